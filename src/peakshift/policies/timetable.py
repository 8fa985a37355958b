"""Carries out changes of power that a policy has fixed ahead."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from peakshift.control.prices import Span
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

Changes = Sequence[int]  # µs, mW, µs, mW, … down to the last 0, which the appliance makes by itself


class Timetable:
    """Its policy calls `catch_up` when it is woken, and `forget` when a demand has finished."""

    def __init__(self) -> None:
        self.refused: list[Demand] = []  # orders that the grid would not take; the policy may clear it
        self._next: dict[str, tuple[Demand, Changes, int]] = {}
        self._due: list[tuple[int, str]] = []  # a heap

    def follow(self, demand: Demand, changes: Changes, grid: Grid, at: int = 0) -> None:
        """In place of any earlier changes for this demand. Until the first, it is off."""
        last, now_us = len(changes) - 2, to_us(grid.now_h)
        if not at:
            grid.book(demand, _spans(changes))
        while at + 2 < last and changes[at + 2] <= now_us:
            at += 2  # it came too late for this one
        is_due = changes[at] <= now_us
        power_kw = is_due * changes[at + 1] / MW_PER_KW
        if power_kw and demand.kind != "adjustable":
            power_kw = demand.power_kw  # a car may be planned at its own power, which is under its charger's
        if (is_due or demand.drawn_kw) and not grid.set_power(demand, power_kw):
            self.refused.append(demand)
        at += 2 * is_due
        self.forget(demand)
        if at < last:
            if not demand.drawn_kw:
                grid.start_at(demand, changes[at] / US_PER_H)  # so that its home is told when
                if at + 2 == last and changes[at + 1] / MW_PER_KW == demand.power_kw:
                    return  # the controller does the rest
            grid.wake_at(changes[at] / US_PER_H)
            self._next[demand.id] = demand, changes, at
            heappush(self._due, (changes[at], demand.id))

    def catch_up(self, grid: Grid) -> None:
        for demand, changes, at in self._fallen_due(to_us(grid.now_h)):
            self.follow(demand, changes, grid, at)

    def forget(self, demand: Demand) -> None:
        self._next.pop(demand.id, None)

    def _fallen_due(self, now_us: int) -> Iterator[tuple[Demand, Changes, int]]:
        while self._due and self._due[0][0] <= now_us:
            time_us, demand_id = heappop(self._due)
            if (entry := self._next.get(demand_id)) is not None and entry[1][entry[2]] == time_us:
                yield entry


def _spans(changes: Changes) -> Iterator[Span]:
    for at in range(0, len(changes) - 2, 2):
        if changes[at + 1]:
            yield Span(changes[at] / US_PER_H, changes[at + 2] / US_PER_H, changes[at + 1] / MW_PER_KW)
