"""The search for the levels of the peaks that are worth paying."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from peakshift.policies.flow.placing import Plan
from peakshift.policies.mpc.problem import LEAST_KW, Problem, total

# Shares of a level, or of the mean load if that is more:
_PRECISION = 0.002
_FIRST_RISE = 1 / 32
_RISE_AMONG_RIVALS = 1 / 8  # the most, while another peak may turn out to be the better buy
_MOST_TRIALS = 64  # for each peak


class Trial(NamedTuple):
    levels: list[float]
    plan: Plan
    gains: list[float]


class Search:
    """`shares` says how much of each peak's price the intervals of the problem must pay for."""

    def __init__(self, problem: Problem, shares: Sequence[float]) -> None:
        self._problem, self._shares = problem, shares
        self._prices = [peak.price for peak in problem.meter.peaks]

    def paying(self, levels: Sequence[float], gains: Sequence[float]) -> list[int]:
        """The peaks of which a kW more would save more than it costs."""
        return [
            at
            for at, (price, share) in enumerate(zip(self._prices, self._shares, strict=True))
            if levels[at] < math.inf and gains[at] > share * price.rate(levels[at])
        ]

    def raised(self, levels: list[float]) -> list[float]:
        """Raises whichever level saves most for its price, by growing rises and then by halving."""
        best = self._trial(levels)
        rises: dict[int, float] = {}
        too_high_kw: dict[int, float] = {}
        settled: set[int] = set()
        for _ in range(_MOST_TRIALS * len(levels)):
            if not (paying := [at for at in self.paying(best.levels, best.gains) if at not in settled]):
                break
            at = max(paying, key=partial(self._value, best))
            low_kw = best.levels[at]
            size_kw = max(low_kw, total(abs(best.plan.load_kw)) / len(best.plan.load_kw), LEAST_KW)
            if self._prices[at].scale.has_steps:
                best = self._best_step(best, at)
                settled.add(at)
            elif too_high_kw.get(at, math.inf) - low_kw <= _PRECISION * size_kw:
                best, rises[at] = self._with(best, at, too_high_kw.pop(at)), _FIRST_RISE
            else:
                rise = min(rises.get(at, _FIRST_RISE), _RISE_AMONG_RIVALS if len(paying) > 1 else math.inf)
                level_kw = low_kw + rise * size_kw
                tried = self._with(
                    best, at, (low_kw + too_high_kw[at]) / 2 if at in too_high_kw else level_kw
                )
                if at not in self.paying(tried.levels, tried.gains):
                    too_high_kw[at] = tried.levels[at]
                elif self._is_vain(best, tried, at):
                    settled.add(at)
                else:
                    best, rises[at], settled = tried, min(4 * rise, 1.0), set()
        return [price.paid_kw(level) for price, level in zip(self._prices, best.levels, strict=True)]

    def _best_step(self, start: Trial, at: int) -> Trial:
        best, least = start, self._problem.cost(start.plan, start.levels)
        for level_kw, more in self._prices[at].steps_above(start.levels[at]):
            tried = self._with(start, at, level_kw)
            cost = self._problem.cost(tried.plan, tried.levels) + self._shares[at] * more
            if cost < least:
                best, least = tried, cost
            if not tried.gains[at]:
                break
        return best

    def _is_vain(self, start: Trial, tried: Trial, at: int) -> bool:
        """Beside a battery, gains are only bounds. They may credit a peak with what another holds back."""
        if not self._problem.has_batteries:
            return False
        saved = self._problem.cost(start.plan, start.levels) - self._problem.cost(tried.plan, tried.levels)
        low_kw = start.levels[at]
        return saved <= self._shares[at] * self._prices[at].rate(low_kw) * (tried.levels[at] - low_kw)

    def _value(self, trial: Trial, at: int) -> float:
        """A rush sets a peak for its whole period, however little of that period is in sight."""
        rate = max(self._shares[at], 1.0) * self._prices[at].rate(trial.levels[at])
        return trial.gains[at] / rate if rate else math.inf

    def _with(self, trial: Trial, at: int, level_kw: float) -> Trial:
        return self._trial([*trial.levels[:at], level_kw, *trial.levels[at + 1 :]])

    def _trial(self, levels: list[float]) -> Trial:
        plan = self._problem.solve(levels, self._problem.meter.tops_kw(levels))
        return Trial(levels, plan, self._problem.gains(plan, levels))
