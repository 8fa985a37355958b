"""Limits as control keeps them: each bounds a weighted sum of the devices' powers."""

from collections.abc import Mapping

from peakshift.model.demand import Phase, Phases
from peakshift.model.series import Cursor, StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.site.supply import Supply
from peakshift.model.units import NEVER


class Constraint:
    """One limit, and the load behind it. Every sum here is of powers times their weights."""

    def __init__(self, name: str, limit: StepSeries, room: StepSeries, parent: "Constraint | None") -> None:
        self.name = name
        self.parent = parent  # the next limit out on a whole power
        self.phase: Phase | None = None  # if it bounds the current on one phase,
        self.per_ampere = 0  # and then the sum that is one ampere
        self.even_weight = 1  # of a load that is spread evenly over the phases
        self.is_stated = False  # it goes by the stated base load, and not by reports
        self.limits = Cursor(limit)
        self.room = Cursor(room)  # the limit, less the stated base load
        self.least_room_mw = round(room.span[0] * room.scale)
        self.limit_mw = self.next_us = 0  # the limit now, and when it next changes
        self.load_mw = self.base_mw = 0  # the load as ordered, and the base load in it
        self.reserved_mw = 0  # the part of that base load which is room kept for real chargers
        self.unreleased_mw = 0  # what homes may still draw beyond that, until they confirm an order
        self.discharge_mw = 0  # by how much batteries lower the load
        self.firm_mw = 0  # what devices draw that may not be free to stop


Weights = tuple[tuple[Constraint, int], ...]
"""The limits that a device loads, from the innermost out, each with the device's weight in it."""


class Constraints:
    """All the limits of a site. A *place* is where a device is connected, and decides its weights."""

    def __init__(self, limits: Limits | None = None, *, trusts_reports: bool = True) -> None:
        """If reports of the base load would come late, the limits go by the stated base load instead."""
        self.supply: Supply | None = None if limits is None else limits.supply
        self.by_name: dict[str, Constraint] = {}  # each before those within it
        self.weights: list[Weights] = []  # by place, of a load that is spread evenly
        self.places: Mapping[str, int] = {} if limits is None else limits.places  # by home; else place 0
        self.next_us = 0 if limits else NEVER  # when any limit next changes
        if limits is not None:
            for circuit, rows in zip(limits.circuits, limits.rows_at, strict=True):
                weights = () if circuit.parent is None else self.weights[circuit.parent]
                for row in rows:
                    weights = self.add(row.name, row.limit, row.room, weights, row.phase)
                    # A report gives only the whole power, so it cannot say which phases an uneven load is on.
                    # Nor can it say how much is solar that may be curtailed.
                    is_hidden = (row.phase and circuit.phased_base) or (
                        circuit.curtailable and (row.phase or row.place)
                    )
                    weights[0][0].is_stated = not trusts_reports or bool(is_hidden)
                self.weights.append(weights)

    def add(
        self, name: str, limit: StepSeries, room: StepSeries, outer: Weights, phase: Phase | None = None
    ) -> Weights:
        """A limit within others. Gives the weights of an evenly spread load behind it."""
        parent = next((each for each, _ in outer if each.phase is None), None)
        added = self.by_name[name] = Constraint(name, limit, room, parent)
        if phase is not None and (supply := self.supply) is not None:
            added.phase, added.per_ampere, added.even_weight = phase, supply.per_ampere, supply.weight()
        return (added, added.even_weight), *outer

    def on_phases(self, even: Weights, phases: Phases) -> Weights:
        """The weights of a load on some phases, from those of an evenly spread load in its place."""
        if not phases or (supply := self.supply) is None:
            return even
        weight = supply.weight(phases)
        return tuple((each, weight if each.phase else 1) for each, _ in even if each.phase in (None, *phases))

    def add_base(self, more_mw: int, home: str | None) -> None:
        for constraint, weight in self.weights[self.places.get(home or "", 0)]:
            if not constraint.is_stated:
                constraint.load_mw += more_mw * weight
                constraint.base_mw += more_mw * weight

    def revise(self, name: str, limit: StepSeries, room: StepSeries, now_us: int) -> None:
        """A limit is now known to take another course."""
        constraint = self.by_name[name]
        constraint.limits, constraint.room = Cursor(limit), Cursor(room)
        constraint.next_us = self.next_us = now_us

    def reserve(self, more_mw: int, home: str, phases: Phases) -> None:
        """Keep room free for a load that may not be there. So it is in no sum but the limits'."""
        even = self.weights[self.places.get(home, 0)] if self.weights else ()
        for constraint, weight in self.on_phases(even, phases):
            constraint.load_mw += more_mw * weight
            constraint.base_mw += more_mw * weight
            constraint.reserved_mw += more_mw * weight

    def advance(self, now_us: int) -> None:
        """Bring the limits up to date."""
        self.next_us = NEVER
        for each in self.by_name.values():
            if now_us >= each.next_us:
                each.limit_mw, each.next_us = each.limits.step(now_us)
            self.next_us = min(self.next_us, each.next_us)
            if each.is_stated:
                room_mw, until_us = each.room.step(now_us)
                room_mw -= each.reserved_mw
                each.load_mw += each.limit_mw - room_mw - each.base_mw
                each.base_mw, self.next_us = each.limit_mw - room_mw, min(self.next_us, until_us)
