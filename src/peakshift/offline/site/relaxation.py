"""The site's relaxed problem: any share of any power, and every limit kept. It bounds every plan."""

from contextlib import suppress

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.highs import UnsolvedError
from peakshift.offline.problem import Stretches
from peakshift.offline.rules import Freedom
from peakshift.offline.site import whole
from peakshift.offline.site.batteries import in_whole_numbers
from peakshift.offline.site.objectives import OBJECTIVES, plain_bound
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import NOTHING, Aim, Marks, SiteProblem
from peakshift.offline.site.slots import Slots
from peakshift.offline.time_limit import TimeLimit

MOST_VARIABLES = 400_000
_VARIABLES_PER_S, _LEAST_VARIABLES = 20_000, 50_000


class Relaxation:
    """Solves on construction. No plan leaves less than `unserved_kwh`, or serves as much for under `bound`.

    With `unserved_kwh` given, it may leave that much. With `early` it serves as soon as it can instead.
    Where the base load alone passes a limit, batteries first bring it down, unless `eases` is false.
    A crowd's time is cut coarsely, unless it is to be `fine` or there is a time limit to use up.
    If the program is too large, or time runs out, `solved` is false and the bounds are weak.
    """

    def __init__(
        self,
        site: SiteProblem,
        aim: Aim,
        limit: TimeLimit,
        unserved_kwh: float | None = None,
        *,
        early: bool = False,
        eases: bool = True,
        fine: bool = False,
    ) -> None:
        self._site, self._aim, self._early, self._allowed_kwh = site, aim, early, unserved_kwh
        self._eases = eases
        self._most = min(MOST_VARIABLES, max(_LEAST_VARIABLES, _VARIABLES_PER_S * limit.left_s))
        self.slots = slots = Slots(site, aim, self._most, quick=not (fine or limit.timed))
        self.solved, self.unserved_kwh = False, 0.0
        with suppress(UnsolvedError):
            self._program, self.unserved_kwh, self.bound = self._solve(slots, None, limit)
            self.solved = True
        if not self.solved:
            self.bound = plain_bound(site, slots, aim)
        elif aim == "bill" and not early and self._has_true_prices:
            self.bound += self._price_of_unbroken_runs()

    @property
    def _has_true_prices(self) -> bool:
        """Whether the duals of the slots' balances are all that a demand pays, in any schedule."""
        site, slots = self._site, self.slots
        return site.has_convex_charges and not site.limited and not (slots.shared | slots.may_curtail).any()

    @property
    def _is_wasteful(self) -> bool:
        return self.solved and bool(np.minimum(*self._program.flows_kw()).any())

    @property
    def is_eased(self) -> bool:
        """Whether batteries were held to a duty that a run need not do, so that a run may beat the bounds."""
        return self.solved and self._eases and bool(self._program.overs)

    def schedules(self, limit: TimeLimit) -> tuple[Stretches, Stretches, Stretches]:
        """At steady powers; at full power in turns; and the batteries'. Only the first keeps the limits."""
        site, program = self._site, self._program
        if self._aim == "bill" and site.stores and (program.slots.shared.any() or self._is_wasteful):
            with suppress(UnsolvedError):
                program = self._solve(Slots(site, "bill", self._most, turning=True), None, limit)[0]
        if program.slots.shared.any():
            slots = Slots(site, self._aim, np.inf, program.divisions(), turning=program.slots.turning)
            program = self._solve(slots, None, limit)[0]
        with suppress(UnsolvedError):
            program.break_ties(limit)
        charged_kw, discharged_kw = program.flows_kw()
        if np.minimum(charged_kw, discharged_kw).any():
            efficiency = np.array([[store.efficiency] for store in program.kinds])
            program = self._solve(program.slots, charged_kw * efficiency**2 >= discharged_kw, limit)[0]
            with suppress(UnsolvedError):
                program.break_ties(limit)
        slots, drawn = program.slots, program.drawn()
        flows = in_whole_numbers(program) if slots.exact else NOTHING
        steady = whole.steady(site, slots, *drawn, flows)
        on_off = (site.rules.freedom < Freedom.ADJUSTABLE).any()
        return steady, whole.switched(site, slots, *drawn) if on_off else steady, flows

    def heating(self, limit: TimeLimit) -> tuple[Ints, Floats]:
        """Times, and each house's power between them. Of the optima, it is one that heats least."""
        if not self.solved or (heating := self._program.heating) is None:
            raise UnsolvedError
        self._program.keep_optimal()
        with suppress(UnsolvedError):
            self._program.minimise(heating.energy(), limit)
        return heating.edges_us, heating.planned_kw()

    def _solve(self, slots: Slots, charging: Marks | None, limit: TimeLimit) -> tuple[Program, float, float]:
        if not slots.affordable:
            raise UnsolvedError
        program = Program(self._site, slots, charging)
        minimise = OBJECTIVES[self._aim](program)
        if self._allowed_kwh is not None:
            program.allow_unserved(self._allowed_kwh)
        if self._eases:
            program.ease_limits(limit)
        unserved_kwh = program.serve_most(limit) if self._allowed_kwh is None else self._allowed_kwh
        program.keep_comfort(limit)
        return (
            program,
            unserved_kwh,
            program.minimise(program.earliness(), limit) if self._early else minimise(limit),
        )

    def _price_of_unbroken_runs(self) -> float:
        """At the program's own prices for load, how much more each best run costs than its cheapest hours."""
        problem, slots, total = self._site.problem, self.slots, 0.0
        prices = -self._program.duals[self._program.balance] / slots.hours
        cuts_us = np.append(slots.start_us, slots.end_us[-1])
        for demand in np.flatnonzero(self._site.rules.freedom == Freedom.UNBROKEN).tolist():
            arrival_us, deadline_us = problem.arrival_us[demand], problem.deadline_us[demand]
            first, stop = cuts_us.searchsorted(arrival_us, "right") - 1, cuts_us.searchsorted(deadline_us)
            own_us = cuts_us[first : stop + 1].clip(arrival_us, deadline_us)
            excess = _excess(own_us, prices[first:stop], int(problem.duration_us[demand]))
            total += excess * int(problem.power_mw[demand]) / (MW_PER_KW * US_PER_H)
        return total


def _excess(cuts_us: Ints, prices: Floats, length_us: int) -> float:
    widths_us, order = np.diff(cuts_us), np.argsort(prices)
    sums = np.append(0, np.cumsum(prices * widths_us))
    starts_us = np.append(cuts_us, cuts_us - length_us).clip(cuts_us[0], cuts_us[-1] - length_us)
    unbroken = np.interp(starts_us + length_us, cuts_us, sums) - np.interp(starts_us, cuts_us, sums)
    taken_us = np.diff(np.cumsum(widths_us[order]).clip(0, length_us), prepend=0)
    return float(unbroken.min() - np.sum(taken_us * prices[order]))
