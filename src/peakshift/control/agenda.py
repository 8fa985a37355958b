"""Things to do, by time."""

from heapq import heappop, heappush
from typing import Generic, TypeVar

from peakshift.model.units import NEVER

T = TypeVar("T")


class Agenda(Generic[T]):
    """In a large run many things share an instant, so the heap holds only the times.

    Nothing is ever taken off it early: whoever reads an entry checks that it still holds.
    """

    def __init__(self) -> None:
        self.next_us = NEVER
        self._times_us = [NEVER]
        self.items: dict[int, list[T]] = {}

    def add(self, time_us: int, item: T) -> None:
        if time_us in self.items:
            self.items[time_us].append(item)
        elif time_us < NEVER:
            self.items[time_us] = [item]
            heappush(self._times_us, time_us)
            self.next_us = self._times_us[0]

    def drop_last(self) -> None:
        """Take off the last entry for `next_us`."""
        items = self.items[self.next_us]
        items.pop()
        if not items:
            self.pop()

    def pop(self) -> list[T]:
        items = self.items.pop(heappop(self._times_us))
        self.next_us = self._times_us[0]
        return items
