"""Has houses follow planned powers. On/off units take turns, so that together they draw the planned power."""

import math
from collections.abc import Iterator

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.offline.houses import TURN_H, Houses
from peakshift.policies.grid import Grid

TURN_US = to_us(TURN_H)
_STAYING = 0.3  # a unit that is on keeps its place against one that needs up to this share of a turn more
_SHORTEST = 0.04  # of a turn: a shorter run or pause is not worth a switch


class Turns:
    """Each on/off house is kept near the warmth that it would have if its power could modulate."""

    def __init__(self, grid: Grid) -> None:
        self._thermals = thermals = grid.thermals
        places = [tuple(grid.circuits(each)) for each in thermals]
        self.houses = Houses([each._spec for each in thermals], places)
        self._modulating = [house for house, each in enumerate(thermals) if each.modulating]
        self._aimed = self.houses.initial
        self._switches: list[tuple[int, int, float]] = []  # µs, house and kW, the next one last

    def warmth(self) -> tuple[Floats, Floats]:
        """What each house has, and what a plan may take it to have."""
        real = self.houses.sign * np.array([each.temperature_c for each in self._thermals])
        aimed = self._aimed.clip(real - self.houses.margin_k, real + self.houses.margin_k)
        aimed[self._modulating] = real[self._modulating]
        return real, aimed

    def follow(self, planned_kw: Floats, until_us: int, grid: Grid) -> None:
        """For one turn, or less. Call `catch_up` at each wake-up until then."""
        houses, now_us = self.houses, to_us(grid.now_h)
        for house in self._modulating:
            power_kw = math.floor(planned_kw[house] * MW_PER_KW + 1e-3) / MW_PER_KW
            if (thermal := self._thermals[house]).ordered_kw != power_kw:
                grid.set_power(thermal, min(power_kw, thermal.power_kw))
        if not houses.teams:
            return
        real, aimed = self.warmth()
        kept, drift, gain = (each[:, 0] for each in houses.response(np.array([now_us, until_us]))[:3])
        self._aimed = kept * aimed + drift + gain * planned_kw
        owed_kw, span_us = kept * (aimed - real) / gain, until_us - now_us
        shares = [
            each for team in houses.teams for each in self._shares(team, planned_kw, owed_kw, now_us, span_us)
        ]
        self._switches = sorted(self._laid(shares, now_us, span_us), reverse=True)
        self.catch_up(grid)

    def catch_up(self, grid: Grid) -> None:
        switches, now_us = self._switches, to_us(grid.now_h)
        if not switches or switches[-1][0] > now_us:
            return
        while switches and switches[-1][0] <= now_us:
            _, house, power_kw = switches.pop()
            if self._thermals[house].ordered_kw != power_kw:
                grid.set_power(self._thermals[house], power_kw)
        if switches:
            grid.wake_at(switches[-1][0] / US_PER_H)

    def _shares(
        self, team: list[int], planned_kw: Floats, owed_kw: Floats, now_us: int, span_us: int
    ) -> Iterator[tuple[int, float]]:
        """Those furthest behind their plans get the whole turn, and one gets what is left of the power."""
        power_kw = self.houses.power_kw[team]
        left_kw = math.fsum(planned_kw[team])
        left_kw += min(math.fsum(owed_kw[team]), left_kw, float(power_kw.max()))  # more would be a rebound
        needs, free = ((planned_kw[team] + owed_kw[team]) / power_kw).tolist(), []
        for house, need in zip(team, needs, strict=True):
            thermal = self._thermals[house]
            is_on = thermal.drawn_kw > 0
            if thermal._thermostat.allows(now_us, 0 if is_on else thermal._spec.power_mw) or len(team) == 1:
                free.append((-need - _STAYING * is_on, house))
            else:
                left_kw -= thermal.drawn_kw
                yield house, float(is_on)
        for _, house in sorted(free):
            spec = self.houses.specs[house]
            share, shortest_us = left_kw * MW_PER_KW / spec.power_mw, _SHORTEST * span_us
            is_short = share * span_us < max(shortest_us, spec.min_on_us / 2)
            if is_short or (1 - share) * span_us < max(shortest_us, spec.min_off_us / 2):
                share = float(share > 0.5)
            left_kw -= share * spec.power_mw / MW_PER_KW
            yield house, share

    def _laid(
        self, shares: list[tuple[int, float]], now_us: int, span_us: int
    ) -> Iterator[tuple[int, int, float]]:
        """Parts of a turn are laid end to end, and wrap round. The first unit starts as it is now."""
        begin_us = None
        for house, share in shares:
            thermal, on_us = self._thermals[house], round(share * span_us)
            if not 0 < on_us < span_us:
                yield now_us, house, thermal.power_kw * (on_us > 0)
                continue
            if begin_us is None:
                begin_us = 0 if thermal.drawn_kw else span_us - on_us
            end_us = (begin_us + on_us) % span_us
            powers_kw = {0: thermal.power_kw * (end_us < begin_us), end_us: 0.0, begin_us: thermal.power_kw}
            yield from ((now_us + at_us, house, power_kw) for at_us, power_kw in powers_kw.items())
            begin_us = end_us
