"""What the program minimises. Each adds its columns, and returns a function that solves and gives a bound."""

from collections.abc import Callable

import numpy as np

from peakshift.model.cost import Cost, Floats
from peakshift.model.units import MW_PER_KW
from peakshift.offline.highs import UnsolvedError
from peakshift.offline.site.bill.charges import add_demand_charge, add_tiers, least_charges
from peakshift.offline.site.bill.pieces import Pieces
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import Aim, SiteProblem
from peakshift.offline.site.slots import EXPORTS, IMPORTS, Slots
from peakshift.offline.time_limit import TimeLimit

Minimise = Callable[[TimeLimit], float]

_NEAR = 4  # corners on either side of the load, in a curved cost's chords
_FINER = 4
_MOST_ROUNDS = 24
_TOLERANCE, _COARSE_TOLERANCE = 1e-7, 1e-4  # coarse slots leave a gap in any case


def bill(program: Program) -> Minimise:
    slots, site = program.slots, program.site
    # Imports are free where they can be, so that the dual of each slot's balance is its true price.
    free_kw = np.where(slots.lowest_kw < 0, 0, np.inf)
    imports = program.columns(-free_kw, slots.highest_kw.clip(0) + free_kw)
    exports = program.columns(0, -slots.lowest_kw.clip(max=0))
    program.enter(program.balance, [imports, exports], [[-1.0], [1.0]])
    terms = [
        (imports, slots.hours * np.where(slots.side == EXPORTS, slots.export_prices, slots.prices)),
        (exports, -slots.hours * np.where(slots.side == IMPORTS, slots.prices, slots.export_prices)),
        *program.stored("bill"),
    ]
    pieces = Pieces(program)
    for charge in site.charges:
        add_demand_charge(program, imports, charge, pieces)
    further = [] if site.tiers is None else add_tiers(program, imports, site.tiers, pieces)
    margin_kw = (program.most_at_once + 1) / MW_PER_KW  # each power may be rounded up by a milliwatt

    def minimise(limit: TimeLimit) -> float:
        more = [term for find in further for term in find(limit)]
        return pieces.minimise([*terms, *more], margin_kw, limit) + site.fixed

    return minimise


def peak(program: Program) -> Minimise:
    slots = program.slots
    highest = program.columns([slots.lowest_kw.max()], slots.highest_kw.max())
    program.enter(program.balance, highest, -1.0)
    program.lower[program.balance] = -np.inf

    def minimise(limit: TimeLimit) -> float:
        program.keep_charge(limit)
        return program.minimise([(highest, 1.0)], limit)

    return minimise


def cost(program: Program) -> Minimise:
    """The cost is replaced by chords, which are cut ever more finely around the load that was found."""
    slots, curve = program.slots, program.site.problem.cost
    lowest, highest, hours = slots.lowest_kw, slots.highest_kw, slots.hours
    start = program.columns(-np.inf, np.full(len(slots), np.inf))  # free, so earlier objectives fix no chord
    chords = program.columns(0, np.zeros((2 * _NEAR + 2, len(slots))))
    program.enter(program.balance, np.vstack((start, chords)), -1.0)
    stored = program.stored("cost")

    def minimise(limit: TimeLimit) -> float:
        program.least[start] = program.most[start] = lowest
        step_kw, bound = float((highest - lowest).max()) / _NEAR / 2 or 1.0, -np.inf
        load_kw = lowest + _NEAR * step_kw
        for _ in range(_MOST_ROUNDS):
            near_kw = (np.rint(load_kw / step_kw) + np.arange(-_NEAR, _NEAR + 1)[:, None]) * step_kw
            corners_kw = np.vstack((lowest, near_kw.clip(lowest, highest), highest))
            widths_kw, before = np.diff(corners_kw, axis=0), program.most[chords]
            rises = np.diff(curve.of(corners_kw.ravel()).reshape(corners_kw.shape), axis=0)
            program.most[chords] = widths_kw
            try:
                program.minimise(
                    [(chords, hours * rises / np.where(widths_kw > 1e-12, widths_kw, np.inf)), *stored], limit
                )
            except UnsolvedError:
                if bound == -np.inf:
                    raise
                program.most[chords] = before
                break
            load_kw = lowest + program.values[chords].sum(axis=0)
            # At these prices for load, no slot does better than its own best: that is a bound.
            prices = -program.duals[program.balance] / hours
            ends = sum(float(np.sum(costs * program.values[columns])) for columns, costs in stored)
            value = ends + float(np.sum(hours * curve.of(load_kw)))
            least = ends + float(np.sum(hours * (_least(curve, prices, lowest, highest) + prices * load_kw)))
            bound = max(bound, least)
            if value - bound <= (_TOLERANCE if slots.exact else _COARSE_TOLERANCE) * abs(value):
                break
            step_kw /= _FINER
        return bound

    return minimise


OBJECTIVES: dict[Aim, Callable[[Program], Minimise]] = {"bill": bill, "peak": peak, "cost": cost}


def plain_bound(site: SiteProblem, slots: Slots, aim: Aim) -> float:
    """A weak bound that needs no program: each slot at the load that suits it best."""
    credit = site.least_stored(aim)
    if aim == "peak":
        return float(slots.lowest_kw.max())
    if aim == "cost":
        least = _least(site.problem.cost, np.zeros(len(slots)), slots.lowest_kw, slots.highest_kw)
        return credit + float(np.sum(slots.hours * least))
    ends_kw = np.array([slots.lowest_kw, np.clip(0, slots.lowest_kw, slots.highest_kw), slots.highest_kw])
    rates = (ends_kw * np.where(ends_kw > 0, slots.prices, slots.export_prices)).min(axis=0)
    return credit + least_charges(site, slots) + float(np.sum(slots.hours * rates / (1 + slots.shared)))


def _least(curve: Cost, prices: Floats, low_kw: Floats, high_kw: Floats) -> Floats:
    """The least of the cost less the price times the load, between two loads."""
    for _ in range(60):
        left_kw, right_kw = 0.55 * low_kw + 0.45 * high_kw, 0.45 * low_kw + 0.55 * high_kw
        rising = curve.of(right_kw) - curve.of(left_kw) > prices * (right_kw - left_kw)
        low_kw, high_kw = np.where(rising, low_kw, left_kw), np.where(rising, right_kw, high_kw)
    return curve.of(low_kw) - prices * low_kw
