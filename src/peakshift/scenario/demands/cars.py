"""What the settings say about cars: what they tell the controller, and how much they draw."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from peakshift.model import portable
from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.text import counted
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H, to_us
from peakshift.scenario.random.streams import Keys, Lane

_LEAST_STAY_US = 60_000_000


def held_to(demand: DemandSpec, most_mw: int) -> DemandSpec:
    """The same need at a power of at most this. Energy that its stay then cannot hold is left out."""
    if most_mw >= demand.power_mw:
        return demand
    duration_us = (2 * demand.power_mw * demand.duration_us + most_mw) // (2 * most_mw)
    return replace(
        demand,
        power_mw=most_mw,
        duration_us=min(duration_us, demand.deadline_us - demand.arrival_us),
        min_power_mw=min(demand.min_power_mw, most_mw),
    )


def slowed(demand: DemandSpec, most_mw: int) -> DemandSpec:
    """A car that draws at most this, while the controller still expects its charger's power."""
    if not 0 < most_mw < demand.power_mw:
        return demand
    return replace(held_to(demand, most_mw), charger_mw=demand.charger_mw or demand.power_mw)


def cut_short(before: Sequence[DemandSpec], after: Sequence[DemandSpec], cause: str) -> list[str]:
    """A note of the energy that `held_to` left out, if it left out any."""
    lost_kwh = [
        (old.power_mw * old.duration_us - new.power_mw * new.duration_us) / (MW_PER_KW * US_PER_H)
        for old, new in zip(before, after, strict=True)
        if old.power_mw * old.duration_us > new.power_mw * (new.deadline_us - new.arrival_us + 1)
    ]
    note = (
        f"At {cause}, the stay is too short for the energy in {counted(len(lost_kwh), 'row')} of the trace. "
        f"The surplus {sum(lost_kwh):,.1f} kWh is left out, and does not count as unserved."
    )
    return [note] if lost_kwh else []


def with_statements(
    demands: Sequence[DemandSpec],
    keys: Keys,
    numbers: Ints,
    deadline_error_h: float | None,
    energy_error: float | None,
) -> list[DemandSpec]:
    """Draws what each driver said, where that is not known. Too early is as likely as too late."""
    late_us = Lane("stated deadline", keys, numbers).normal() * to_us(deadline_error_h or 0)
    factors = portable.exp(Lane("stated energy", keys, numbers).normal() * (energy_error or 0))
    stated = []
    for each, late, factor in zip(demands, np.rint(late_us).tolist(), factors.tolist(), strict=True):
        deadline_us, mwh = each.stated_deadline_us, each.stated_mwh
        if deadline_us is None and deadline_error_h is not None:
            soonest_us = min(each.arrival_us + _LEAST_STAY_US, each.deadline_us)
            deadline_us = min(max(each.deadline_us + int(late), soonest_us), MAX_HOURS * US_PER_H)
        if mwh is None and energy_error is not None:
            mwh = max(1, round(each.power_mw * each.duration_us / US_PER_H * factor))
        stated.append(
            replace(each, stated_deadline_us=deadline_us, stated_mwh=mwh) if each.told == "stated" else each
        )
    return stated


def moved(demand: DemandSpec, by_us: int) -> DemandSpec:
    stated_us = demand.stated_deadline_us
    return replace(
        demand,
        arrival_us=demand.arrival_us + by_us,
        deadline_us=demand.deadline_us + by_us,
        stated_deadline_us=None if stated_us is None else stated_us + by_us,
    )
