"""Meter values, in the many forms in which chargers send them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
_LARGEST = 1e15
_LOADED_A = 2.0


@dataclass
class Sample:
    stamp: object
    register_wh: float | None
    power_w: float | None
    current_a: float | None  # on its fullest phase
    loaded_phases: int  # 0 unless it gives a current for each


def number_in(value: object) -> float | None:
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) and abs(number) < _LARGEST else None


def whole_in(value: object) -> int | None:
    return None if (number := number_in(value)) is None else round(number)


def objects_in(value: object) -> list[dict[str, Any]]:
    """The objects in a list, or a lone object."""
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def samples_in(meter_values: object) -> list[Sample]:
    """Some chargers give each quantity an entry of its own, so entries of one time are joined."""
    by_time: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for entry in objects_in(meter_values):
        by_time[str(entry.get("timestamp"))] += objects_in(entry.get("sampledValue"))
    return [_sample(stamp, values) for stamp, values in by_time.items()]


def _sample(stamp: str, values: list[dict[str, Any]]) -> Sample:
    found: dict[str, dict[str, float]] = defaultdict(dict)  # by measurand and phase; "" is the whole
    for each in values:
        number, phase = number_in(each.get("value")), str(each.get("phase") or "").upper()[:2]
        if number is not None and phase != "N" and each.get("location") not in ("Inlet", "Body"):
            scale = 1000 if str(each.get("unit")).lower() in ("kwh", "kw") else 1
            found[str(each.get("measurand") or ENERGY).lower()][phase] = number * scale
    energy, power, current = (found[name.lower()] for name in (ENERGY, POWER, CURRENT))
    phased_a = [abs(amperes) for phase, amperes in current.items() if phase]
    # A current with no phase may be the sum of three, so the power is the better guide.
    current_a = max(phased_a) if phased_a else None if power else current.get("")
    return Sample(stamp, _whole(energy), _whole(power), current_a, sum(a > _LOADED_A for a in phased_a))


def _whole(by_phase: dict[str, float]) -> float | None:
    return by_phase.get("", sum(by_phase.values())) if by_phase else None
