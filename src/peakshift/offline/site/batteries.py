"""A program's flows in and out of batteries, as stretches in whole microseconds and milliwatts."""

import math
from collections import defaultdict

import numpy as np

from peakshift.devices.battery import BatteryPack
from peakshift.model.curve import at
from peakshift.model.units import MW_PER_KW
from peakshift.offline.problem import Stretches
from peakshift.offline.site.program import Program
from peakshift.offline.site.site import NOTHING, SiteProblem, spans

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


def held_back(site: SiteProblem, schedule: Stretches, flows: Stretches) -> Stretches:
    """The flows as the allocator would grant them under the export limit. A battery may then fill sooner."""
    if site.export_limit is None or not len(flows):
        return flows
    loads = {branch: site.load(branch, schedule) for branch in {0, *site.limited}}
    limits = {branch: limit for branch, (_, _, limit, _) in enumerate(site.branches) if limit is not None}
    sources = [site.export_limit, *loads.values(), *limits.values()]
    cuts_us = np.unique(np.concatenate([flows.start_us, flows.end_us, *(each[0] for each in sources)]))
    spare_mw = (at(loads[0], cuts_us) + at(site.export_limit, cuts_us)).tolist()
    free_mw = {branch: at(limit, cuts_us) - at(loads[branch], cuts_us) for branch, limit in limits.items()}
    wishes: defaultdict[int, dict[int, int]] = defaultdict(dict)  # by step, and then by battery
    for row, step in np.column_stack(spans(*cuts_us.searchsorted([flows.start_us, flows.end_us]))).tolist():
        wishes[step][int(flows.demand[row])] = int(flows.power_mw[row])
    packs, rows = [BatteryPack(each.spec) for each in site.stores], []
    for step, wished_mw in sorted(wishes.items()):
        now_us, end_us = cuts_us[step : step + 2].tolist()
        while now_us < end_us:
            able_mw = {i: mw for i, mw in wished_mw.items() if packs[i].stops_at(now_us, mw) > now_us}
            rooms_mw = {branch: int(each[step]) for branch, each in free_mw.items()}
            granted_mw = _granted(site, able_mw, spare_mw[step], rooms_mw)
            stop_us = min([end_us, *(packs[i].stops_at(now_us, mw) for i, mw in granted_mw.items())])
            for index, mw in granted_mw.items():
                packs[index].follow(now_us, mw)
                packs[index].follow(stop_us, 0)
                rows.append((index, now_us, stop_us, mw))
            now_us = stop_us
    return Stretches.from_rows(rows).merged()


def _granted(
    site: SiteProblem, wished_mw: dict[int, int], spare_mw: int, rooms_mw: dict[int, int]
) -> dict[int, int]:
    """With all batteries idle, the export limit would leave `spare_mw`, and the other limits `rooms_mw`."""
    paths = {index: site.paths[site.stores[index].place] for index in wished_mw}
    for index, mw in wished_mw.items():
        for branch, weight in paths[index]:
            rooms_mw[branch] -= mw * weight
    excess_mw, granted_mw = -spare_mw - sum(wished_mw.values()), {}
    for index, mw in sorted(wished_mw.items()):
        less_mw = max(0, min([excess_mw, -mw, *(rooms_mw[b] // weight for b, weight in paths[index])]))
        for branch, weight in paths[index]:
            rooms_mw[branch] -= less_mw * weight
        excess_mw, granted_mw[index] = excess_mw - less_mw, mw + less_mw
    return granted_mw
