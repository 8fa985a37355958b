"""One appliance in many homes. Each has its own stream, and all are drawn together."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.errors import InputError
from peakshift.model.series import Week
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.scenario.demands.arrivals import Arrivals
from peakshift.scenario.demands.cars import with_statements
from peakshift.scenario.demands.wiring import Wiring
from peakshift.scenario.random.streams import Keys, Lane, branch, splitmix
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.root import Settings

_MAX_US = MAX_HOURS * US_PER_H
_DEADLINE_ERROR_H = 2.0  # of what drivers state, unless the appliance says
_ENERGY_ERROR = 0.3


def id_infix(appliance: str) -> str:
    """The part of an id between home and number. Its only slashes are its ends, so ids are unique."""
    return f"/{appliance.replace('%', '%25').replace('/', '%2F')}/"


def _numbered(prefix: str, numbers: Ints) -> NDArray[np.object_]:
    distinct, which = np.unique(numbers, return_inverse=True)
    return np.array([f"{prefix}{number}" for number in distinct.tolist()], object)[which]


class Homes(NamedTuple):
    names: NDArray[np.object_]
    keys: Keys
    rewards: Floats  # the incentive that each is offered


class _Jobs(NamedTuple):
    streams: Ints
    numbers: Ints  # in the stream, counting dropped arrivals: they address the random draws
    labels: Ints  # in the id, counting only those kept
    arrival_us: Ints
    duration_us: Ints
    power_mw: Ints
    deadline_us: Ints

    def pick(self, which: Ints) -> "_Jobs":
        return _Jobs(*(column[which] for column in self))


_NO_JOBS = _Jobs(*np.empty((7, 0), np.int64))


class Fleet:
    def __init__(
        self,
        appliance: Appliance,
        homes: Homes,
        step_us: int,
        settings: Settings,
        calendar: Calendar,
        wiring: Wiring | None,
    ) -> None:
        self._appliance = appliance
        self._homes = homes.names
        self._step_us = step_us
        self._kind, self._told = settings.kind_of(appliance), settings.told_of(appliance)
        self._is_unknown = bool(self._told != "all" or appliance.max_power or appliance.taper_ppm)
        self._is_car = self._is_unknown or self._kind == "adjustable" or not appliance.gives_power
        self._wiring, self._lines = wiring, dict[str, Phases]()
        self._most_mw = np.full(len(homes.names), to_mw(4 * MAX_KW))  # what each home's charger can offer
        if wiring is not None:
            for home in homes.names:
                self._lines[home] = wiring.lines(home, appliance.phases, at_charger=self._is_car)
            if self._is_car:
                self._most_mw[:] = [wiring.most_mw(*each) for each in self._lines.items()]
        self._calendar = calendar
        self._rewards = homes.rewards
        self._keys = branch(homes.keys, appliance.name)
        law = appliance.arrivals
        self._arrivals = None if law is None else Arrivals(law, self._keys, calendar)
        self._drops = law is not None and (appliance.one_at_a_time or law.profile() is not None)
        self._kept = np.zeros(len(self._homes) * self._drops, np.int64)
        self._busy_until_us = [0] * (len(self._homes) * appliance.one_at_a_time)
        self._period_us = max(int(self._on_grid(np.array([appliance.period or 0.0]))[0]), step_us)
        self._share = None if appliance.share is None else Week(appliance.share)
        self._spells = self._always_on() if law is None else _NO_JOBS  # the thermostats that are on

    def demands(self, start_us: int, stop_us: int) -> list[DemandSpec]:
        """The window's demands, in no order. Windows must follow one another."""
        appliance, jobs, periods = self._appliance, self._jobs(start_us, stop_us), None
        if self._share is not None:
            jobs, periods = self._periods(jobs, self._share, start_us, stop_us)
        if not jobs.streams.size:
            return []
        homes, infix = self._homes[jobs.streams], id_infix(appliance.name)
        ids = homes + _numbered(
            infix, periods if periods is not None and self._arrivals is None else jobs.labels
        )
        if periods is not None and self._arrivals is not None:
            ids += _numbered(".", periods)
        if (beyond := np.flatnonzero((jobs.deadline_us > _MAX_US) | (jobs.power_mw > to_mw(MAX_KW)))).size:
            raise InputError(
                f"The demand {ids[beyond[0]]} drew a deadline after {MAX_HOURS:,} h or a power over "
                f"{MAX_KW:,} kW. Narrow its appliance's distributions."
            )
        needs = (column.tolist() for column in jobs[3:])
        columns: list[Iterable[Any]] = [ids, homes, repeat(appliance.name), *needs, repeat(self._kind)]
        if appliance.has_rules:
            keys, numbers = self._keys[jobs.streams], jobs.numbers
            if periods is not None:
                keys, numbers = splitmix(keys, numbers), periods
            columns += [
                np.minimum(jobs.power_mw, to_mw(appliance.min_power)).tolist(),
                repeat(to_us(appliance.min_on)),
                repeat(to_us(appliance.min_off)),
                repeat(appliance.hidden),
                appliance.refusals(keys, numbers, self._rewards[jobs.streams]).tolist(),
            ]
        demands = list(map(DemandSpec, *columns))
        if self._is_unknown:
            demands = self._cars(demands, jobs)
        if self._wiring is None:
            return demands
        demands = [replace(each, phases=self._lines[each.home]) for each in demands]
        return list(map(self._wiring.supply.as_car, demands)) if self._is_car else demands

    def _cars(self, demands: list[DemandSpec], jobs: _Jobs) -> list[DemandSpec]:
        appliance = self._appliance
        cars = [
            replace(
                each,
                told=self._told,
                charger_mw=charger_mw * (charger_mw > each.power_mw),
                taper_ppm=appliance.taper_ppm,
            ).with_device()
            for each, charger_mw in zip(
                demands, self._power_mw(jobs.streams, jobs.numbers).tolist(), strict=True
            )
        ]
        if self._told != "stated":
            return cars
        return with_statements(
            cars,
            self._keys[jobs.streams],
            jobs.numbers,
            _DEADLINE_ERROR_H if appliance.deadline_error is None else appliance.deadline_error,
            _ENERGY_ERROR if appliance.energy_error is None else appliance.energy_error,
        )

    def _jobs(self, start_us: int, stop_us: int) -> _Jobs:
        if self._arrivals is None:
            return _NO_JOBS
        streams, numbers, arrival_us = self._arrivals.between(start_us, stop_us)
        if not streams.size:
            return _NO_JOBS
        appliance, keys, step_us = self._appliance, self._keys[streams], self._step_us
        arrival_us -= arrival_us % step_us
        power_mw = charger_mw = self._power_mw(streams, numbers)
        if appliance.max_power is not None:
            power_mw = np.minimum(power_mw, appliance.max_power_mw(keys, numbers))
        if appliance.energy is not None:
            hours = appliance.energy.draw(Lane("energy", keys, numbers)) / (power_mw / MW_PER_KW)
        else:
            assert appliance.duration is not None
            hours = appliance.duration.draw(Lane("duration", keys, numbers)) * (charger_mw / power_mw)
        duration_us = np.maximum(self._on_grid(hours), step_us)
        finish_us = arrival_us + duration_us
        if appliance.deadline is None:
            deadline_us = finish_us + self._on_grid(appliance.slack.draw(Lane("slack", keys, numbers)))
        else:
            due_us = self._calendar.next_us(arrival_us, appliance.deadline)
            deadline_us = np.maximum(due_us - due_us % step_us, finish_us)
        jobs = _Jobs(streams, numbers, numbers, arrival_us, duration_us, power_mw, deadline_us)
        if appliance.one_at_a_time:
            jobs = jobs.pick(self._when_idle(jobs))
        return jobs._replace(labels=self._count(jobs.streams)) if self._drops else jobs

    def _when_idle(self, jobs: _Jobs) -> Ints:
        # By the deadline, not the finish: the finish depends on the policy, and the demands must not.
        busy_until_us, kept = self._busy_until_us, []
        columns = (jobs.streams.tolist(), jobs.arrival_us.tolist(), jobs.deadline_us.tolist())
        for index, (stream, arrival_us, deadline_us) in enumerate(zip(*columns, strict=True)):
            if arrival_us >= busy_until_us[stream]:
                busy_until_us[stream] = deadline_us
                kept.append(index)
        return np.array(kept, np.int64)

    def _count(self, streams: Ints) -> Ints:
        """Each job's number among those that its stream has kept."""
        order = np.argsort(streams, kind="stable")
        grouped, labels = streams[order], np.empty_like(streams)
        labels[order] = self._kept[grouped] + np.arange(1, len(order) + 1) - np.searchsorted(grouped, grouped)
        np.add.at(self._kept, streams, 1)
        return labels

    def _always_on(self) -> _Jobs:
        """One endless spell in each home. Their phases differ, or every thermostat would call at once."""
        ones = np.ones(len(self._homes), np.int64)
        phases = Lane("phase", self._keys, ones).uniform() * (self._period_us // self._step_us)
        begin_us, endless_us = phases.astype(np.int64) * self._step_us, ones * (4 * _MAX_US)
        power_mw = self._power_mw(np.arange(len(ones)), ones)
        return _Jobs(np.arange(len(ones)), ones, ones, begin_us, endless_us, power_mw, endless_us)

    def _periods(self, new: _Jobs, share: Week, start_us: int, stop_us: int) -> tuple[_Jobs, Ints]:
        """A job for each period that begins in the window, and the period's number in its spell."""
        spells, period_us = self._spells, self._period_us
        if self._arrivals is not None:
            spells = _Jobs(*map(np.concatenate, zip(spells, new, strict=True)))
            self._spells = spells.pick(np.flatnonzero(spells.deadline_us > stop_us))
        first = np.maximum(-((spells.arrival_us - start_us) // period_us), 0)
        beyond = -((spells.arrival_us - np.minimum(spells.deadline_us, stop_us)) // period_us)
        counts = np.maximum(beyond - first, 0)
        jobs = spells.pick(np.repeat(np.arange(len(counts)), counts))
        before = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
        begin_us = jobs.arrival_us + before * period_us
        end_us = np.minimum(begin_us + period_us, jobs.deadline_us)
        shares = share.at(self._calendar.wall_us(begin_us))
        on_us = np.maximum(self._on_grid(shares * (end_us - begin_us) / US_PER_H), self._step_us)
        jobs = jobs._replace(
            arrival_us=begin_us, duration_us=np.minimum(on_us, end_us - begin_us), deadline_us=end_us
        )
        needed = np.flatnonzero(shares)
        return jobs.pick(needed), before[needed] + 1

    def _power_mw(self, streams: Ints, numbers: Ints) -> Ints:
        drawn_kw = self._appliance.power.draw(Lane("power", self._keys[streams], numbers))
        power_mw: Ints = np.rint(np.clip(drawn_kw * MW_PER_KW, 1, self._most_mw[streams])).astype(np.int64)
        return power_mw

    def _on_grid(self, hours: Floats) -> Ints:
        whole_us = np.rint(np.minimum(hours, 4.0 * MAX_HOURS) * US_PER_H).astype(np.int64)
        steps: Ints = (whole_us + self._step_us // 2) // self._step_us
        return steps * self._step_us
