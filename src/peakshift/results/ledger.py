"""Joins each demand with what the meters saw of it, and lets it go once it has finished."""

import hashlib
from collections import deque
from collections.abc import Callable
from operator import truediv

import msgspec
import numpy as np

from peakshift.agents.messages import Reading
from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.results.baseline import Baseline

_BATCH = 2048


class Entry:
    __slots__ = ("changes", "demand", "finished")

    def __init__(self, demand: DemandSpec, changes: list[int]) -> None:
        self.demand = demand
        self.changes = changes  # time, power, time, power, …
        self.finished = False


class Ledger:
    """Entries leave in order of arrival, so the files and the fingerprint never depend on the transport."""

    def __init__(
        self, warmup_us: int, horizon_us: int, baseline: Baseline, sink: Callable[[list[Entry]], None] | None
    ) -> None:
        self.requested = self.completed = self.missed_deadline = self.refused = 0
        self.max_wait_us = 0
        self._end_us = horizon_us
        self._waits = self._waited_us = 0
        self._warmup_us = warmup_us
        self._baseline = baseline
        self._sink = sink
        self._open: dict[str, Entry] = {}
        self._queue: deque[Entry] = deque()
        self._hash = hashlib.sha256()

    @property
    def fingerprint(self) -> str:
        return self._hash.hexdigest()[:32]

    @property
    def mean_wait_us(self) -> float | None:
        # Compiled, `/` would round twice.
        return truediv(self._waited_us, self._waits) if self._waits else None

    def end_us(self) -> int:
        """The horizon, or the last deadline of the demands raised so far if that is later."""
        return max([self._end_us, *[entry.demand.deadline_us for entry in self._queue]])

    def raised(self, demand: DemandSpec) -> None:
        entry = self._open[demand.id] = Entry(demand, [])
        self._queue.append(entry)
        self.requested += 1
        if not self.requested % _BATCH:
            queue, done = self._queue, []
            while queue and queue[0].finished:
                done.append(queue.popleft())
            self._book(done)

    def metered(self, time_us: int, reading: Reading) -> None:
        entry = self._open[reading.demand]
        changes = entry.changes
        if changes and changes[-2] == time_us:
            del changes[-2:]  # a power held for no time is not part of the schedule
        if reading.power_mw != (changes[-1] if changes else 0):
            changes += time_us, reading.power_mw
        if reading.finished:
            entry.finished = True
            self.completed += 1
            del self._open[reading.demand]

    def close(self) -> None:
        while self._queue:
            self._book([self._queue.popleft() for _ in range(min(_BATCH, len(self._queue)))])

    def _book(self, entries: list[Entry]) -> None:
        if not entries:
            return
        demands = [entry.demand for entry in entries]
        # Every demand's part ends in a comma, so the hash does not depend on where the batches fall.
        schedule = [(entry.demand.id, entry.demand.home, entry.changes) for entry in entries]
        self._hash.update(msgspec.json.encode(schedule)[1:-1] + b",")
        arrivals_us = _ints([demand.arrival_us for demand in demands])
        waits_us = _ints([entry.changes[0] if entry.changes else -1 for entry in entries]) - arrivals_us
        counted = waits_us[(waits_us >= 0) & (arrivals_us >= self._warmup_us)].tolist()
        self._waits += len(counted)
        self._waited_us += sum(counted)
        self.max_wait_us = max(self.max_wait_us, int(waits_us.max()))
        self.missed_deadline += len(
            [e for e in entries if e.finished and e.changes[-2] > e.demand.deadline_us]
        )
        self.refused += len([demand for demand in demands if demand.refused])
        self._end_us = max(self._end_us, *[demand.deadline_us for demand in demands])
        durations_us = _ints([demand.duration_us for demand in demands])
        self._baseline.add(arrivals_us, durations_us, _ints([demand.power_mw for demand in demands]))
        if self._sink is not None:
            self._sink(entries)


def _ints(values: list[int]) -> Ints:
    return np.fromiter(values, np.int64, len(values))
