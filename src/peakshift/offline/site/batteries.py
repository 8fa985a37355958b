"""A program's flows in and out of batteries, as stretches in whole microseconds and milliwatts."""

import math

import numpy as np

from peakshift.devices.battery import BatteryPack
from peakshift.model.units import MW_PER_KW
from peakshift.offline.problem import Stretches
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import NOTHING

_SNAP_MW = 1e-3


def in_whole_numbers(program: Program) -> Stretches:
    """Powers are rounded away from 0, but by the battery's own books, so that none stops before its time.

    Charging follows the program's charge, so that roundings do not add up.
    """
    site, slots = program.site, program.slots
    if not site.stores:
        return NOTHING
    planned = dict(zip(program.kinds, np.subtract(*program.flows_kw()) * MW_PER_KW, strict=True))
    rooms_mw = slots.rooms_mw(NOTHING, signed=True)
    paths = [[(rooms_mw[b], weight) for b, weight in site.paths[each.place]] for each in site.stores]
    for storage, rooms in zip(site.stores, paths, strict=True):
        for room_mw, weight in rooms:
            room_mw -= weight * np.floor(planned[storage].clip(max=0) + _SNAP_MW).astype(np.int64)
    starts_us, ends_us, hours, rows = slots.start_us.tolist(), slots.end_us.tolist(), slots.hours.tolist(), []
    for index, (storage, rooms) in enumerate(zip(site.stores, paths, strict=True)):
        pack, aimed_kwh, most_mw = BatteryPack(storage.spec), storage.initial_kwh, storage.spec.power_mw
        for slot in np.flatnonzero(planned[storage]).tolist():
            mw, start_us, end_us = float(planned[storage][slot]), starts_us[slot], ends_us[slot]
            kwh_per_mw = hours[slot] / MW_PER_KW * storage.efficiency ** (1 if mw > 0 else -1)
            aimed_kwh += mw * kwh_per_mw
            if mw > 0:
                wanted_mw = min(mw + 1, (aimed_kwh - pack.stored_kwh(start_us)) / kwh_per_mw)
                whole_mw = max(
                    0, min([math.ceil(wanted_mw - _SNAP_MW), most_mw, *(int(r[slot]) // w for r, w in rooms)])
                )
            else:
                whole_mw = max(math.floor(mw + _SNAP_MW), -most_mw)
            while (stop_us := pack.stops_at(start_us, whole_mw)) < end_us:
                whole_mw = abs(whole_mw) * (stop_us - start_us) // (end_us - start_us) * (1 if mw > 0 else -1)
            for room_mw, weight in rooms:
                room_mw[slot] -= max(0, whole_mw) * weight
            pack.follow(start_us, whole_mw)
            pack.follow(end_us, 0)
            rows.append((index, start_us, end_us, whole_mw))
    return Stretches.from_rows(rows).merged()
