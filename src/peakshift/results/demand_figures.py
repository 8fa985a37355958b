"""What a summary says of the demands: how many, how long they waited, and the schedule's fingerprint."""

import hashlib
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Ints
from peakshift.model.units import US_PER_H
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
    def __init__(self, warmup_us: int) -> None:
        self._warmup_us = warmup_us
        self._hash = hashlib.sha256()
        self._counts = dict.fromkeys(("requested", "completed", "missed_deadline", "refused"), 0)
        self.waits, self._delays = _Times(), _Times()

    def __call__(self, batch: Batch) -> None:
        # Every demand's part ends in a comma, so the hash does not depend on where the batches fall.
        schedule = list(zip(batch.ids, batch.homes, batch.changes, strict=True))
        self._hash.update(msgspec.json.encode(schedule)[1:-1] + b",")
        counts = self._counts
        counts["requested"] += len(batch.ids)
        counts["completed"] += int(batch.finished.sum())
        counts["missed_deadline"] += int((batch.finish_us > batch.deadline_us).sum())
        counts["refused"] += len([demand for demand in batch.demands if demand.refused])
        measured = batch.arrival_us >= self._warmup_us
        self.waits.add(batch.start_us - batch.arrival_us, measured)
        self._delays.add(batch.finish_us - batch.arrival_us - batch.duration_us, measured)

    def summary(self) -> dict[str, Any]:
        return {
            "fingerprint": self._hash.hexdigest()[:32],
            "demands": self._counts,
            "wait": self.waits.summary(),
            "delay": self._delays.summary(),
        }
