"""More homes than a trace has: copies of its homes, whose sessions fall in other weeks."""

import math
import re
from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import replace

from peakshift.model.calendar import WEEK_US
from peakshift.model.demand import DemandSpec
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.random.streams import hash_names

_BLOCK_WEEKS = 4
_COPY = re.compile(r"(.+?)(?:\.copy[1-9][0-9]*)+", re.DOTALL)


def original_of(home: str) -> str:
    """A copy is known by its name, so that it keeps its circuit when a run's demands are replayed."""
    match = _COPY.fullmatch(home) if ".copy" in home else None
    return match[1] if match else home


class Growth:
    """The copies that multiply the homes by a factor. A larger factor keeps the homes of a smaller one."""

    def __init__(self, trace: Sequence[DemandSpec], factor: float, seed: int) -> None:
        homes = list(dict.fromkeys(each.home for each in trace))
        self._keys = dict(zip(homes, hash_names(homes, f"growth seed {seed}").tolist(), strict=True))
        whole, rest = divmod(math.floor((factor - 1) * len(homes) + 0.5), max(len(homes), 1))
        in_turn = sorted(homes, key=self._keys.__getitem__)
        self._copies = {home: whole + (turn < rest) for turn, home in enumerate(in_turn)}
        self._block_weeks = max(_BLOCK_WEEKS, math.ceil(factor))
        self._trace = trace
        self._first_us, self._last_us = (trace[0].arrival_us, trace[-1].arrival_us) if trace else (0, 0)

    @property
    def rows(self) -> int:
        return sum(1 + self._copies[each.home] for each in self._trace)

    @property
    def has_too_few_weeks(self) -> bool:
        """Whether some copies must arrive together with each other, or with their originals."""
        return (self._last_us - self._first_us) // WEEK_US <= max(self._copies.values(), default=0) > 0

    def trace(self) -> list[DemandSpec]:
        copies = [
            moved(_copy(each, number), self._weeks_moved(each, number) * WEEK_US)
            for each in self._trace
            for number in range(1, self._copies[each.home] + 1)
        ]
        return sorted([*self._trace, *copies], key=attrgetter("arrival_us", "id"))

    def history(self, sessions: Sequence[DemandSpec]) -> list[DemandSpec]:
        """A copy has its original's habits, and so its past."""
        return [
            _copy(each, number) if number else each
            for each in sessions
            for number in range(self._copies.get(each.home, 0) + 1)
        ]

    def _weeks_moved(self, demand: DemandSpec, number: int) -> int:
        """Weeks are rotated within blocks, so a busy season stays busy and no session leaves the span."""
        week = (demand.arrival_us - self._first_us) // WEEK_US
        weeks = week + 1 + (self._last_us - demand.arrival_us) // WEEK_US
        last_block = (
            max(weeks // self._block_weeks - 1, 0) * self._block_weeks
        )  # it takes the weeks left over
        first = min(week - week % self._block_weeks, last_block)
        size = weeks - first if first == last_block else self._block_weeks
        step = 1 + (self._keys[demand.home] + number) % max(size - 1, 1)
        return int(first + (week - first + step) % size - week)


def _copy(demand: DemandSpec, number: int) -> DemandSpec:
    return replace(demand, id=f"{demand.id}.copy{number}", home=f"{demand.home}.copy{number}")
