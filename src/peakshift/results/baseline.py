"""The load with no scheduling: the same demands, each started on arrival."""

import numpy as np

from peakshift.model.curve import Ints, LoadCurve, Totals


class Baseline:
    """Takes demands in order of arrival, and keeps only the changes that are still ahead."""

    def __init__(self, curve: LoadCurve) -> None:
        self._curve = curve
        self._load_mw = 0
        self._times_us: Ints = np.empty(0, np.int64)
        self._steps_mw: Ints = np.empty(0, np.int64)

    def add(self, arrivals_us: Ints, durations_us: Ints, powers_mw: Ints) -> None:
        self._times_us = np.concatenate([self._times_us, arrivals_us, arrivals_us + durations_us])
        self._steps_mw = np.concatenate([self._steps_mw, powers_mw, -powers_mw])
        self._settle(int(arrivals_us[-1]))

    def close(self, end_us: int) -> Totals:
        self._settle(end_us + 1)
        return self._curve.close(end_us)

    def _settle(self, before_us: int) -> None:
        past = self._times_us < before_us
        if not past.any():
            return
        times_us, steps_mw = self._times_us[past], self._steps_mw[past]
        self._times_us, self._steps_mw = self._times_us[~past], self._steps_mw[~past]
        order = np.argsort(times_us, kind="stable")
        loads_mw = self._load_mw + np.cumsum(steps_mw[order])
        self._load_mw = int(loads_mw[-1])
        self._curve.extend(times_us[order], loads_mw)
