"""An off-line problem, a schedule for it, and what the schedule costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Cost, Floats, Ints, Quadratic
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW, US_PER_H

Objective = Literal["cost", "peak"]
Runs = list[tuple[int, int, int]]  # one demand's start, end and mW, in order of time

_MOST_NAMED = 5


def _none() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Stretches:
    """A schedule: in each row, the demand at that index draws a constant power from start to end."""

    demand: Ints
    start_us: Ints
    end_us: Ints
    power_mw: Ints

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[int]]) -> "Stretches":
        return cls(*np.array(rows, np.int64).reshape(-1, 4).T)

    @classmethod
    def from_changes(cls, changes: Sequence[Sequence[int]]) -> "Stretches":
        """The reverse of `changes`."""
        rows = [
            (demand, own[at], own[at + 2], own[at + 1])
            for demand, own in enumerate(changes)
            for at in range(0, len(own) - 2, 2)
        ]
        return cls.from_rows(rows).merged()

    def __len__(self) -> int:
        return len(self.demand)

    def by_demand(self, demands: int) -> list[Runs]:
        """Of a merged schedule."""
        runs: list[Runs] = [[] for _ in range(demands)]
        for demand, start_us, end_us, power_mw in np.column_stack(tuple(vars(self).values())).tolist():
            runs[demand].append((start_us, end_us, power_mw))
        return runs

    def of(self, kept: NDArray[np.bool_]) -> "Stretches":
        """The rows of the demands that are marked."""
        rows = kept[self.demand]
        return Stretches(self.demand[rows], self.start_us[rows], self.end_us[rows], self.power_mw[rows])

    def weighted(self, weights: Ints) -> "Stretches":
        """Each demand's powers times its weight, without the rows of those that have none."""
        rows = self.of(weights > 0)
        return replace(rows, power_mw=rows.power_mw * weights[rows.demand])

    def with_part(self, chosen: Ints, part: "Stretches") -> "Stretches":
        """These rows, and those of a schedule for `Problem.only(chosen, …)`."""
        return Stretches(
            np.concatenate((self.demand, chosen[part.demand])),
            np.concatenate((self.start_us, part.start_us)),
            np.concatenate((self.end_us, part.end_us)),
            np.concatenate((self.power_mw, part.power_mw)),
        )

    def merged(self) -> "Stretches":
        """In order of demand and time, with empty rows dropped and rows that continue each other joined."""
        order = np.lexsort((self.start_us, self.demand))
        order = order[((self.end_us > self.start_us) & (self.power_mw != 0))[order]]
        demand, start, end, power = (
            column[order] for column in (self.demand, self.start_us, self.end_us, self.power_mw)
        )
        first = np.ones(len(order), dtype=np.bool_)
        first[1:] = (demand[1:] != demand[:-1]) | (start[1:] != end[:-1]) | (power[1:] != power[:-1])
        return Stretches(demand[first], start[first], end[np.roll(first, -1)], power[first])

    def changes(self, demands: int) -> Iterator[list[int]]:
        """Of a merged schedule, for each demand: time, power, time, power, … down to the last 0."""
        heads = np.searchsorted(self.demand, np.arange(demands + 1)).tolist()
        rows = np.column_stack((self.start_us, self.power_mw, self.end_us, np.zeros_like(self.end_us)))
        kept = np.ones(rows.shape, np.bool_)
        kept[:-1, 2:] = ((self.demand[1:] != self.demand[:-1]) | (self.start_us[1:] != self.end_us[:-1]))[
            :, None
        ]
        for begin, stop in pairwise(heads):
            yield rows[begin:stop][kept[begin:stop]].tolist()


