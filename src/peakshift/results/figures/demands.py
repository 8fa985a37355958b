"""What a summary says of the demands: how many, how long they waited, and the schedule's fingerprint."""

import hashlib
from collections.abc import Mapping, Sequence
from itertools import pairwise
from operator import mul
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch


class _Times:
    """The mean of those that are counted, and the longest of all. A negative time is none."""

    def __init__(self) -> None:
        self._count = self._sum_us = self._most_us = 0

    def add(self, times_us: Ints, counted: NDArray[np.bool_]) -> None:
        kept_us = times_us[counted & (times_us >= 0)].tolist()  # Python's sum cannot overflow
        self._count += len(kept_us)
        self._sum_us += sum(kept_us)
        self._most_us = max(self._most_us, int(times_us.max()))

    @property
    def mean_us(self) -> float | None:
        return self._sum_us / self._count if self._count else None

    def summary(self) -> dict[str, float | None]:
        mean_h = None if self.mean_us is None else self.mean_us / US_PER_H
        return {"mean_h": mean_h, "max_h": self._most_us / US_PER_H}


class DemandFigures:
    def __init__(self, warmup_us: int, *, limited: bool = False) -> None:
        self._limited = limited
        self._warmup_us = warmup_us
        self._hash = hashlib.sha256()
        self._counts = dict.fromkeys(("requested", "completed", "missed_deadline", "refused"), 0)
        self.waits, self._delays = _Times(), _Times()
        self._asked = self._unserved = self._late = self._changes = self._most_changes = 0
        self._open: list[tuple[DemandSpec, Sequence[int]]] = []  # with their changes, if it was cut short

    def __call__(self, batch: Batch) -> None:
        # Every demand's part ends in a comma, so the hash does not depend on where the batches fall.
        schedule = list(zip(batch.ids, batch.homes, batch.changes, strict=True))
        self._hash.update(msgspec.json.encode(schedule)[1:-1] + b",")
        counts, late = self._counts, batch.finish_us > batch.deadline_us
        counts["requested"] += len(batch.ids)
        counts["completed"] += int(batch.finished.sum())
        counts["missed_deadline"] += int(late.sum()) + len(batch.unserved)
        self._unserved += sum(batch.unserved.values())
        self._asked += sum(map(mul, batch.power_mw.tolist(), batch.duration_us.tolist()))
        self._late += sum(map(mul, batch.power_mw[late].tolist(), batch.duration_us[late].tolist()))
        unfinished = np.flatnonzero(~batch.finished).tolist()
        self._open += [
            (batch.demands[row], batch.changes[row]) for row in unfinished if row not in batch.unserved
        ]
        self._changes += len(batch.times_us)
        self._most_changes = max(self._most_changes, int(batch.counts.max()))
        counts["refused"] += len([demand for demand in batch.demands if demand.refused])
        measured = batch.arrival_us >= self._warmup_us
        self.waits.add(batch.start_us - batch.arrival_us, measured)
        self._delays.add(batch.finish_us - batch.arrival_us - batch.duration_us, measured)

    def add_standing(self, changes: Mapping[str, list[int]]) -> None:
        """Once the demands are all in. One that stayed idle leaves the fingerprint as it is."""
        if changes:
            self._hash.update(msgspec.json.encode(changes))

    def summary(self, cut_short_us: int | None = None) -> dict[str, Any]:
        requested, lacking = self._counts["requested"], self._unserved
        if cut_short_us is not None:
            lacking += sum(_owed(demand, changes, cut_short_us) for demand, changes in self._open)

        def share_without(lost: int) -> float | None:
            """A run that was cut short has not served all, even if every demand so far has had its energy."""
            if lost:
                return max(0.0, (self._asked - lost) / self._asked)
            return 1.0 if cut_short_us is None else None

        return {
            "fingerprint": self._hash.hexdigest()[:32],
            "demands": {
                **self._counts,
                "unserved_kwh": self._unserved / (MW_PER_KW * US_PER_H),
                "served_share": share_without(lacking),
                **({"on_time_share": share_without(lacking + self._late)} if self._limited else {}),
            },
            "power_changes": {
                "mean": self._changes / requested if requested else None,
                "max": self._most_changes,
            },
            "wait": self.waits.summary(),
            "delay": self._delays.summary(),
        }


def _owed(demand: DemandSpec, changes: Sequence[int], now_us: int) -> int:
    """What a demand that is still open has yet to draw, in mW·µs."""
    spans = pairwise([*(min(time_us, now_us) for time_us in changes[::2]), now_us])
    drawn = sum(
        mw * (stop_us - start_us) for mw, (start_us, stop_us) in zip(changes[1::2], spans, strict=True)
    )
    return max(0, demand.power_mw * demand.duration_us - drawn)
