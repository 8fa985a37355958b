"""Has houses follow planned powers. On/off units take turns, so that together they draw the planned power."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.offline.houses import CLEAR_K, TURN_H, Houses
from peakshift.policies.grid import Grid
from peakshift.policies.thermal import Thermal

TURN_US = to_us(TURN_H)
_STAYING = 0.3  # a unit that is on keeps its place against one that needs up to this share of a turn more
_SHORTEST = 0.04  # of a turn: a shorter run or pause is not worth a switch
_FULL = 0.9  # of its power: a unit that is planned to draw more has next to none to spare
_AHEAD = 3  # intervals in which that is looked for


class _Claims(NamedTuple):
    """By house, on one turn."""

    planned_kw: Floats
    owed_kw: Floats  # what would make up for its distance from its plan
    needs: list[float]  # both together, as a share of its power
    is_first: list[bool]
    most: list[float]  # the share of the turn that it can use


def modulate(thermals: Sequence[Thermal], planned_kw: Floats, grid: Grid) -> None:
    """Sets each unit that can modulate to its planned power."""
    for thermal, kw in zip(thermals, planned_kw.tolist(), strict=True):
        power_kw = math.floor(kw * MW_PER_KW + 1e-3) / MW_PER_KW
        if thermal.modulating and thermal.ordered_kw != power_kw:
            grid.set_power(thermal, min(power_kw, thermal.power_kw))


class Turns:
    """Each on/off house is kept near the warmth that it would have if its power could modulate."""

    def __init__(self, grid: Grid) -> None:
        self._thermals = thermals = grid.thermals
        places = [tuple(grid.circuits(each)) for each in thermals]
        self.houses = Houses([each._spec for each in thermals], places)
        self._modulating = [house for house, each in enumerate(thermals) if each.modulating]
        self._aimed = self.houses.initial
        self._switches: list[tuple[int, int, float]] = []  # µs, house and kW, the next one last

    def start_of_plan(self) -> Floats:
        """The warmth from which a new plan starts."""
        return self._warmth()[1]

    def _warmth(self) -> tuple[Floats, Floats]:
        """What each house has, and what a plan may take it to have."""
        real = self.houses.sign * np.array([each.temperature_c for each in self._thermals])
        aimed = self._aimed.clip(real - self.houses.margin_k, real + self.houses.margin_k)
        aimed[self._modulating] = real[self._modulating]
        return real, aimed

    def follow(self, plan_kw: Floats, until_us: int, grid: Grid) -> None:
        """For one turn, or less. Call `catch_up` at each wake-up until then.

        `plan_kw` is by house and interval, from the present interval on.
        """
        houses, now_us, planned_kw = self.houses, to_us(grid.now_h), plan_kw[:, 0]
        modulate(self._thermals, planned_kw, grid)
        if not houses.teams:
            return
        real, aimed = self._warmth()
        kept, drift, gain = (each[:, 0] for each in houses.response(np.array([now_us, until_us]))[:3])
        self._aimed = kept * aimed + drift + gain * planned_kw
        owed_kw, span_us = kept * (aimed - real) / gain, until_us - now_us
        needs, unheated = (planned_kw + owed_kw) / houses.power_kw, kept * real + drift
        rooms = (houses.ceiling - real) / (unheated + gain * houses.power_kw - real).clip(CLEAR_K)
        sinks = unheated < houses.floor
        # A unit that will soon run at full power could not then make up for a turn that it missed.
        is_exact = (plan_kw[:, :_AHEAD].max(axis=1) > _FULL * houses.power_kw) & ~sinks
        most = np.where(is_exact, np.minimum(needs, rooms), rooms).clip(0, 1)
        claims = _Claims(planned_kw, owed_kw, needs.tolist(), (sinks | is_exact).tolist(), most.tolist())
        shares = [each for team in houses.teams for each in self._shares(team, claims, now_us, span_us)]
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
        self, team: list[int], claims: _Claims, now_us: int, span_us: int
    ) -> Iterator[tuple[int, float]]:
        """The units that cannot wait are served first, and then those furthest behind their plans."""
        unit_kw, left_kw = float(self.houses.power_kw[team].max()), math.fsum(claims.planned_kw[team])
        left_kw += min(math.fsum(claims.owed_kw[team]), left_kw, unit_kw)  # more would be a rebound
        free = []
        for house in team:
            thermal = self._thermals[house]
            is_on = thermal.drawn_kw > 0
            if thermal._thermostat.allows(now_us, 0 if is_on else thermal._spec.power_mw) or len(team) == 1:
                free.append((not claims.is_first[house], -claims.needs[house] - _STAYING * is_on, house))
            else:
                left_kw -= thermal.drawn_kw
                yield house, float(is_on)
        for *_, house in sorted(free):
            spec = self.houses.specs[house]
            share, shortest_us = left_kw * MW_PER_KW / spec.power_mw, _SHORTEST * span_us
            if len(team) > 1:
                share = min(share, claims.most[house])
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
