"""A program's flows in and out of batteries, as stretches in whole microseconds and milliwatts."""

import math

import numpy as np

from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.problem import Stretches
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import NOTHING

_SNAP_MW = 1e-3


def in_whole_numbers(program: Program) -> Stretches:
    """Each battery follows the program's charge, so that roundings do not add up."""
    site, slots = program.site, program.slots
    if not site.stores:
        return NOTHING
    planned = dict(zip(program.kinds, np.subtract(*program.flows_kw()) * MW_PER_KW, strict=True))
    rooms_mw = slots.rooms_mw(NOTHING, signed=True)
    widths_us, rows = (slots.end_us - slots.start_us).tolist(), []
    for store in site.stores:
        for slot in np.flatnonzero(planned[store] < 0).tolist():
            for branch in set(site.paths[store.branch]) & set(rooms_mw):
                rooms_mw[branch][slot] -= math.floor(planned[store][slot] + _SNAP_MW)
    for index, store in enumerate(site.stores):
        rooms = [rooms_mw[branch] for branch in site.paths[store.branch] if branch in rooms_mw]
        capacity, stored = (kwh * MW_PER_KW * US_PER_H for kwh in (store.capacity_kwh, store.initial_kwh))
        aimed = stored
        for slot in np.flatnonzero(planned[store]).tolist():
            mw = float(planned[store][slot])
            per_mw = widths_us[slot] * (store.efficiency if mw > 0 else 1 / store.efficiency)
            aimed += mw * per_mw
            if mw > 0:
                wanted = math.ceil(min(mw + 1, (aimed - stored) / per_mw) - _SNAP_MW)
                most = min(
                    [store.power_mw, int((capacity - stored) / per_mw + 1e-6), *(r[slot] for r in rooms)]
                )
                whole_mw = max(0, min(wanted, int(most)))
                for room in rooms:
                    room[slot] -= whole_mw
            else:
                whole_mw = max(math.floor(mw + _SNAP_MW), -store.power_mw, -int(stored / per_mw + 1e-6))
            stored += whole_mw * per_mw
            rows.append((index, slots.start_us[slot], slots.end_us[slot], whole_mw))
    return Stretches(*np.array(rows, np.int64).reshape(-1, 4).T).merged()
