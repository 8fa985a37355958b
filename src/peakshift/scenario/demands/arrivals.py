"""The Poisson arrivals of one appliance in many homes, each from its own stream."""

import math

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.units import MAX_HOURS, US_PER_H
from peakshift.scenario.random.streams import Keys, Lane
from peakshift.scenario.settings.appliance import Poisson


class Arrivals:
    """A rate that varies is drawn at its peak, and then thinned on a lane of its own."""

    def __init__(self, law: Poisson, keys: Keys, calendar: Calendar) -> None:
        self._keys = keys
        self._calendar = calendar
        self._profile = law.profile()
        self.peak_rate = law.peak_rate
        self._mean_gap_us = US_PER_H / self.peak_rate
        self._next_number = np.ones(len(keys), dtype=np.int64)
        self._next_us = self._gaps_us(Lane("arrival", keys, self._next_number))

    def between(self, start_us: int, stop_us: int) -> Ints:
        """Three rows: each arrival's stream, its number there, and its time. Windows must follow one another.

        A stream's arrivals come in order, though other streams' may lie between them.
        """
        found = self._candidates(start_us, stop_us)
        if self._profile is None:
            return found
        streams, numbers, times_us = found
        draws = Lane("thinning", self._keys[streams], numbers).uniform()
        return found[:, draws * self._profile.peak < self._profile.at(self._calendar.wall_us(times_us))]

    def _candidates(self, start_us: int, stop_us: int) -> Ints:
        expected = (stop_us - start_us) / self._mean_gap_us
        ahead = np.arange(1, int(expected + 2 * math.sqrt(expected)) + 2, dtype=np.int64)[:, None]
        found = [np.empty((3, 0), dtype=np.int64)]
        due = np.flatnonzero(self._next_us < stop_us)
        while due.size:
            # A column for each stream: numpy is slow along short rows, and in a large run they are many.
            numbers, first_us = self._next_number[due] + ahead, self._next_us[due]
            gaps_us = self._gaps_us(Lane("arrival", self._keys[due], numbers))
            times_us = first_us + gaps_us.cumsum(axis=0) - gaps_us
            inside = times_us < stop_us
            streams = np.broadcast_to(due, inside.shape)
            found.append(np.stack([streams[inside], numbers[inside] - 1, times_us[inside]]))
            self._next_us[due] = next_us = first_us + (gaps_us * inside).sum(axis=0)
            self._next_number[due] += inside.sum(axis=0)
            due = due[next_us < stop_us]
        return np.concatenate(found, axis=1)

    def _gaps_us(self, lane: Lane) -> Ints:
        # Whole gaps add up exactly, however the windows fall. The cap is beyond every horizon.
        gaps_us: Floats = np.minimum(lane.exponential() * self._mean_gap_us, 4.0 * MAX_HOURS * US_PER_H)
        return np.rint(gaps_us).astype(np.int64)
