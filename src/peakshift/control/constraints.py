"""Limits as control keeps them: each bounds a weighted sum of the devices' powers."""

from collections.abc import Mapping

from peakshift.model.series import Cursor, StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.units import NEVER


class Constraint:
    """One limit, and the load behind it. Every sum here is of powers times their weights."""

    __slots__ = (
        *("base_mw", "discharge_mw", "firm_mw", "least_room_mw", "limit_mw", "limits", "load_mw", "name"),
        *("next_us", "parent", "room", "unreleased_mw"),
    )

    def __init__(self, name: str, limit: StepSeries, room: StepSeries, parent: "Constraint | None") -> None:
        self.name = name
        self.parent = parent  # the next limit out
        self.limits = Cursor(limit)
        self.room = Cursor(room)  # the limit, less the stated base load
        self.least_room_mw = round(room.span[0] * room.scale)
        self.limit_mw = self.next_us = 0  # the limit now, and when it next changes
        self.load_mw = self.base_mw = 0  # the load as ordered, and the base load in it
        self.unreleased_mw = 0  # what homes may still draw beyond that, until they confirm an order
        self.discharge_mw = 0  # by how much batteries lower the load
        self.firm_mw = 0  # what devices draw that may not be free to stop


Weights = tuple[tuple[Constraint, int], ...]
"""The limits that a device loads, from the innermost out, each with the device's weight in it."""


class Constraints:
    """All the limits of a site. A *place* is where a device is connected, and decides its weights."""

    def __init__(self, limits: Limits | None = None, *, trusts_reports: bool = True) -> None:
        """If reports of the base load would come late, the limits go by the stated base load instead."""
        self._trusts_reports = trusts_reports
        self.by_name: dict[str, Constraint] = {}  # each before those within it
        self.weights: list[Weights] = []  # by place
        self.places: Mapping[str, int] = {} if limits is None else limits.places  # by home; else place 0
        self.next_us = 0 if limits else NEVER  # when any limit next changes
        for circuit in limits.circuits if limits else ():
            outer = () if circuit.parent is None else self.weights[circuit.parent]
            if circuit.limit:
                outer = self.add(circuit.name, circuit.limit, circuit.limit.plus(circuit.base, -1), outer)
            self.weights.append(outer)

    def add(self, name: str, limit: StepSeries, room: StepSeries, outer: Weights) -> Weights:
        """A limit within others. Gives the weights of a device behind it."""
        constraint = self.by_name[name] = Constraint(name, limit, room, outer[0][0] if outer else None)
        return (constraint, 1), *outer

    def add_base(self, more_mw: int, home: str | None) -> None:
        for constraint, weight in (
            self.weights[self.places.get(home or "", 0)] if self._trusts_reports else ()
        ):
            constraint.load_mw += more_mw * weight
            constraint.base_mw += more_mw * weight

    def advance(self, now_us: int) -> None:
        """Bring the limits up to date."""
        self.next_us = NEVER
        for each in self.by_name.values():
            if now_us >= each.next_us:
                each.limit_mw, each.next_us = each.limits.step(now_us)
            self.next_us = min(self.next_us, each.next_us)
            if not self._trusts_reports:
                room_mw, until_us = each.room.step(now_us)
                each.load_mw += each.limit_mw - room_mw - each.base_mw
                each.base_mw, self.next_us = each.limit_mw - room_mw, min(self.next_us, until_us)
