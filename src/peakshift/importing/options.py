"""The options of an import, checked before the log is read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MAX_HOURS, MAX_KW, Dimension, parse_quantity, to_mw, to_us
from peakshift.tables.rows import shown
from peakshift.tables.titles import UNITS, named_unit
from peakshift.tables.zones import zone_named

NAMES = ("id", "home", "appliance")
MOMENTS = ("start", "end", "run_start", "run_end", "stated_end")
AMOUNTS: dict[str, Dimension] = {
    "stay": "time",
    "duration": "time",
    "idle": "time",
    "slack": "time",
    "energy": "energy",
    "meter_start": "energy",
    "meter_end": "energy",
    "power": "power",
    "stated_stay": "time",
    "stated_energy": "energy",
}
ROLES = (*NAMES, *MOMENTS, "start_date", "end_date", "start_zone", "end_zone", *AMOUNTS)
# What the trace calls them, which people try first.
_ALIASES = {"arrival": "start", "deadline": "end", "departure": "end", "date": "start_date"}
_SETTING = re.compile(r"(?:the option )?\b(date_order|swapped_dates|decimal|encoding): |the option (decimal)")


@dataclass(frozen=True)
class Request:
    columns: dict[str, str]  # an empty title leaves the role without a column
    units: dict[str, str]
    power_kw: float | None
    slack_us: int | None
    zone: ZoneInfo | None
    since: datetime | None
    before: datetime | None
    date_order: str | None = None
    swapped_dates: str | None = None
    decimal: str | None = None


def checked_request(
    columns: Mapping[str, str | int | None],
    units: Mapping[str, str],
    power: str | float | None,
    slack: str | float | None,
    timezone: str | None,
    from_date: str | date | None,
    to_date: str | date | None,
) -> Request:
    try:
        zone = None if timezone is None else zone_named(timezone)
    except ValueError as error:
        raise InputError(f"--timezone {error}") from None
    power_kw = _quantity("--power", power, "power", MAX_KW)
    if power_kw is not None and to_mw(power_kw) == 0:
        raise InputError("--power is 0. Give what one charger or appliance draws, such as 7.2kW.")
    slack_h = _quantity("--slack", slack, "time", MAX_HOURS // 10)
    return Request(
        {_role("--column", role, ROLES): str(title or "").strip() for role, title in columns.items()},
        dict(_unit(role, unit) for role, unit in units.items()),
        power_kw,
        None if slack_h is None else to_us(slack_h),
        zone,
        _bound("--from", from_date, timedelta()),
        _bound("--to", to_date, timedelta(days=1)),
    )


def with_options(message: str) -> str:
    """The table reader advises `date_order: dmy`, as in a scenario. Here that is `--date-order dmy`."""
    return _SETTING.sub(lambda it: f"--{it[1].replace('_', '-')} " if it[1] else f"--{it[2]}", message)


def _quantity(option: str, value: str | float | None, dimension: Dimension, most: int) -> float | None:
    if value is None:
        return None
    try:
        number = parse_quantity(value, dimension)
    except ValueError as error:
        raise InputError(f"{option} {error}") from None
    if not 0 <= number <= most:
        unit = "kW" if dimension == "power" else "hours"
        raise InputError(f"{option} is {value}. Give from 0 to {most:,} {unit}.")
    return number


def _role(option: str, word: str, roles: tuple[str, ...]) -> str:
    role = word.strip().lower().replace("-", "_")
    role = _ALIASES.get(role, role)
    if role not in roles:
        raise InputError(f"{option} has no role {shown(word)}. {suggestion(role, roles)}")
    return role


def _unit(word: str, text: str) -> tuple[str, str]:
    role = _role("--unit", word, tuple(AMOUNTS))
    if (unit := named_unit(text, AMOUNTS[role])) is None:
        raise InputError(f"--unit {role} is {shown(text)}. Choose from: {', '.join(UNITS[AMOUNTS[role]])}.")
    return role, unit


def _bound(option: str, value: str | date | None, whole_day: timedelta) -> datetime | None:
    """One end of the range. `whole_day` is added to a date with no time."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        when = None
    if when is None or not 1900 <= when.year <= 2200:
        raise InputError(
            f"{option} is {shown(text)}, which is not a date from 1900 to 2200. "
            "Write the year first and in full, as in 2019-11-01 or 2019-11-01T18:00."
        )
    return when + whole_day if len(text) <= len("2019-11-01") else when
