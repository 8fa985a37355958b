"""What is being run, read from a run's status or from its folder. Either may be anyone's writing."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost, Quadratic
from peakshift.model.series import StepSeries
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.tariff import Tariff
from peakshift.model.units import US_PER_H
from peakshift.policies.threshold import Threshold
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.measures import shows_cost
from peakshift.results.display.told import told_line
from peakshift.scenario.settings.costs import CostForm, FunctionForm
from peakshift.web.saved_scenario import read_settings

_MAX_HOURS = 1e9
MISSHAPEN = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)  # from a stranger's summary


@dataclass(frozen=True)
class Batteries:
    start_kwh: float
    capacity_kwh: float
    efficiency: float


@dataclass(frozen=True)
class Heading:
    scenario: str | None = None
    seed: int | None = None
    policy: str | None = None
    told: str | None = None  # as a sentence
    horizon_h: float | None = None
    warmup_h: float = 0.0
    homes: int | None = None
    cost: Cost | None = None
    threshold: Threshold | None = None
    shows_cost: bool = True
    is_served: bool = False  # its chargers are real
    calendar: Calendar | None = None
    clock: dict[str, Any] | None = None  # for static/clock.js
    tariff: Tariff | None = None
    limit: StepSeries | None = None
    export_limit: StepSeries | None = None
    curtails: bool = False  # the run has an export limit, though that may not be known here
    batteries: Batteries | None = None
    deciding: int | None = None  # how many homes
    has_thermals: bool = False
    thermals: Sequence[ThermalSpec] = ()  # where its feed knows their figures
    calls_h: Sequence[tuple[float, float]] = ()  # each one's start and end


def read_heading(about: Mapping[str, Any]) -> Heading:
    policy = section(about, "policy")
    options = section(policy, "options")
    name = _only(str, policy.get("name"))
    settings = [f"{key}={value}" for key, value in options.items()]
    return Heading(
        scenario=_only(str, about.get("scenario")),
        seed=_only(int, about.get("seed")),
        policy=name and ", ".join([Path(name).name, *settings]),
        told=name and told_line(about),
        horizon_h=hours(about, "horizon_h"),
        warmup_h=hours(about, "warmup_h") or 0.0,
        homes=_only(int, about.get("homes")),
        cost=_cost(about.get("cost_form")),
        threshold=_threshold(policy.get("threshold", options.get("threshold"))),
        shows_cost=shows_cost(about),
        calendar=calendar_of(about),
        clock=_clock(calendar_of(about), hours(about, "horizon_h") or 0),
        curtails=about.get("curtails") is True,
        batteries=_batteries(section(about, "battery")),
        has_thermals="comfort" in about,
        calls_h=tuple(_calls(_only(list, about.get("calls")) or [])),
        deciding=_only(int, section(about, "deciding").get("homes")),
    )


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if it is missing: a recording can be played without it."""
    with suppress(OSError, ValueError, RecursionError):
        return _only(dict, json.loads((folder / "summary.json").read_bytes())) or {}
    return {}


def read_cost_form(folder: Path) -> object:
    settings = read_settings(folder)
    return settings.get("cost", Quadratic()) if settings else None


def section(about: Mapping[str, Any], key: str) -> dict[str, Any]:
    return _only(dict, about.get(key)) or {}


def hours(about: Mapping[str, Any], key: str) -> float | None:
    value = section(about, "time").get(key)
    return value if isinstance(value, int | float) and 0 <= value < _MAX_HOURS else None


def _only(kind: type, value: object) -> Any:
    return value if isinstance(value, kind) else None


def _batteries(given: Mapping[str, Any]) -> Batteries | None:
    figures = [_only(float, given.get(key)) for key in ("start_kwh", "capacity_kwh", "efficiency")]
    sound = all(figure is not None and 0 <= figure < 1e12 for figure in figures) and figures[-1] > 1e-3
    return Batteries(*figures) if sound else None


def _calls(given: list[Any]) -> list[tuple[float, float]]:
    spans: list[Any] = [(call.get("start_h"), call.get("end_h")) for call in given if isinstance(call, dict)]
    return [
        span
        for span in spans
        if all(_only(float, each) is not None and 0 <= each < _MAX_HOURS for each in span)
    ]


def _clock(calendar: Calendar | None, horizon_h: float) -> dict[str, Any] | None:
    """It covers a year past the horizon, for the demands that are still open then."""
    if calendar is None:
        return None
    stretches = []
    for from_us in calendar.stretches[0].tolist():
        if from_us / US_PER_H <= horizon_h + 366 * 24:
            moment = calendar.moment(from_us)
            wall_ms = round(moment.replace(tzinfo=UTC).timestamp() * 1000)
            stretches.append((from_us, wall_ms - from_us // 1000, moment.tzname()))
    zone = calendar.zone or calendar.moment(0).tzname()
    title = f"Time, {zone}" if zone else "Local time"
    return {"title": title, "year": calendar.moment(0).year, "stretches": stretches}


def _cost(form: object) -> Cost | None:
    """None for a Python function: a name that came over a broker must never be loaded."""
    if isinstance(form, Cost):
        return form
    with suppress(ValueError, OverflowError):
        checked: Any = TypeAdapter(CostForm).validate_python(form)
        if not isinstance(checked, FunctionForm):
            cost: Cost = checked.build()
            return cost
    return None


def _threshold(setting: Any) -> Threshold | None:
    with suppress(ValueError, TypeError, OverflowError):
        if isinstance(setting, dict):  # JSON has made its keys text
            setting = {int(queue): level for queue, level in setting.items()}
        return Threshold(setting)
    return None