@dataclass(frozen=True, eq=False)
class Problem:
    """Each demand needs its power for its duration, between its arrival and its deadline.

    The base load is `base_mw[i]` from `base_times_us[i]` to the next time, and 0 before the first.
    Cost and peak are taken from 0 to `end_us`, which is no earlier than any deadline.
    """

    arrival_us: Ints
    duration_us: Ints
    power_mw: Ints
    deadline_us: Ints
    end_us: int
    cost: Cost = field(default_factory=Quadratic)
    base_times_us: Ints = field(default_factory=_none)
    base_mw: Ints = field(default_factory=_none)
    ids: Sequence[str] = ()  # for messages; without them a demand goes by its index

    def __post_init__(self) -> None:
        impossible = np.flatnonzero(self.arrival_us + self.duration_us > self.deadline_us).tolist()
        if impossible:
            named = "; ".join(self._shortfall(index) for index in impossible[:_MOST_NAMED])
            more = len(impossible) - _MOST_NAMED
            raise InputError(
                f"No schedule can meet every deadline: {named}{f'; and {more:,} more' if more > 0 else ''}. "
                "Move the deadline, shorten the duration, or leave the demand out."
            )

    def _shortfall(self, index: int) -> str:
        window_us = self.deadline_us[index] - self.arrival_us[index]
        name = self.ids[index] if self.ids else index
        return (
            f"demand {name} needs {self.duration_us[index] / US_PER_H:.10g} h, "
            f"but has {window_us / US_PER_H:.10g} h from arrival to deadline"
        )

    def __len__(self) -> int:
        return len(self.arrival_us)

    def unbroken(self, starts_us: Ints) -> Stretches:
        """Each demand at full power from its start."""
        return Stretches(np.arange(len(self)), starts_us, starts_us + self.duration_us, self.power_mw)

    def base_at(self, times_us: Ints) -> Ints:
        steps = np.concatenate((np.zeros(1, dtype=np.int64), self.base_mw))
        return steps[np.searchsorted(self.base_times_us, times_us, side="right")]

    def load(self, schedule: Stretches) -> tuple[Ints, Ints]:
        """The total load as steps: distinct times from 0 up to `end_us`, and the mW from each time on."""
        moments = np.concatenate(([0], self.base_times_us, schedule.start_us, schedule.end_us))
        changes = np.concatenate(
            ([0], np.diff(self.base_mw, prepend=0), schedule.power_mw, -schedule.power_mw)
        )
        order = np.argsort(moments, kind="stable")
        times_us, loads_mw = np.maximum(moments[order], 0), np.cumsum(changes[order])
        last = np.append(times_us[1:] != times_us[:-1], True) & (times_us <= self.end_us)
        return times_us[last], loads_mw[last]

    def cost_of(self, schedule: Stretches) -> float:
        times_us, loads_mw = self.load(schedule)
        return self.integral(np.diff(times_us, append=self.end_us), loads_mw / MW_PER_KW)

    def peak_of(self, schedule: Stretches) -> float:
        """In kW."""
        times_us, loads_mw = self.load(schedule)
        held = loads_mw[times_us < self.end_us]
        return int(held.max()) / MW_PER_KW if len(held) else 0.0

    def value_of(self, schedule: Stretches, objective: Objective) -> float:
        return self.cost_of(schedule) if objective == "cost" else self.peak_of(schedule)

    def integral(self, widths_us: Ints | Floats, loads_kw: Floats) -> float:
        """The cost of holding each load for its width."""
        return float(np.sum(self.cost.of(loads_kw) * widths_us)) / US_PER_H

    def only(self, chosen: Ints, around: Stretches) -> Self:
        """The problem for some demands, with a schedule for others added to the base load."""
        times_us, loads_mw = self.load(around)
        return replace(
            self,
            arrival_us=self.arrival_us[chosen],
            duration_us=self.duration_us[chosen],
            power_mw=self.power_mw[chosen],
            deadline_us=self.deadline_us[chosen],
            base_times_us=times_us,
            base_mw=loads_mw,
            ids=[self.ids[index] for index in chosen.tolist()] if self.ids else (),
        )
