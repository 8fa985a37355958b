"""Limits are known ahead, so nothing that cannot be stopped is let run into a dip."""

from peakshift.model.site.limits import Limits
from peakshift.model.units import NEVER, US_PER_DAY
from peakshift.policies.circuit import CircuitState
from peakshift.policies.limits.wishes import Claim


class Outlook:
    """It counts only what is certain: the least base load, and demands whose time to stop is known."""

    def __init__(self, limits: Limits, states: dict[str, CircuitState]) -> None:
        self._limits = limits
        changing = [
            each for each in limits.circuits if each.limit and not states[each.name].limits.is_constant
        ]
        self._least_mw = {states[each.name]: each.least_base_mw for each in changing}
        self._committed_mw: dict[CircuitState, dict[int, int]] = {state: {} for state in self._least_mw}
        self.matters = bool(changing)

    def commit(self, claim: Claim, now_us: int) -> None:
        """A demand has gone on."""
        for circuit, start_us, _, _ in self._steps(claim, now_us):
            committed = self._committed_mw[circuit]
            committed[start_us] = committed.get(start_us, 0) + claim.booking.least_mw

    def dip_end_us(self, claim: Claim, now_us: int) -> int:
        """The end of the first dip that a start now would break; 0 if there is none."""
        for circuit, start_us, end_us, limit_mw in self._steps(claim, now_us):
            firm_mw = self._least_mw[circuit] + self._committed_mw[circuit].get(start_us, 0)
            if firm_mw + claim.booking.least_mw > limit_mw:
                return end_us
        return 0

    def lapse_us(self, claim: Claim, power_mw: int, now_us: int) -> int:
        """Until when a home that hears no more may keep a grant; 0 if too briefly to go on at all.

        It is until a limit falls below all that has been granted, so the grants in force at any time fit.
        """
        booking = claim.booking
        unbroken_us = booking.unbroken_us(now_us) if not booking.power_mw else 0
        lapse_us = NEVER
        for circuit in claim.path:
            if circuit in self._least_mw:
                load_mw = (
                    circuit.load_mw + circuit.unreleased_mw + power_mw - max(claim.sent_mw, booking.power_mw)
                )
                if unbroken_us:
                    load_mw += self._least_mw[circuit] - circuit.base_mw
                far_us = now_us + unbroken_us + US_PER_DAY
                steps = circuit.limits.ahead(now_us, far_us)[1:]
                lapse_us = min(lapse_us, far_us, *[start_us for start_us, _, mw in steps if mw < load_mw])
        return lapse_us if lapse_us >= now_us + unbroken_us else 0

    def can_fit(self, claim: Claim, now_us: int) -> bool:
        """Whether a demand that runs unbroken could still start some time."""
        terms = claim.booking.terms
        limits = [self._limits.circuits[place] for place in self._limits.path(claim.place)]
        if all(
            (each.limit.span[0] - each.base.span[1]) * each.limit.scale > terms.power_mw for each in limits
        ):
            return True
        return self._limits.can_fit(claim.place, terms.power_mw, terms.duration_us or 0, now_us)

    def _steps(self, claim: Claim, now_us: int) -> list[tuple[CircuitState, int, int, int]]:
        """The steps of its limits that would begin before it could be stopped."""
        if not self.matters or not (unbroken_us := claim.booking.unbroken_us(now_us)):
            return []
        return [
            (circuit, *step)
            for circuit in claim.path
            if circuit in self._least_mw
            for step in circuit.limits.ahead(now_us, now_us + unbroken_us)[1:]
        ]
