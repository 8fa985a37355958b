"""The limit on export. Inverters keep it by themselves, so the meter shows the load raised to that floor.

Control sees the load before curtailment, which lets a policy store or use the solar that would be lost.
"""

from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Cost, Ints
from peakshift.model.curve import CurveSink, LoadCurve, Steps, Totals, at
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.units import MW_PER_KW


def curtailed(load: Steps, export_limit: Steps | None) -> Steps:
    """The load at the meter."""
    if export_limit is None:
        return load
    times_us = np.union1d(load[0], export_limit[0])
    return times_us, np.maximum(at(load, times_us), -at(export_limit, times_us))


class CurtailedCurve(LoadCurve):
    """Takes the load before curtailment. Its totals and its sinks get the load at the meter."""

    def __init__(
        self, limit: StepSeries, cost: Cost, warmup_us: int, horizon_us: int, sinks: Sequence[CurveSink]
    ) -> None:
        super().__init__(cost, warmup_us, horizon_us, sinks)
        self._limit = limit
        self._next_us = self._given_mw = 0  # the first time that no chunk has covered, and the load then
        self._curtailments: list[Steps] = []

    def extend(self, times_us: Ints, loads_mw: Ints) -> None:
        if len(times_us):
            limit = self._limit.between(min(self._next_us, int(times_us[0])), int(times_us[-1]) + 1)
            given = np.append(limit[0][0], times_us), np.append(self._given_mw, loads_mw)
            cuts_us, metered_mw = curtailed(given, limit)
            self._next_us, self._given_mw = int(times_us[-1]) + 1, int(loads_mw[-1])
            lost_mw = metered_mw - at(given, cuts_us)
            changed = np.diff(lost_mw, prepend=-1) != 0
            self._curtailments.append((cuts_us[changed], lost_mw[changed]))
            super().extend(cuts_us, metered_mw)

    def close(self, end_us: int) -> Totals:
        if end_us >= self._next_us:
            self.extend(np.array([end_us]), np.array([self._given_mw]))
        return super().close(end_us)

    def curtailment(self) -> StepSeries:
        """The solar that was given up. The curve has been closed."""
        times_us, lost_mw = np.concatenate(self._curtailments, axis=1)
        return StepSeries((Recorded(times_us, lost_mw / MW_PER_KW),))


def share_of(curtailment: StepSeries, own: StepSeries, solar: StepSeries, end_us: int) -> StepSeries:
    """What one array gives up. All of the site's `solar` gives up the same share of its power."""
    times_us = np.unique(np.concatenate([each.between(0, end_us)[0] for each in (curtailment, own, solar)]))
    shares = own.at(times_us) / np.minimum(solar.at(times_us), -1)
    return StepSeries((Recorded(times_us, curtailment.at(times_us) * shares / MW_PER_KW),))
