"""What a summary says of the demands: how many, how long they waited, and the schedule's fingerprint."""

import hashlib
from typing import Any

import msgspec

from peakshift.model.units import US_PER_H
from peakshift.results.ledger import Batch


class DemandFigures:
    def __init__(self, warmup_us: int) -> None:
        self._warmup_us = warmup_us
        self._hash = hashlib.sha256()
        self._counts = dict.fromkeys(("requested", "completed", "missed_deadline", "refused"), 0)
        self._waits = self._waited_us = self._max_wait_us = 0

    def __call__(self, batch: Batch) -> None:
        # Every demand's part ends in a comma, so the hash does not depend on where the batches fall.
        schedule = list(zip(batch.ids, batch.homes, batch.changes, strict=True))
        self._hash.update(msgspec.json.encode(schedule)[1:-1] + b",")
        counts = self._counts
        counts["requested"] += len(batch.ids)
        counts["completed"] += int(batch.finished.sum())
        counts["missed_deadline"] += int((batch.finish_us > batch.deadline_us).sum())
        counts["refused"] += len([demand for demand in batch.demands if demand.refused])
        waits_us = batch.start_us - batch.arrival_us
        counted = waits_us[(waits_us >= 0) & (batch.arrival_us >= self._warmup_us)].tolist()
        self._waits += len(counted)
        self._waited_us += sum(counted)
        self._max_wait_us = max(self._max_wait_us, int(waits_us.max()))

    @property
    def mean_wait_us(self) -> float | None:
        return self._waited_us / self._waits if self._waits else None

    def summary(self) -> dict[str, Any]:
        mean_h = None if self.mean_wait_us is None else self.mean_wait_us / US_PER_H
        return {
            "fingerprint": self._hash.hexdigest()[:32],
            "demands": self._counts,
            "wait": {"mean_h": mean_h, "max_h": self._max_wait_us / US_PER_H},
        }
