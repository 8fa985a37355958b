"""Has houses follow planned powers one by one, where a kWh costs the same whatever else is running.

An on/off unit then needs no margin and no turns. It starts as late as it can: at the floor of its band, or
just in time to reach its planned warmth.
"""

import heapq
import math

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.units import NEVER, US_PER_H, to_mw, to_us
from peakshift.offline.houses import CLEAR_K, Houses
from peakshift.policies.grid import Grid
from peakshift.policies.planner.houses.turns import modulate
from peakshift.policies.thermal import Thermal

_CYCLE_US = US_PER_H // 2  # from start to start, while a unit holds its floor
_SHORTEST_US = US_PER_H // 600  # a shorter run is not worth a switch
_RETRY_US = US_PER_H // 60  # after a switch, or an order that the guard or a minimum time forbids


class Pulses:
    """It takes the place of `Turns`."""

    def __init__(self, grid: Grid) -> None:
        self._thermals = grid.thermals
        self.houses = Houses([each._spec for each in self._thermals], None)
        self._aimed: Floats = self.houses.initial  # the planned warmth
        self._until_us = 0  # when that is due
        self._floors: list[float] = (self.houses.floor + CLEAR_K).tolist()
        self._cheaper_us = NEVER  # when the price falls, if that is near
        self._reviews: list[tuple[int, int]] = []  # a heap of µs and house

    def start_of_plan(self) -> Floats:
        """The warmth from which a new plan starts."""
        self._aimed = np.array([each._spec.sign * each.temperature_c for each in self._thermals])
        return self._aimed

    def follow(self, plan_kw: Floats, until_us: int, grid: Grid) -> None:
        """As `Turns.follow`."""
        now_us, planned_kw = to_us(grid.now_h), plan_kw[:, 0]
        kept, drift, gain = (each[:, 0] for each in self.houses.response(np.array([now_us, until_us]))[:3])
        self._aimed, self._until_us = kept * self._aimed + drift + gain * planned_kw, until_us
        prices = grid.prices((until_us + _CYCLE_US) / US_PER_H)
        cheaper_us = (to_us(each.start_h) for each in prices if each.price < prices[0].price)
        self._cheaper_us = next(cheaper_us, NEVER)
        modulate(self._thermals, planned_kw, grid)
        self._reviews = [(now_us, house) for house, each in enumerate(self._thermals) if not each.modulating]
        self.catch_up(grid)

    def catch_up(self, grid: Grid) -> None:
        reviews, now_us = self._reviews, to_us(grid.now_h)
        if not reviews or reviews[0][0] > now_us:
            return
        while reviews and reviews[0][0] <= now_us:
            house = heapq.heappop(reviews)[1]
            if (next_us := self._review(house, now_us, grid)) < self._until_us:
                heapq.heappush(reviews, (next_us, house))
        if reviews:
            grid.wake_at(reviews[0][0] / US_PER_H)

    def _review(self, house: int, now_us: int, grid: Grid) -> int:
        """Switches a unit if that is due, and says when to look at it again."""
        thermal = self._thermals[house]
        is_on = thermal.drawn_kw > 0
        switch_us = self._stop_us(house, now_us) if is_on else self._start_us(house, now_us)
        is_due = switch_us <= now_us
        power_kw = thermal.power_kw if is_on != is_due else 0.0
        if thermal.ordered_kw != power_kw and thermal._thermostat.allows(now_us, to_mw(power_kw)):
            grid.set_power(thermal, power_kw)
        return now_us + _RETRY_US if is_due else switch_us

    def _start_us(self, house: int, now_us: int) -> int:
        thermal = self._thermals[house]
        latest_us = self._until_us - _needed_us(thermal, self._aimed[house], now_us, self._until_us)
        low_c, high_c = sorted(thermal._spec.sign * each for each in (self._floors[house], math.inf))
        return thermal._house.leaves_us(now_us, 0, low_c, high_c, latest_us)

    def _stop_us(self, house: int, now_us: int) -> int:
        """A run heats enough for a cycle, or until the price falls, and at least as much as is planned."""
        thermal = self._thermals[house]
        lasts_us = min(thermal._house.switched_us + _CYCLE_US, self._cheaper_us)
        aims = [(self._floors[house], lasts_us), (self._aimed[house], self._until_us)]
        return now_us + max(_needed_us(thermal, warmth, now_us, due_us) for warmth, due_us in aims)


def _needed_us(thermal: Thermal, warmth: float, now_us: int, until_us: int) -> int:
    """About how long a unit must run to have a warmth at a time."""
    sign, until_h, span_us = thermal._spec.sign, until_us / US_PER_H, until_us - now_us
    if span_us <= 0:
        return 0
    off, on = (sign * thermal.temperature_at(until_h, kw) for kw in (0, thermal.power_kw))
    needed_us = round(span_us * (warmth - off) / (on - off)) if on > off else 0
    return needed_us if needed_us > min(_SHORTEST_US, span_us // 2) else 0
