"""The demand charges and the energy tiers, as columns and rows on a program's imports."""

from collections.abc import Callable
from functools import partial

import numpy as np

from peakshift.model.billing.demand_charge import ChargeTable
from peakshift.model.billing.energy_tiers import TierTable
from peakshift.model.billing.scale import Scale
from peakshift.model.cost import Floats, Ints
from peakshift.model.units import US_PER_H
from peakshift.offline.site.bill.pieces import Pieces, Terms
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import SiteProblem
from peakshift.offline.site.slots import Slots
from peakshift.offline.time_limit import TimeLimit


def add_demand_charge(program: Program, imports: Ints, charge: ChargeTable, pieces: Pieces) -> None:
    slots, counted = program.slots, np.flatnonzero(charge.counted)
    top_kw, peaks = slots.highest_kw.max(initial=0), np.array(charge.peaks)
    billed = measured = levels = program.columns(0, np.full(len(peaks), top_kw))
    means = np.full(len(charge.periods), -1)
    means[counted] = program.rows(-np.inf, np.zeros(len(counted)))
    intervals = charge.edges_us.searchsorted(slots.start_us, "right") - 1
    program.enter(means[intervals], imports, slots.hours * US_PER_H / np.diff(charge.edges_us)[intervals])
    if peaks.max() > 1:
        # The mean of the k highest is the least, over all levels, of the level plus 1/k of what is above it.
        _, firsts, days = np.unique(charge.days[counted], return_index=True, return_inverse=True)
        periods = charge.periods[counted][firsts]
        levels, above = (program.columns(0, np.full(len(each), top_kw)) for each in (peaks, periods))
        program.enter(means[counted], above[days], -1.0)
        sums = program.rows(-np.inf, np.zeros(len(peaks)))
        program.enter(sums, [levels, measured], [[1.0], [-1.0]])
        program.enter(sums[periods], above, 1 / peaks[periods])
    program.enter(means, levels[charge.periods], -1.0)
    if charge.ratchet:
        billed = program.columns(charge.floors_kw, np.maximum(charge.floors_kw, top_kw))
        for period, earlier in enumerate(charge.looks_back):
            floors = program.rows(-np.inf, np.zeros(1 + len(earlier)))
            program.enter(floors, measured[[period, *earlier]], [1.0, *[charge.ratchet] * len(earlier)])
            program.enter(floors, billed[period], -1.0)
    for column, scale in zip(billed.tolist(), charge.scales, strict=True):
        pieces.price(column, scale)


def add_tiers(
    program: Program, imports: Ints, tiers: TierTable, pieces: Pieces
) -> list[Callable[[TimeLimit], Terms]]:
    """Gives what finds the further terms of each month whose times of use have different tiers."""
    slots, further = program.slots, list[Callable[[TimeLimit], Terms]]()
    stretches = tiers.edges_us.searchsorted(slots.start_us, "right") - 1
    for month, scales in enumerate(tiers.scales):
        own = np.flatnonzero(tiers.months[stretches] == month)
        columns, hours, which = imports[own], slots.hours[own], tiers.which[stretches[own]]
        if len({scales[each] for each in set(which.tolist())}) > 1:
            further.append(partial(_shared_tiers, program, columns, hours, scales, which))
        elif len(own):
            energy, total = (
                program.columns([0.0], hours @ slots.highest_kw[own].clip(0) + 1),
                program.rows([0.0], 0),
            )
            program.enter(total, np.append(columns, energy), np.append(hours, -1.0))
            pieces.price(int(energy[0]), scales[which[0]])
    return further


def _shared_tiers(
    program: Program, imports: Ints, hours: Floats, scales: tuple[Scale, ...], which: Ints, limit: TimeLimit
) -> Terms:
    """Each kWh pays its own tiers' mean rate at the month's energy. Here that is the least that it can be."""
    least_kwh, most_kwh = (sign * program.minimise([(imports, sign * hours)], limit) for sign in (1, -1))
    energies_kwh = [np.clip([*each.starts, most_kwh], least_kwh, most_kwh).clip(1e-9) for each in scales]
    rates = np.array([(scale.of(kwh) / kwh).min() for scale, kwh in zip(scales, energies_kwh, strict=True)])
    return [(imports, hours * rates[which])]


def least_charges(site: SiteProblem, slots: Slots) -> float:
    """The least that any schedule pays beside the prices of its energy."""
    least = sum(sum(map(Scale.__call__, each.scales, each.floors_kw)) for each in site.charges)
    if site.tiers is not None:
        rate = min(rate for scales in site.tiers.scales for scale in scales for rate in scale.rates)
        least += min(rate, 0) * float(slots.hours @ slots.highest_kw.clip(0))
    return float(least + site.fixed)
