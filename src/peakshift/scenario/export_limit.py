"""From the setting export_limit to a series. It refuses a site on which the limit could not be kept."""

from collections.abc import Sequence

import numpy as np

from peakshift.model.series import StepSeries
from peakshift.model.site.battery import BatterySpec
from peakshift.model.site.limits import Limits
from peakshift.model.site.supply import Supply
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.scenario.homes import Homes
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.root import Settings

_AT = ("export_limit",)


def build_export_limit(reader: SeriesReader, homes: Homes, limits: Limits | None) -> StepSeries | None:
    if reader.settings.export_limit is None:
        return None
    limit = reader.power({_AT: 1})
    fault = (
        _bad_values(limit, homes, reader.reach_us)
        or _bad_mix(reader.settings, homes)
        or (limits and _bad_currents(limit, homes, limits))
    )
    if fault:
        raise reader.root.error(_AT, fault)
    if not homes.solar and not homes.batteries:
        reader.notes.append("export_limit has no effect, since there is no solar and no battery.")
    return limit


def _bad_values(limit: StepSeries, homes: Homes, end_us: int) -> str | None:
    if limit.span[0] < 0:
        return f"falls to {limit.span[0]:g} kW. Give the most that may be exported, as 0 or more."
    times_us, spare_mw = limit.plus(homes.base, 1).plus(homes.solar, -1).before(end_us)
    if (passed := np.flatnonzero(spare_mw < 0)).size:
        return (
            f"is passed by a negative base_load, first at {times_us[passed[0]] / US_PER_H:,.6g} h, and only "
            "solar can be curtailed. Give what is used as base_load, and what is generated as solar."
        )
    return None


def _bad_mix(settings: Settings, homes: Homes) -> str | None:
    if settings.export_limit is not None and settings.export_limit.phases:
        return "names phases, but bounds the export of all phases together. Remove phases."
    if settings.network and homes.batteries:
        return (
            "cannot go with a network and a battery: the controller would hear too late that a load had "
            "stopped, and the battery would export past the limit. Leave out one of the three."
        )
    has_phases = settings.supply is not None and settings.supply.phases > 1
    arrays = [settings.solar, *(group.solar for group in settings.homes)]
    if has_phases and any(each and each.phases for each in arrays):
        return (
            "cannot go with solar that names its phases, since all is curtailed evenly. Remove those phases."
        )
    return None


def least_current_a(limit: StepSeries, batteries: Sequence[BatterySpec], supply: Supply) -> float:
    """Under a lower limit, batteries that relieve one phase could pass the export limit on the others."""
    if supply.phases == 1:
        return 0.0
    elsewhere_mw = sum(each.power_mw * (1 if each.phases else 1 - 1 / supply.phases) for each in batteries)
    return round((elsewhere_mw - limit.span[0] * MW_PER_KW) / supply.ampere_mw(supply.in_turn(0)), 6)


def _bad_currents(limit: StepSeries, homes: Homes, limits: Limits) -> str | None:
    currents = [each.current.span[0] for each in limits.circuits if each.current]
    if limits.supply is None or not currents:
        return None
    if min(currents) >= (least_a := least_current_a(limit, homes.batteries, limits.supply)):
        return None
    return (
        f"cannot go with these batteries and a limit as low as {min(currents):g} A: in relieving one phase "
        f"they could export past it on the others. They need a limit of {least_a:.4g} A. Lower their power, "
        "or give the limit in kW."
    )
