"""Limits and base load are stated ahead, so nothing that cannot be stopped is let run into a dip."""

from peakshift.model.site.limits import Limits
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H
from peakshift.policies.circuit import CircuitState
from peakshift.policies.limits.wishes import Claim

_LOAN_US = US_PER_H // 2


class Outlook:
    """It counts only what is certain: the stated base load, and demands whose time to stop is known."""

    def __init__(self, limits: Limits, circuits: list[CircuitState]) -> None:
        self._limits = limits
        # For each circuit whose room changes: by the start of a step, the power that is bound to be on then.
        self._committed_mw = {each: dict[int, int]() for each in circuits if not each.room.is_constant}
        self.matters = bool(self._committed_mw)

    def commit(self, claim: Claim, now_us: int) -> None:
        """A demand has gone on."""
        for circuit, start_us, _, _ in self._steps(claim, now_us):
            committed = self._committed_mw[circuit]
            committed[start_us] = committed.get(start_us, 0) + claim.booking.least_mw

    def dips(self, claim: Claim, now_us: int) -> list[tuple[CircuitState, int, int]]:
        """Where a start now would lack room later: the circuit, that step's end, and the power lacking."""
        least_mw = claim.booking.least_mw
        return [
            (circuit, end_us, lack_mw)
            for circuit, start_us, end_us, room_mw in self._steps(claim, now_us)
            if (lack_mw := self._committed_mw[circuit].get(start_us, 0) + least_mw - room_mw) > 0
        ]

    def lapse_us(self, claim: Claim, power_mw: int, now_us: int, stops_us: list[int]) -> int:
        """Until when a home that hears no more may keep a grant; 0 if too briefly to go on at all.

        It is until the room falls below all that has been granted, so the grants in force at any time fit.
        A grant that relies on batteries, which run empty at `stops_us`, is brief, as it binds them.
        """
        booking = claim.booking
        unbroken_us = booking.unbroken_us(now_us) if not booking.power_mw else 0
        lapse_us = min(now_us + unbroken_us + _LOAN_US, *stops_us) if stops_us else NEVER
        for circuit in claim.path:
            if circuit in self._committed_mw:
                granted_mw = circuit.load_mw - circuit.base_mw + circuit.unreleased_mw + circuit.discharge_mw
                granted_mw += power_mw - max(claim.sent_mw, booking.power_mw)
                far_us = now_us + unbroken_us + US_PER_DAY
                steps = circuit.room.ahead(now_us, far_us)[1:]
                lapse_us = min(lapse_us, far_us, *[start_us for start_us, _, mw in steps if mw < granted_mw])
        return lapse_us if lapse_us >= now_us + unbroken_us else 0

    def can_fit(self, claim: Claim, now_us: int) -> bool:
        """Whether a demand that runs unbroken could still start some time."""
        terms = claim.booking.terms
        if all(circuit.least_room_mw >= terms.power_mw for circuit in claim.path):
            return True
        return self._limits.can_fit(claim.place, terms.power_mw, terms.duration_us or 0, now_us)

    def _steps(self, claim: Claim, now_us: int) -> list[tuple[CircuitState, int, int, int]]:
        """The steps of its room that would begin before it could be stopped."""
        if not self.matters or not (unbroken_us := claim.booking.unbroken_us(now_us)):
            return []
        return [
            (circuit, *step)
            for circuit in claim.path
            if circuit in self._committed_mw
            for step in circuit.room.ahead(now_us, now_us + unbroken_us)[1:]
        ]
