"""A heated or cooled house, or a water tank: its figures, and the temperature around it."""

from bisect import bisect_right
from functools import lru_cache
from operator import itemgetter

import msgspec

from peakshift.model.calendar import WEEK_US
from peakshift.model.demand import Phases
from peakshift.model.series import StepSeries
from peakshift.model.units import NEVER

CopCurve = tuple[tuple[float, float], ...]  # by rising temperature around it, in °C
_WINDOW_US = 8 * WEEK_US


class Weather:
    """The temperature around some houses, in steps. They share one list, which grows as it is read."""

    def __init__(self, series: StepSeries) -> None:
        self.series = series
        self.steps: list[tuple[int, float]] = []  # each one's end in µs, and its °C

    def step(self, index: int) -> tuple[int, float]:
        while index >= len(self.steps):
            self._extend()
        return self.steps[index]

    def index_at(self, time_us: int) -> int:
        while not self.steps or self.steps[-1][0] <= time_us:
            self._extend()
        return bisect_right(self.steps, time_us, key=itemgetter(0))

    def temperatures_c(self, until_us: int) -> set[float]:
        """All that occur before a time."""
        last = self.index_at(max(0, until_us - 1))
        return {celsius for _, celsius in self.steps[: last + 1]}

    def _extend(self) -> None:
        series, count = self.series, len(self.steps)
        from_us = self.steps[count - 1][0] if count else 0
        times_us, values = series.between(from_us, from_us + _WINDOW_US)
        last_us = NEVER if series.span[0] == series.span[1] else from_us + _WINDOW_US
        steps = list(zip([*times_us[1:].tolist(), last_us], (values / series.scale).tolist(), strict=True))
        self.steps[count : count + len(steps)] = steps  # so that two threads cannot list a window twice


class ThermalSpec(msgspec.Struct, frozen=True, eq=False, tag=True, kw_only=True):
    name: str  # its home's and its appliance's
    home: str
    appliance: str
    sign: int  # 1 if it heats, and −1 if it cools
    power_mw: int
    modulating: bool
    cops: CopCurve
    loss_kw_per_k: float
    capacity_kwh_per_k: float
    setpoint_c: float
    deadband_k: float
    comfort_c: tuple[float, float]
    initial_c: float
    starts_calling: bool = False  # whether its thermostat is on at first, if it is within the deadband
    min_on_us: int = 0
    min_off_us: int = 0
    weather: Weather
    phases: Phases = ()

    def cop(self, ambient_c: float) -> float:
        return self.cops[0][1] if len(self.cops) == 1 else _between(self.cops, ambient_c)

    def holding_kw(self, celsius: float, ambient_c: float) -> float:
        """The power that keeps it at a temperature. It is negative if the weather alone does more."""
        return self.sign * (celsius - ambient_c) * self.loss_kw_per_k / self.cop(ambient_c)

    @property
    def edge_c(self) -> float:
        """The end of its comfort band that it drifts towards while it is off."""
        return self.comfort_c[self.sign < 0]


@lru_cache(maxsize=4096)
def _between(points: CopCurve, celsius: float) -> float:
    """Straight from point to point, and level beyond the ends."""
    place = bisect_right(points, celsius, key=itemgetter(0))
    if place in (0, len(points)):
        return points[max(0, place - 1)][1]
    (low_c, low), (high_c, high) = points[place - 1 : place + 1]
    return low + (high - low) * (celsius - low_c) / (high_c - low_c)
