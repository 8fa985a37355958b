"""Stands in for a real device outside the run, whose truth is learned only from what it reports."""

from itertools import pairwise

from msgspec import structs

from peakshift.devices.car import Car
from peakshift.devices.device import Device
from peakshift.devices.task import Task
from peakshift.model.demand import DemandSpec
from peakshift.model.units import NEVER

_SETTLING_US = 60_000_000  # a reading so soon after a higher offer may still be of the earlier one
_NEARLY = 0.9  # real cars draw a little under the offer, and must not be talked down step by step


class StandIn(Device):
    """It follows a model, and each report rewrites the model's future but never its past.

    So a car that tells nothing ends with a `demand` that an ordinary run repeats exactly.
    """

    def __init__(self, demand: DemandSpec, limited: bool) -> None:
        super().__init__()
        self.demand, self._limited = demand, limited
        self._changes: list[tuple[int, int]] = []  # each time, and the power from then on
        self._offered_mw = self._offer_rose_us = 0
        self._most_mw = demand.power_mw
        self._slow_us = self._stop_us = NEVER
        self._is_full = False
        self.is_repeatable = True  # by a run of `demand`
        self.may_lack = False  # it left without having told its need or said that it was full
        self._become(demand)

    def follow(self, now_us: int, setpoint_mw: int) -> None:
        if setpoint_mw > self._offered_mw:
            self._offer_rose_us = now_us
        self._offered_mw = setpoint_mw
        self._changes.append((now_us, min(setpoint_mw, self._most_mw)))
        self._model.follow(*self._changes[-1])
        self._mirror()

    def advance(self, now_us: int) -> None:
        self._slow_us = NEVER
        if self._model.next_us == now_us:
            self._model.advance(now_us)
        elif self._stop_us == now_us:
            self._model.cancel(now_us)
        else:
            self.follow(now_us, self._offered_mw)
        self._mirror()

    def cancel(self, now_us: int) -> None:
        self._model.cancel(now_us)
        self._mirror()

    def measure(self, now_us: int, power_mw: int) -> None:
        """If that is clearly less than it is offered, it is the most that it takes from now on."""
        if 0 < power_mw < _NEARLY * self.power_mw and now_us >= self._offer_rose_us + _SETTLING_US:
            self._most_mw, self._slow_us, self.is_repeatable = power_mw, now_us + 1, False
            self._mirror()

    def fill(self, now_us: int) -> None:
        if self.finished or self._is_full:
            return
        self._is_full, had_us = True, self._had_us(now_us)
        if self.demand.told == "all":
            self.demand = structs.replace(self.demand, duration_us=max(1, had_us))
            self._stop(now_us)
        else:
            self._become(structs.replace(self.demand, duration_us=had_us + 1))

    def unplug(self, now_us: int) -> None:
        demand = self.demand
        if demand.told == "all":
            self._stop(now_us)
        elif now_us < demand.deadline_us:
            # Its need is taken to be a trifle more than it got, so that it is not full before it leaves.
            need_us = demand.duration_us if self._is_full else self._had_us(now_us) + 2
            self.may_lack = not self._is_full
            need_us = min(need_us, now_us + 1 - demand.arrival_us)
            self._become(structs.replace(demand, deadline_us=now_us + 1, duration_us=need_us))

    def _stop(self, now_us: int) -> None:
        """Sooner than the controller was told, which no trace can express."""
        if not self.finished:
            self._stop_us, self.is_repeatable = min(self._stop_us, now_us + 1), False
            self._mirror()

    def _had_us(self, now_us: int) -> int:
        """The energy so far, as a time at full power."""
        spans = pairwise([*self._changes, (now_us, 0)])
        return sum(mw * (end_us - start_us) for (start_us, mw), (end_us, _) in spans) // self.demand.power_mw

    def _become(self, demand: DemandSpec) -> None:
        self.demand = demand
        self._model: Device = Task(demand, self._limited) if demand.told == "all" else Car(demand)
        for change in self._changes:
            self._model.follow(*change)
        if self.finished:
            self._model.cancel(demand.arrival_us)
        self._mirror()

    def _mirror(self) -> None:
        model = self._model
        self.power_mw, self.finished, self.has_left = model.power_mw, model.finished, model.has_left
        self.next_us = model.next_us if model.finished else min(model.next_us, self._slow_us, self._stop_us)
