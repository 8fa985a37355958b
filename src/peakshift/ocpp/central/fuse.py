"""The safety rule. No charger is offered a current but by a lease that `Fuse.draft` has made.

Each outlet counts at the most that it may be drawing. A lease gives only what fits beside those counts, at
every moment until it lapses. It counts from before it is sent, until it lapses or its successor is accepted.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec import Struct

from peakshift.model.site.supply import LEAST_A

Weights = tuple[tuple[int, int], ...]  # each row of the limits that an outlet loads, and one ampere's load
Rooms = list[tuple[int, list[int]]]  # now and at each change: the time, and each row's limit less base load


class Lease(Struct, eq=False):
    """A current that never rises, and then lapses. The charger is told to end each step a margin sooner."""

    steps: list[tuple[int, int]]  # until when, and how many amperes
    session: int | None = None  # with which it ends, unless it has been sent as part of a default
    late_us: int = 0  # each step may end so much later, if its charger's clock is in doubt

    def at(self, time_us: int) -> int | None:
        return next((amperes for until_us, amperes in self.steps if time_us < until_us), None)

    def most_a(self, time_us: int) -> int:
        return self.at(time_us - self.late_us) or 0


@dataclass(eq=False)
class Outlet:
    full_a: int
    weights: Weights
    fallback_a: int = 0
    default_a: int | None = None  # of the lasting profile that its charger has accepted, if it has
    seen_a: int = 0  # what it was seen to draw in spite of its profiles
    leases: list[Lease] = field(default_factory=list)  # all that it may be following

    @property
    def floor_a(self) -> int:
        """What it may draw with no lease."""
        return max(self.full_a if self.default_a is None else self.default_a, self.fallback_a, self.seen_a)

    def leased_a(self, time_us: int) -> int:
        """Without the lateness of a clock in doubt, which no draft has found room for."""
        return max([self.floor_a, *(lease.at(time_us) or 0 for lease in self.leases)])

    def most_a(self, time_us: int) -> int:
        """This never rises with time, so a sum that fits at one time fits until the room changes."""
        return max([self.floor_a, *(lease.most_a(time_us) for lease in self.leases)])


class Fuse:
    """The count at one moment. Make a new one once anything else has changed an outlet."""

    def __init__(self, outlets: Iterable[Outlet], rooms: Rooms, until_us: int, margin_us: int) -> None:
        """The rooms reach to `until_us`, when the leases that are made now lapse."""
        self._now_us, self._until_us, self._margin_us = rooms[0][0], until_us, margin_us
        self._free = [(time_us, list(room)) for time_us, room in rooms]
        for outlet in outlets:
            self._count(outlet, 1)

    def draft(self, outlet: Outlet, wanted_a: int) -> Lease:
        """As much of a current as fits. What the outlet is already leased adds nothing, and so fits."""
        changes_us = {time_us for time_us, _ in self._free}
        changes_us |= {until_us for lease in outlet.leases for until_us, _ in lease.steps}
        times_us = sorted(each for each in changes_us if self._now_us <= each < self._until_us)
        steps: list[tuple[int, int]] = []
        amperes = wanted_a
        for from_us, until_us in zip(times_us, [*times_us[1:], self._until_us], strict=True):
            since_us, free = next(each for each in reversed(self._free) if each[0] <= from_us)
            spare_a = min((free[row] // load for row, load in outlet.weights), default=wanted_a)
            amperes = min(amperes, max(outlet.most_a(since_us) + spare_a, outlet.leased_a(from_us)))
            amperes *= amperes >= LEAST_A
            if steps and steps[-1][1] == amperes:
                steps.pop()
            if until_us > self._now_us + self._margin_us:
                steps.append((until_us, amperes))
        return Lease(steps)

    def book(self, outlet: Outlet, lease: Lease) -> None:
        """Count the lease that was last drafted. Store the outlet before the lease is sent."""
        self._count(outlet, -1)
        outlet.leases.append(lease)
        self._count(outlet, 1)

    def _count(self, outlet: Outlet, sign: int) -> None:
        for time_us, free in self._free:
            amperes = sign * outlet.most_a(time_us)
            for row, load in outlet.weights:
                free[row] -= amperes * load
