"""A swept setting on an axis: its values as numbers, and its name with its unit."""

import re
from typing import Any

import numpy as np

from peakshift.model.units import read_quantity
from peakshift.results.charts.drawing import short

_UNITS = {
    "time": "h",
    "power": "kW",
    "rate": "per hour",
    "energy": "kWh",
    "share": "%",
    "current": "A",
    "voltage": "V",
}
# What a bare number means, by the first pattern that ends the setting's path. ¤ stands for the currency.
_BARE_UNITS = {
    r"(demand_charge.*rate|investment.solar(.price)?)": "¤/kW",
    r"(price|incentive|reservation|investment.battery)": "¤/kWh",
    r"fixed(.amount)?": "¤",
    r"lifetime": "years",
    r"(temperature|setpoint|ambient)": "°C",
    r"deadband": "K",
    r"heat_loss": "kW/K",
    r"heat_capacity": "kWh/K",
    r"(threshold|power|limit|peak|base_load|solar|_kw)": "kW",
    r"(capacity|energy|_kwh)": "kWh",
    r"(horizon|warmup|resolution|duration|slack|delay|retry|notice|interval|min_on|min_off|_h)": "h",
    r"(jitter|renew|memory|deadline_error)": "h",
    r"(rate|arrivals)": "per hour",
    r"current": "A",
    r"voltage": "V",
    r"(tilt|azimuth)": "degrees",
    r"(adoption|efficiency|loss|losses|refusal|share|tax|taper|risk|energy_error)": "share of 1",
    r"(count|peaks|phases)": "count",
    r"(scale|grow|cop|exponent|cost.[abc])": "factor",
}
_PARAMETERS = ("mean", "sd", "low", "high", "value")


def numbers_of(labels: list[str]) -> Any:
    """The values in hours, kW and so on; None unless all are different numbers."""
    found = [quantity[0] for quantity in _quantities(labels)]
    return np.array(found) if len(set(found)) == len(labels) and np.isfinite(found).all() else None


def titled(key: str, labels: list[str], currency: str | None, *, as_typed: bool = False) -> str:
    """A setting's name, with its unit unless its values are shown with their own."""
    found = _quantities(labels)
    given = next((_UNITS[dimension] for _, dimension in found if dimension), None)
    if not found or (given and (as_typed or numbers_of(labels) is None)):
        return short(key, 44)
    unit = given or bare_unit(key, currency) or "as in the scenario"
    return f"{short(key, 44)}, {unit}"


def bare_unit(key: str, currency: str | None) -> str | None:
    """None if it is not known, as for an option of a user's own policy."""
    steps = [step for step in re.split(r"[.\[\]]+", key) if step and not step.isdecimal()]
    path = ".".join(steps[:-1] if steps[-1] in _PARAMETERS else steps)
    unit = next((unit for end, unit in _BARE_UNITS.items() if re.search(f"{end}$", path)), None)
    return unit and unit.replace("¤", currency or "currency units")


def _quantities(labels: list[str]) -> list[tuple[float, str | None]]:
    """Each label that is a quantity, with its dimension. Beside a percentage, 0.2 is 20%."""
    if not any(label.endswith("%") for label in labels):
        return [quantity for quantity in map(read_quantity, labels) if quantity]
    found = [(read_quantity(label.removesuffix("%")), label.endswith("%")) for label in labels]
    return [(read[0] * (1 if marked else 100), "share") for read, marked in found if read and not read[1]]
