"""Joins each demand with what it drew, and passes the finished ones on in batches."""

import struct
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import attrgetter, iconcat

import numpy as np
from msgspec import Struct

from peakshift.devices.car import unhindered
from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_H

_BATCH = 16_384
_FINISHED = attrgetter("finished")
_INT64 = "n" if struct.calcsize("n") == 8 else "q"  # Python packs its own size of integer twice as fast

# Demands that share a limit to the last moment can end this many mW·µs short, as times and powers are whole.
_ROUNDING = US_PER_H  # a milliwatt-hour


class Job(Struct, eq=False, gc=False):
    """A demand, and what its meter saw."""

    demand: DemandSpec
    changes: list[int]  # time, power, time, power, …
    finished: bool = False  # or left
    unserved: int = 0  # mW·µs that it lacked then

    def finish(self) -> None:
        changes, lack = self.changes, self.demand.power_mw * self.demand.duration_us
        for at in range(2, len(changes), 2):
            lack -= changes[at - 1] * (changes[at] - changes[at - 2])
        self.finished, self.unserved = True, lack if lack > _ROUNDING or not changes else 0


class Batch:
    """Jobs in order of arrival, as columns. A time that the run did not reach is −1."""

    def __init__(self, jobs: list[Job]) -> None:
        self.demands = demands = [job.demand for job in jobs]
        self.changes = [job.changes for job in jobs]
        self.ids, self.homes = [each.id for each in demands], [each.home for each in demands]
        self.arrival_us = _ints([each.arrival_us for each in demands])
        self.duration_us = _ints([each.duration_us for each in demands])
        self.power_mw = _ints([each.power_mw for each in demands])
        self.deadline_us = _ints([each.deadline_us for each in demands])
        self.unserved = {at: job.unserved for at, job in enumerate(jobs) if job.unserved}  # mW·µs, by row
        self.finished = np.frombuffer(bytearray([job.finished for job in jobs]), np.bool_)
        self.finished[list(self.unserved)] = False

        # Each change of power: whose it is, when, and the mW from then on.
        self.counts = _ints(list(map(len, self.changes))) // 2
        flat = _ints(reduce(iconcat, self.changes, []))
        self.owners = np.repeat(np.arange(len(jobs)), self.counts)
        self.times_us, self.drawn_mw = flat[::2], flat[1::2]

        stops, padded_us = self.counts.cumsum(), np.append(self.times_us, -1)
        self.start_us = np.where(self.counts, padded_us[stops - self.counts], -1)
        self.finish_us = np.where(self.finished, padded_us[stops - 1], -1)

    def column(self, field: str) -> Ints:
        return _ints(list(map(attrgetter(field), self.demands)))

    def firsts(self) -> Ints:
        """Where each job's changes begin, for those that have any."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def scheduled(self) -> tuple[Ints, Ints]:
        """The times at which the load changes, in no order, and by how many mW."""
        steps_mw, firsts = np.diff(self.drawn_mw, prepend=0), self.firsts()
        steps_mw[firsts] = self.drawn_mw[firsts]
        return self.times_us, steps_mw

    def unscheduled(self) -> tuple[Ints, Ints]:
        """The same, had each started on arrival."""
        times_us, steps_mw = (
            [self.arrival_us, self.arrival_us + self.duration_us],
            [self.power_mw, -self.power_mw],
        )
        for row in [row for row, demand in enumerate(self.demands) if demand.taper_ppm]:
            changes, steps_mw[1][row] = np.array(unhindered(self.demands[row])), 0
            times_us.append(changes[2::2])
            steps_mw.append(np.diff(changes[1::2]))
        return np.concatenate(times_us), np.concatenate(steps_mw)


class Ledger:
    """Jobs leave in order of arrival, so the files and the fingerprint never depend on the transport."""

    def __init__(self, horizon_us: int, readers: Sequence[Callable[[Batch], None]]) -> None:
        self.due_us = horizon_us  # or the last deadline so far, if that is later. No policy can move it
        self._last_us = self._closed_us = 0
        self._readers = readers
        self.quoted: Mapping[str, float] = {}  # by home: what its bookings came to at the prices quoted
        self.batteries: dict[str, list[int]] = {}  # time, power, time, power, …
        self.battery_steps: list[
            tuple[str, int, int]
        ] = []  # whose, when and by how much; its reader clears it
        self._open: dict[str, Job] = {}
        self._queue: deque[list[Job]] = deque()  # of whole batches
        self._latest: list[Job] = []

    def end_us(self) -> int:
        """The horizon, or the last deadline of the demands raised so far if that is later.

        Once it is closed, a demand that finished later still moves it.
        """
        return self._closed_us or self.due_us

    def raised(self, demand: DemandSpec) -> None:
        """A demand whose changes will be metered."""
        job = self._open[demand.id] = Job(demand, [])
        self.add(job)

    def add(self, job: Job) -> None:
        self._latest.append(job)
        self.due_us = max(self.due_us, job.demand.deadline_us)
        if len(self._latest) == _BATCH:
            self._queue.append(self._latest)
            self._latest = []
            while self._queue and all(map(_FINISHED, self._queue[0])):
                self._pass_on()

    def metered(self, time_us: int, demand_id: str, power_mw: int, finished: bool = False) -> None:
        job = self._open.pop(demand_id) if finished else self._open[demand_id]
        _note(job.changes, time_us, power_mw)
        if finished:
            job.finish()

    def battery(self, name: str, time_us: int, power_mw: int) -> None:
        """Each one's changes come in order of time, and before the jobs that arrive after them."""
        changes = self.batteries.setdefault(name, [])
        self.battery_steps.append((name, time_us, power_mw - (changes[-1] if changes else 0)))
        _note(changes, time_us, power_mw)

    def close(self) -> None:
        if self._latest:
            self._queue.append(self._latest)
            self._latest = []
        while self._queue:
            self._pass_on()
        self._closed_us = max(self.due_us, self._last_us)

    def _pass_on(self) -> None:
        batch = Batch(self._queue.popleft())
        self._last_us = int(batch.times_us.max(initial=self._last_us))
        for reader in self._readers:
            reader(batch)


def _note(changes: list[int], time_us: int, power_mw: int) -> None:
    if changes and changes[-2] == time_us:
        del changes[-2:]  # a power held for no time is not part of the schedule
    if power_mw != (changes[-1] if changes else 0):
        changes += time_us, power_mw


def _ints(values: list[int]) -> Ints:
    return np.frombuffer(struct.pack(f"{len(values)}{_INT64}", *values), np.int64)  # faster than np.array
