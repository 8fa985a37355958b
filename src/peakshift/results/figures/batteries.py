"""What the batteries did, worked out from their meters' changes of power."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from peakshift.devices.battery import BatteryPack
from peakshift.model.site.battery import PPM, BatterySpec
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.adjustments import Unmetered
from peakshift.results.tables import write_table

_TITLES = "battery", "time_h", "power_kw", "stored_kwh"


def until(changes: Mapping[str, list[int]], end_us: int) -> dict[str, list[int]]:
    """Those of the batteries that did anything before the run's end, when they all stop."""
    kept = {}
    for name in sorted(changes):
        own = changes[name][: 2 * bisect_left(changes[name][::2], end_us)]
        if own:
            kept[name] = own + [end_us, 0] * bool(own[-1])
    return kept


def battery_outline(specs: Sequence[BatterySpec]) -> dict[str, float]:
    """What is known of them all before a run. The efficiency is weighted by capacity."""
    capacity_mwh = sum(spec.capacity_mwh for spec in specs)
    kept = sum(spec.capacity_mwh * spec.efficiency_ppm for spec in specs)
    return {
        "start_kwh": sum(spec.initial_mwh for spec in specs) / MW_PER_KW,
        "capacity_kwh": capacity_mwh / MW_PER_KW,
        "efficiency": kept / (PPM * capacity_mwh or 1),
    }


def battery_figures(
    specs: Sequence[BatterySpec], changes: Mapping[str, list[int]], folder: Path | None
) -> tuple[dict[str, float], list[Unmetered]]:
    """The summary's section, and what each battery gained.

    Energies in and out are those at the meters. A cycle is as much as they all hold, given up.
    """
    gains = []
    rows: list[tuple[str, float, float, float]] = []
    charged = discharged = end_mwh = 0
    spent_kwh = 0.0
    for spec in specs:
        pack, own = BatteryPack(spec), changes.get(spec.name, [])
        steps = list(zip(own[::2], own[1::2], strict=True))
        for time_us, power_mw in [(0, 0)] * (not steps or steps[0][0] > 0) + steps:
            pack.follow(time_us, power_mw)
            rows.append(
                (spec.name, time_us / US_PER_H, power_mw / MW_PER_KW, pack.stored_mwh(time_us) / MW_PER_KW)
            )
        energies = [power_mw * (stop_us - time_us) for (time_us, power_mw), (stop_us, _) in pairwise(steps)]
        given = -sum(energy for energy in energies if energy < 0)
        charged, discharged = charged + sum(energies) + given, discharged + given
        spent_kwh += given / (spec.efficiency_ppm * US_PER_H)
        left_mwh = pack.stored_mwh(steps[-1][0] if steps else 0)
        end_mwh += left_mwh
        gains.append(
            Unmetered(spec.home, (left_mwh - spec.initial_mwh) / MW_PER_KW / (spec.efficiency_ppm / PPM))
        )
    if folder is not None:
        names, *numbers = zip(*rows, strict=True)
        write_table(
            folder / "batteries.csv", dict(zip(_TITLES, [names, *map(np.array, numbers)], strict=True))
        )
    outline = battery_outline(specs)
    capacity_kwh = outline["capacity_kwh"]
    return {
        "charged_kwh": charged / (MW_PER_KW * US_PER_H),
        "discharged_kwh": discharged / (MW_PER_KW * US_PER_H),
        **outline,
        "end_kwh": end_mwh / MW_PER_KW,
        "gained_kwh": (end_mwh - sum(spec.initial_mwh for spec in specs)) / MW_PER_KW,
        "cycles": spent_kwh / capacity_kwh if capacity_kwh else 0.0,
    }, gains
