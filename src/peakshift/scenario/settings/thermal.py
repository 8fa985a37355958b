"""What a scenario may say about a heated or cooled house, a water tank, and the weather."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.model.series import Day
from peakshift.model.site.thermal import CopCurve
from peakshift.scenario.settings.distributions import Constant, Distribution, DrawnKw, drawn
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.settings.shapes import SHAPE, read_day
from peakshift.scenario.settings.supply import GivenPhases
from peakshift.scenario.settings.values import (
    Fault,
    Flag,
    Hours,
    Name,
    OrShort,
    Section,
    found,
    one_of,
    read_number,
)

COLDEST_C, HOTTEST_C = -100, 200
_LEAST_K = 0.05  # of a deadband or a comfort band
_WITH_UNIT = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*", re.ASCII)
_PER_KELVIN = re.compile(r"(\w+)\s*/\s*(?:K|°?C)", re.IGNORECASE)
_NUMBER_OR_TEXT = {"type": ["number", "string"]}


def _split(value: object, example: str) -> tuple[float, str]:
    """A number, and its unit if it has one."""
    match = _WITH_UNIT.fullmatch(str(value)[:80]) if isinstance(value, str | int | float) else None
    if match is None:
        raise ValueError(f"{found(value)}, which is not a number and its unit. Write it like {example}.")
    return float(match[1].replace("−", "-")), match[2].replace("º", "°")


def read_celsius(value: object) -> float:
    if isinstance(value, dict | list):
        raise ValueError(f"{found(value)}, but must be one temperature, such as 20 or 68°F.")
    number, unit = _split(value, "20 or 68°F")
    if (scale := unit.removeprefix("°").strip().upper()) not in ("", "C", "F"):
        raise ValueError(f"{found(value)}, which is not a temperature. Write it like 20.5, 20.5°C or 69°F.")
    celsius = (number - 32) / 1.8 if scale == "F" else number
    if not COLDEST_C <= celsius <= HOTTEST_C:
        raise ValueError(f"{found(value)}, but must be from {COLDEST_C} to {HOTTEST_C} °C. Check the unit.")
    return celsius


def _read_kelvin(value: object) -> float:
    number, unit = _split(value, "1 or 1K")
    if (scale := unit.removeprefix("°").strip().upper()) not in ("", "K", "C", "F") or not 0 <= number < 100:
        raise ValueError(f"{found(value)}, which is not a span of temperature. Write it like 1, 1K or 2°F.")
    return number / 1.8 if scale == "F" else number


def _per_kelvin(units: Mapping[str, float], example: str, value: object) -> float:
    """No unit is assumed, as W/K and kW/K are both common."""
    number, unit = _split(value, example)
    if not unit:
        raise ValueError(f"{found(value)}, which has no unit. Write it like {example}.")
    match = _PER_KELVIN.fullmatch(unit)
    if match is None or match[1].lower() not in units:
        raise ValueError(f"{found(value)}, whose unit does not fit. Write it like {example}.")
    if not 0 <= number < 1e12:
        raise ValueError(f"{found(value)}, which is out of range. Write it like {example}.")
    return number / units[match[1].lower()]


def _read_cop(value: object) -> CopCurve:
    if isinstance(value, dict) and "kind" in value:
        raise ValueError("cannot be a distribution. Give one number, or points such as {-10: 2, 7: 4}.")
    points: dict[float, float] = {}
    for key, cop in (value if isinstance(value, dict) and value else {0: value}).items():
        try:
            celsius, number = read_celsius(key), read_number(cop)
            if not 0.1 <= number <= 20:
                raise ValueError(
                    f"{found(cop)}. Give from 0.1 to 20: a heater has 1, and a heat pump about 3."
                )
            if celsius in points:
                raise ValueError("is the same temperature as an earlier entry. Keep one of them.")
        except ValueError as error:
            raise Fault((key,) if cop is not value else (), str(error)) from None
        points[celsius] = number
    return tuple(sorted(points.items()))


def _read_band(value: object) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"{found(value)}, but must be the lowest and the highest, as in [19, 23].")
    low_c, high_c = map(read_celsius, value)
    if high_c - low_c < _LEAST_K:
        advice = "Give the lowest first" if high_c < low_c else f"Make it at least {_LEAST_K} K wide"
        raise ValueError(f"is from {low_c:g} to {high_c:g} °C. {advice}.")
    return low_c, high_c


_LOSS = partial(_per_kelvin, {"w": 1000, "kw": 1}, "200W/K or 0.2kW/K")
_CAPACITY = partial(
    _per_kelvin, {"wh": 1000, "kwh": 1, "j": 3.6e6, "kj": 3600, "mj": 3.6}, "5kWh/K or 18MJ/K"
)
Celsius = Annotated[float, BeforeValidator(read_celsius), WithJsonSchema(_NUMBER_OR_TEXT)]
_DailyCelsius = Annotated[Day, BeforeValidator(lambda value: read_day(value, read_celsius)), SHAPE]


class ThermalAppliance(Section):
    """Heats or cools a house, or a water tank, that has one temperature."""

    name: Name
    """Give it a name that is unique in its home, such as heat-pump."""
    kind: Annotated[Literal["thermal"], one_of(("thermal",))]
    """The kind of appliance."""
    mode: Annotated[Literal["heat", "cool"], one_of(("heat", "cool"))] = "heat"
    """Whether it heats or cools. heat if left out."""
    power: DrawnKw
    """Give the most electric power that it draws, such as 3kW, or a distribution."""
    modulating: Flag = False
    """Whether it can draw any power up to that. Otherwise it is on or off."""
    cop: Annotated[
        CopCurve, BeforeValidator(_read_cop), WithJsonSchema({"type": ["number", "string", "object"]})
    ] = ((0.0, 1.0),)
    """The heat per kWh drawn: 3, or by the temperature around it, as in {-10: 2, 7: 4}. 1 if left out."""
    heat_loss: Annotated[Distribution, drawn(_LOSS), OrShort(_NUMBER_OR_TEXT)]
    """Give the heat lost for each kelvin over its surroundings, such as 200W/K, or a distribution."""
    heat_capacity: Annotated[Distribution, drawn(_CAPACITY), OrShort(_NUMBER_OR_TEXT)]
    """Give the heat that warms it by a kelvin, such as 5kWh/K, or a distribution."""
    setpoint: Celsius
    """Give the temperature that its thermostat aims at, such as 20.5."""
    deadband: Annotated[float, BeforeValidator(_read_kelvin), WithJsonSchema(_NUMBER_OR_TEXT)] | None = None
    """From where its thermostat goes on to where it goes off. If left out 1 K, or 0 if it is modulating."""
    comfort: Annotated[tuple[float, float], BeforeValidator(_read_band), WithJsonSchema({"type": "array"})]
    """Give the lowest and the highest temperature that a policy may cause, such as [19, 23]."""
    initial: Annotated[Distribution, drawn(read_celsius), OrShort(_NUMBER_OR_TEXT)] | None = None
    """Its temperature at the start, such as 20, or a distribution. Spread over the deadband if left out."""
    ambient: Celsius | None = None
    """The temperature around it, such as 18 for a tank indoors. outdoor_temperature if left out."""
    min_on: Hours = 0.0
    """The shortest time on, such as 10min."""
    min_off: Hours = 0.0
    """The shortest time off, such as 5min."""
    phases: GivenPhases | None = None
    """The phases that it loads: 1, 3, or names such as [L2]. Its home's if left out."""

    @property
    def deadband_k(self) -> float:
        return float(not self.modulating) if self.deadband is None else self.deadband

    @property
    def starts_spread(self) -> bool:
        """If so, some thermostats start on. Were all off, they would come on in a wave that no street has."""
        return self.deadband_k > 0 if self.initial is None else not isinstance(self.initial, Constant)

    @property
    def follows_seed(self) -> bool:
        sizes = self.power, self.heat_loss, self.heat_capacity
        return self.starts_spread or not all(isinstance(law, Constant) for law in sizes)

    def _check(self) -> None:
        for key in ("power", "heat_loss", "heat_capacity"):
            if (path := getattr(self, key).zero_at()) is not None:
                raise Fault((key, *path), "is 0. Give more.")
        low_c, high_c = self.comfort
        if not low_c <= self.setpoint <= high_c:
            raise Fault(
                ("setpoint",),
                f"is {self.setpoint:g} °C, outside the comfort band of {low_c:g} to {high_c:g} °C. "
                "Move it, or widen comfort.",
            )
        if self.deadband_k < _LEAST_K and (self.deadband_k or not self.modulating):
            raise Fault(
                ("deadband",),
                f"is {self.deadband_k:g} K, so the thermostat would switch without end. Give {_LEAST_K} or "
                "more, or 0 with modulating: true.",
            )


class TemperatureForm(SeriesForm):
    """The outdoor temperature, from a daily shape, a time series or a weather file."""

    _EXAMPLES: ClassVar[str] = "{daily: 5} or {file: weather.epw}"

    daily: _DailyCelsius | None = None
    """The °C over a day: one value, 24 of them, or values by time, as in {"06:00": -4, "12:00": 3}."""
    weekend: _DailyCelsius | None = None
    """Takes the place of daily on Saturday and Sunday."""
    peak: Celsius | None = None
    """Scales the whole shape or file to this highest value."""
    mean: Celsius | None = None
    """Scales the whole shape or file to this mean."""


Outdoors = Annotated[TemperatureForm, OrShort({"type": ["string", "number", "array"]})]
