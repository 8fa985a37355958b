"""Joins each demand with what it drew, and passes the finished ones on in batches."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from peakshift.devices.car import unhindered
from peakshift.model.cost import Ints
from peakshift.model.curve import Steps
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.job import Job, Record
from peakshift.model.site.standing import StandingSpec
from peakshift.results.recorded import Recorded

_BATCH = 16_384


class Inverter(NamedTuple):
    """Stands for curtailment, which is a load that is spread evenly and is in no home."""

    home: None = None
    phases: Phases = ()


class Changes(NamedTuple):
    """Changes of some demands' or standing devices' power, in no order."""

    devices: Sequence[DemandSpec | StandingSpec | Inverter]
    owners: Ints  # of each change, as a place in `devices`
    times_us: Ints
    steps_mw: Ints
    before_us: int = 0  # all that are passed on later are at or after this time

    @classmethod
    def curtailing(cls, curtailment: Steps) -> "Changes":
        times_us, lost_mw = curtailment
        return cls([Inverter()], 0 * times_us, times_us, np.diff(lost_mw, prepend=0))

    def by_home(self, numbers: Mapping[str, int], otherwise: int = 0) -> Ints:
        """The number that each change's home has, such as that of its circuit."""
        return np.array([numbers.get(each.home or "", otherwise) for each in self.devices])[self.owners]


class Batch:
    """Jobs in order of arrival, as columns. A time that the run did not reach is −1."""

    def __init__(self, jobs: list[Job]) -> None:
        self.demands = demands = [job.demand for job in jobs]
        self.changes = [job.changes for job in jobs]
        self.ids, self.homes = [each.id for each in demands], [each.home for each in demands]
        self.arrival_us = np.array([each.arrival_us for each in demands], np.int64)
        self.duration_us = np.array([each.duration_us for each in demands], np.int64)
        self.power_mw = np.array([each.power_mw for each in demands], np.int64)
        self.deadline_us = np.array([each.deadline_us for each in demands], np.int64)
        self.finished = np.array([job.finished for job in jobs])

        # Each change of power: whose it is, when, and the mW from then on.
        self.counts = np.fromiter(map(len, self.changes), np.int64) // 2
        flat = np.fromiter(chain(*self.changes), np.int64)
        self.owners = np.repeat(np.arange(len(jobs)), self.counts)
        self.times_us, self.drawn_mw = flat[::2], flat[1::2]

        stops, padded_us = self.counts.cumsum(), np.append(self.times_us, -1)
        self.start_us = np.where(self.counts, padded_us[stops - self.counts], -1)
        # Only a demand that did not run once, for its duration at full power, can have gone short.
        is_whole = (self.counts == 2) & (padded_us[stops - 1] - self.start_us == self.duration_us)
        is_whole &= np.append(self.drawn_mw, 0)[stops - self.counts] == self.power_mw
        lacks = {row: jobs[row].unserved for row in np.flatnonzero(~is_whole).tolist()}
        self.unserved = {row: lack for row, lack in lacks.items() if lack}  # mW·µs
        self.finished[list(self.unserved)] = False
        self.finish_us = np.where(self.finished, padded_us[stops - 1], -1)

    def firsts(self) -> Ints:
        """Where each job's changes begin, for those that have any."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def scheduled(self) -> Changes:
        steps_mw, firsts = np.diff(self.drawn_mw, prepend=0), self.firsts()
        steps_mw[firsts] = self.drawn_mw[firsts]
        return Changes(self.demands, self.owners, self.times_us, steps_mw, int(self.arrival_us[-1]))

    def unscheduled(self) -> Changes:
        """The changes had each started on arrival."""
        rows, ends_us = np.arange(len(self.demands)), self.arrival_us + self.duration_us
        parts = [(rows, self.arrival_us, self.power_mw), (rows, ends_us, stops_mw := -self.power_mw)]
        for row in [row for row, demand in enumerate(self.demands) if demand.taper_ppm]:
            changes, stops_mw[row] = np.array(unhindered(self.demands[row])), 0
            parts.append((np.full_like(changes[2::2], row), changes[2::2], np.diff(changes[1::2])))
        owners, times_us, steps_mw = np.concatenate(parts, axis=1)
        return Changes(self.demands, owners, times_us, steps_mw, int(self.arrival_us[-1]))


def unscheduled_load(demands: Sequence[DemandSpec], base: Steps, thermostats: Changes) -> Steps:
    """Each change of the net load, had every demand started on arrival and every house been left alone."""
    times_us = np.append(base[0], thermostats.times_us)
    steps_mw = np.append(np.diff(base[1], prepend=0), thermostats.steps_mw)
    if demands:
        changes = Batch([Job([], demand) for demand in demands]).unscheduled()
        times_us, steps_mw = np.append(times_us, changes.times_us), np.append(steps_mw, changes.steps_mw)
    order = np.argsort(times_us)
    return times_us[order], steps_mw[order].cumsum()


class Ledger:
    """Jobs leave in order of arrival, so the files and the fingerprint never depend on the transport."""

    def __init__(self, horizon_us: int, readers: Sequence[Callable[[Batch], None]]) -> None:
        self.due_us = horizon_us  # or the last deadline so far, if that is later. No policy can move it
        self._last_us = self._closed_us = 0
        self.readers = list(readers)
        self.quoted: Mapping[str, float] = {}  # by home: what its bookings came to at the prices quoted
        self.recorded = Recorded(self.end_us)
        self.standing: dict[str, list[int]] = {}  # time, power, time, power, …
        self.standing_steps: list[tuple[str, int, int]] = []  # whose, when, how much; its reader clears it
        self._open: dict[str, Job] = {}
        self._queue: deque[list[Job]] = deque()  # of whole batches
        self._latest: list[Job] = []

    def end_us(self) -> int:
        """The horizon, or the last deadline of the demands raised so far if that is later.

        Once it is closed, a demand that finished later still moves it.
        """
        return self._closed_us or self.due_us

    def raised(self, demand: DemandSpec) -> None:
        """A demand whose changes will come as readings."""
        self._open[demand.id] = self.add(demand)

    def amend(self, demand: DemandSpec) -> None:
        """An outside device has revealed more of a demand that was raised."""
        for job in chain(self._latest, *self._queue):
            if job.demand.id == demand.id:
                job.demand = demand

    def metered(self, time_us: int, demand_id: str, power_mw: int, finished: bool = False) -> None:
        job = self._open.pop(demand_id) if finished else self._open[demand_id]
        job.note(time_us, power_mw)
        job.finished = finished

    def add(self, demand: DemandSpec) -> Job:
        """Gives a job for the caller to keep up to date."""
        if len(self._latest) == _BATCH:
            self._queue.append(self._latest)
            self._latest = []
            while self._queue and all(job.finished for job in self._queue[0]):
                self._pass_on()
        if demand.deadline_us > self.due_us:
            self.due_us = demand.deadline_us
        self._latest.append(job := Job([], demand))
        return job

    def drew(self, name: str, time_us: int, power_mw: int) -> None:
        """A standing device's changes come in order of time, and before the jobs that arrive after them."""
        changes = self.standing.setdefault(name, [])
        self.standing_steps.append((name, time_us, power_mw - (changes[-1] if changes else 0)))
        Record(changes).note(time_us, power_mw)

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
        for reader in self.readers:
            reader(batch)
