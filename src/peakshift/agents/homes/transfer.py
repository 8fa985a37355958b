"""What the homes of a run have and know, as plain data that can be sent to a host."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.series import StepSeries, Week
from peakshift.model.site.call import Call
from peakshift.model.site.home import HomeKind
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.thermal import Weather
from peakshift.model.tariff import Tariff


@dataclass(frozen=True)
class Households:
    homes: Mapping[str, HomeKind]
    seed: int
    calendar: Calendar
    tariff: Tariff | None
    quoted: bool  # the operator's policy quotes prices
    history: dict[str, list[DemandSpec]]  # by home
    standing: dict[str, list[StandingSpec]]  # likewise
    calls: tuple[Call, ...]


def to_text(given: Households) -> str:
    """Each kind of home is sent once, with the names of its homes. Only homes that decide need the tariff."""
    names: dict[HomeKind, list[str]] = {}
    for home, kind in given.homes.items():
        names.setdefault(kind, []).append(home)
    rest = replace(given, homes={}, tariff=given.tariff if any(kind.policy for kind in names) else None)
    weathers: dict[Weather, int] = {}  # many houses share each, so they only give its number

    def written(value: Any) -> Any:
        return weathers.setdefault(value, len(weathers)) if isinstance(value, Weather) else _written(value)

    homes = msgspec.Raw(msgspec.json.encode((list(names.items()), rest), enc_hook=written))
    return msgspec.json.encode(([each.series for each in weathers], homes), enc_hook=_written).decode()


def from_text(text: str) -> Households:
    series, homes = msgspec.json.decode(text, type=tuple[list[StepSeries], msgspec.Raw], dec_hook=_read)
    weathers = list(map(Weather, series))
    kinds, rest = msgspec.json.decode(
        homes,
        type=tuple[list[tuple[HomeKind, list[str]]], Households],
        dec_hook=lambda kind, value: weathers[value] if kind is Weather else _read(kind, value),
    )
    return replace(rest, homes={home: kind for kind, names in kinds for home in names})


def _written(value: Any) -> Any:
    return value.shapes if isinstance(value, Week) else value.tolist()


def _read(kind: type, value: Any) -> Any:
    return Week(*value) if kind is Week else np.array(value)
