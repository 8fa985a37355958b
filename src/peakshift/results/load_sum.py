"""A load worked out from the demands' changes of power, on top of the base load."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Ints
from peakshift.model.curve import LoadCurve, Steps, Totals
from peakshift.results.ledger import Changes


class LoadSum:
    """It feeds a curve, and keeps only the changes that are still ahead."""

    def __init__(self, curve: LoadCurve, base: Iterator[Steps]) -> None:
        self._base = base
        self._base_us = -1  # the last change of the base load that has been taken in
        self._base_mw = 0
        self._curve = curve
        self._load_mw = 0
        self._times_us: Ints = np.empty(0, np.int64)
        self._steps_mw: Ints = np.empty(0, np.int64)
        self._new: list[tuple[Ints, Ints]] = []
        self._new_count = 0

    def add(self, changes: Changes, weights: Ints | NDArray[np.bool_] | None = None) -> None:
        """`weights` says how many times each change counts in this load, if not once."""
        times_us, steps_mw = changes.times_us, changes.steps_mw
        if weights is not None:
            times_us, steps_mw = times_us[weights > 0], (steps_mw * weights)[weights > 0]
        self._new.append((times_us, steps_mw))
        self._new_count += len(times_us)
        if self._new_count >= len(self._times_us):  # or many changes far ahead would make the work quadratic
            self._settle(changes.before_us)

    def close(self, end_us: int) -> Totals:
        self._settle(end_us + 1)
        return self._curve.close(end_us)

    def _settle(self, before_us: int) -> None:
        self._times_us, self._steps_mw = np.concatenate(
            [(self._times_us, self._steps_mw), *self._new], axis=1
        )
        self._new, self._new_count = [], 0
        while self._base_us < before_us and (chunk := next(self._base, None)) is not None:
            self._release(self._base_us)  # so that a long lull between demands piles up no chunks
            times_us, loads_mw = chunk
            self._times_us = np.concatenate([self._times_us, times_us])
            self._steps_mw = np.concatenate([self._steps_mw, np.diff(loads_mw, prepend=self._base_mw)])
            self._base_us, self._base_mw = int(times_us[-1]), int(loads_mw[-1])
        self._release(before_us)

    def _release(self, before_us: int) -> None:
        past = self._times_us < before_us
        if not past.any():
            return
        times_us, steps_mw = self._times_us[past], self._steps_mw[past]
        self._times_us, self._steps_mw = self._times_us[~past], self._steps_mw[~past]
        order = np.argsort(times_us, kind="stable")
        loads_mw = self._load_mw + np.cumsum(steps_mw[order])
        self._load_mw = int(loads_mw[-1])
        self._curve.extend(times_us[order], loads_mw)
