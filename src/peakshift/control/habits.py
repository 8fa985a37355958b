"""What finished sessions say about how a new one may turn out.

A session counts for more the nearer its arrival was in the time of day, and the more recent it is. All the
neighbours together count as much as one of the home's own. Weights are whole numbers, so that their sums are
the same on every machine.
"""

from typing import NamedTuple

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.units import US_PER_DAY

US_PER_MIN = 60_000_000
_MOST_OWN, _MOST_NEIGHBOURS = 100, 1000  # sessions that are kept, so that a long run does not slow down
_ONE = 1 << 24  # the weight of one of the home's own, from today and this time of day
_ARRIVAL, _CLOCK, _STAY, _NEED, _STATED_STAY, _STATED_NEED = range(6)
_NONE = np.zeros((6, 0), np.int64)


def decay(ratio: float, count: int) -> Floats:
    """1, ratio, ratio², … by multiplication, since `exp` may differ in its last bit between machines."""
    return np.append(1.0, np.cumprod(np.full(count - 1, ratio)))


_BY_AGE = decay(0.991701292638876, 3650)  # by days: exp(−age / 120 d)
_BELL = decay(0.9994445987368584, 145**2)[np.arange(145) ** 2]  # by 5 minutes: exp(−½ (apart / 2.5 h)²)


class Session(NamedTuple):
    """Times in µs and energies in mWh. What the driver did not state is 0."""

    home: str
    arrival_us: int
    stay_us: int
    need_mwh: int
    stated_stay_us: int = 0
    stated_mwh: int = 0


class Outcomes(NamedTuple):
    """The ways in which a session may turn out."""

    stay_us: Ints
    need_mwh: Ints
    weight: Ints


class Habits:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._own: dict[str, Ints] = {}
        self._all = _NONE

    def learn(self, session: Session) -> None:
        column = np.array([[session.arrival_us, self._clock_us(session.arrival_us), *session[2:]]]).T
        self._own[session.home] = np.hstack([self._own.get(session.home, _NONE)[:, 1 - _MOST_OWN :], column])
        self._all = np.hstack([self._all[:, 1 - _MOST_NEIGHBOURS :], column])

    def outcomes(self, new: Session) -> Outcomes:
        """For a session that has just begun. What its driver says is as far off as earlier words were."""
        clock_us = self._clock_us(new.arrival_us)
        own, others = (_comparable(each, new) for each in (self._own.get(new.home, _NONE), self._all))
        sessions = np.hstack([own, others])
        apart = np.abs((sessions[_CLOCK] - clock_us + US_PER_DAY // 2) % US_PER_DAY - US_PER_DAY // 2)
        age = np.clip((new.arrival_us - sessions[_ARRIVAL]) // US_PER_DAY, 0, len(_BY_AGE) - 1)
        weight = (_BELL[apart // (5 * US_PER_MIN)] * _BY_AGE[age] * _ONE).astype(np.int64)
        neighbours = weight[own.shape[1] :]
        neighbours[:] = neighbours * _ONE // max(1, int(neighbours.sum()))
        stay_us, need_mwh = sessions[_STAY], sessions[_NEED]
        if new.stated_stay_us:
            stay_us = np.maximum(US_PER_MIN, stay_us - sessions[_STATED_STAY] + new.stated_stay_us)
        if new.stated_mwh:
            need_mwh = (need_mwh / sessions[_STATED_NEED] * new.stated_mwh).astype(np.int64)
        if new.stated_stay_us and new.stated_mwh:  # the driver may also be right
            stay_us, need_mwh = np.append(stay_us, new.stated_stay_us), np.append(need_mwh, new.stated_mwh)
            weight = np.append(weight, _ONE // 4)
        counts = weight > _ONE >> 16
        return Outcomes(stay_us[counts], need_mwh[counts], weight[counts])

    def _clock_us(self, time_us: int) -> int:
        """The time of day. Before the run's start, the clocks are taken not to have changed."""
        return (int(self._calendar.wall_us(np.array([max(0, time_us)]))[0]) + min(0, time_us)) % US_PER_DAY


def _comparable(sessions: Ints, new: Session) -> Ints:
    """Those whose drivers stated at least as much."""
    if new.stated_stay_us:
        sessions = sessions[:, sessions[_STATED_STAY] > 0]
    return sessions[:, sessions[_STATED_NEED] > 0] if new.stated_mwh else sessions
