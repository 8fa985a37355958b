"""The operator's cost, checked to be convex over the loads that the scenario may reach."""

import math
from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Cost
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import PeakshiftError
from peakshift.model.series import StepSeries
from peakshift.model.units import MW_PER_KW
from peakshift.scenario.settings.costs import FunctionForm, concave_at
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.text.document import Node


def build_cost(root: Node, settings: Settings, trace: Sequence[DemandSpec], base: StepSeries) -> Cost:
    if not isinstance(settings.cost, FunctionForm):
        return settings.cost.build()
    at = ("cost", "name")
    try:
        cost = settings.cost.build(root.nearest(at).origin.folder)
        least_kw, most_kw = base.span
        load_kw = concave_at(cost, _plausible_peak_kw(settings, trace) + max(most_kw, 0), min(least_kw, 0))
    except PeakshiftError as error:
        raise root.error(at, f"cannot be used. {error}") from error
    if load_kw is not None:
        raise root.error(
            at,
            f"is not convex: its slope falls near {load_kw:.4g} kW. Make each kW cost no less than the last.",
        )
    return cost


def _plausible_peak_kw(settings: Settings, trace: Sequence[DemandSpec]) -> float:
    """Six standard deviations over the busiest load, plus the trace's peak if all start first or last."""
    mean = variance = largest = 0.0
    for _, group, appliance in settings.appliances():
        running = float(group.size)
        if (law := appliance.arrivals) is not None:
            running *= law.peak_rate * appliance.mean_duration_h
        power, square = appliance.power.moments()
        mean, variance, largest = mean + running * power, variance + running * square, max(largest, power)
    duration_us = np.array([demand.duration_us for demand in trace], dtype=np.int64)
    power_kw = np.array([demand.power_mw / MW_PER_KW for demand in trace])
    peak = 0.0
    for starts in ([demand.arrival_us for demand in trace], [demand.latest_start_us() for demand in trace]):
        order = np.argsort(np.concatenate([duration_us + starts, starts]), kind="stable")
        peak = max(peak, np.concatenate([-power_kw, power_kw])[order].cumsum().max(initial=0.0))
    peak += sum(group.size * each.power.moments()[0] for _, group, each in settings.thermals())
    return mean + 6 * math.sqrt(variance) + largest + peak
