"""Things to do, by time."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Generic, TypeVar

from peakshift.model.units import NEVER

T = TypeVar("T")


class Agenda(Generic[T]):
    """In a large run many things share an instant, so the heap holds only the times.

    An entry that no longer holds stays until it is next, so whoever reads an entry checks it.
    """

    def __init__(self) -> None:
        self.next_us = NEVER
        self._times_us = [NEVER]
        self._items: dict[int, list[T]] = {}

    def add(self, time_us: int, item: T) -> None:
        if time_us in self._items:
            self._items[time_us].append(item)
        elif time_us < NEVER:
            self._items[time_us] = [item]
            heappush(self._times_us, time_us)
            self.next_us = self._times_us[0]

    def drop_stale(self, is_stale: Callable[[T, int], bool]) -> None:
        """Until an entry for `next_us` still holds. `is_stale` is given an entry and its time."""
        while (time_us := self.next_us) != NEVER and is_stale((items := self._items[time_us])[-1], time_us):
            items.pop()
            if not items:
                self.pop()

    def pop(self) -> list[T]:
        items = self._items.pop(heappop(self._times_us))
        self.next_us = self._times_us[0]
        return items
