"""Units. Inside, time is whole microseconds (`_us`) and power whole milliwatts (`_mw`).

People see hours and kW. Up to `MAX_HOURS`, a time survives the trip through a float of hours unchanged.
"""

import math
import re
from typing import Final, Literal

US_PER_H = 3_600_000_000
US_PER_DAY = 24 * US_PER_H
MW_PER_KW = 1_000_000
NEVER: Final = 2**63 - 1  # a time, in µs
MAX_HOURS = 1_000_000
MAX_KW = 100_000_000

Dimension = Literal["time", "power", "rate", "energy", "current", "voltage"]

_HOURS = {
    **dict.fromkeys(("us", "µs"), 1 / US_PER_H),
    "ms": 1 / 3_600_000,
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 3600),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("week", "weeks"), 168.0),
}
_UNITS: dict[Dimension, dict[str, float]] = {
    "time": _HOURS,
    "power": {"w": 1e-3, "kw": 1.0, "MW": 1e3, "GW": 1e6},
    "rate": {f"/{name}": 1 / hours for name, hours in _HOURS.items()},
    "energy": {"wh": 1e-3, "kwh": 1.0, "MWh": 1e3, "GWh": 1e6},
    "current": {"a": 1.0},
    "voltage": {"v": 1.0},
}
_EXAMPLES: dict[Dimension, str] = {
    "time": "90min, 1.5h or 2d",
    "power": "800W or 7.2kW",
    "rate": "0.4/h or 3/day",
    "energy": "500Wh or 12kWh",
    "current": "16A or 63A",
    "voltage": "230V",
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)


def to_us(hours: float) -> int:
    return round(hours * US_PER_H)


def to_mw(kw: float) -> int:
    return round(kw * MW_PER_KW)


def read_quantity(text: str) -> tuple[float, Dimension | None] | None:
    """A text's value in hours, kW, per hour, kWh, A or V, and which; None if it is no quantity."""
    match = _QUANTITY.fullmatch(text.strip())
    if match is None:
        return None
    number, unit = float(match[1]), "".join(match[2].split())
    if not unit:
        return number, None
    for dimension, units in _UNITS.items():
        # Letter case is free, except where it tells mega from milli.
        factor = units.get(unit) or units.get(unit.lower())
        if factor:
            return (number * factor if factor >= 1 else number / (1 / factor)), dimension
    return None


def parse_quantity(value: object, dimension: Dimension) -> float:
    """A finite number of hours, kW, per hour, kWh, A or V, from a bare number or a text such as `90min`.

    Raises ValueError with a phrase that reads on from the setting's name.
    """
    advice = f"Write it like {_EXAMPLES[dimension]}."
    found: tuple[float, Dimension | None] | None = None
    if isinstance(value, str):
        found = read_quantity(value)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        found = (math.inf if abs(value) > 1e300 else float(value)), None
    if found is None:
        raise ValueError(f"is {value!r}, which is not {_named(dimension)}. {advice}")
    number, given = found
    if given not in (None, dimension):
        raise ValueError(f"is {value!r}, which is {_named(str(given))}, not {_named(dimension)}. {advice}")
    if not math.isfinite(number):
        raise ValueError(f"is {value!r}, which is not a finite number. {advice}")
    return number


def _named(dimension: str) -> str:
    return "an energy" if dimension == "energy" else f"a {dimension}"
