"""The figures that policies record: a few numbers for each name, and every value in recorded.csv."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from peakshift.control.notes import Record
from peakshift.model.errors import PolicyError
from peakshift.model.units import NEVER, US_PER_H

FIGURES = ("mean", "count", "sum", "min", "max", "last")  # of each name
MOST_NAMES = 100
_CHUNK = 4096  # values


class Recorded:
    """Values from after the run's end do not count: only the path with messages may call a hook then."""

    def __init__(self, end_us: Callable[[], int] = lambda: NEVER) -> None:
        """`end_us` gives the run's end as far as it is known."""
        self.write: Callable[[Mapping[str, Any]], None] | None = None  # takes more rows, by column
        self._end_us = end_us
        self._figures: dict[str, dict[str, float]] = {}
        self._rows: list[tuple[int, str, str, float]] = []

    def add(self, time_us: int, home: str, record: Record) -> None:
        """In order of time. The operator's `home` is empty."""
        if record.name not in self._figures:
            if len(self._figures) == MOST_NAMES:
                raise PolicyError(
                    f'A policy recorded "{record.name}" at {time_us / US_PER_H:.10g} h, after {MOST_NAMES} '
                    "other names, which is the limit. Use one name for all the values of a figure."
                )
            self._figures[record.name] = {"count": 0, "sum": 0.0, "min": np.inf, "max": -np.inf}
        if len(self._rows) >= _CHUNK and self._rows[-1][0] < time_us <= self._end_us():
            self._pass_on()
        self._rows.append((time_us, home, record.name, record.value))

    def summary(self) -> dict[str, Any]:
        """Its part of a run's summary, which is nothing unless a value was recorded."""
        self._pass_on()
        figures = {
            name: {"mean": each["sum"] / each["count"], **each}
            for name, each in sorted(self._figures.items())
            if each["count"]
        }
        return {"recorded": figures} if figures else {}

    def _pass_on(self) -> None:
        # The homes of one instant are heard in an order that depends on the hosts, and a sum would show it.
        rows = sorted(self._rows, key=itemgetter(0, 1))
        within = bisect_right(rows, self._end_us(), key=itemgetter(0))
        rows, self._rows = rows[:within], rows[within:]
        for _, _, name, value in rows:
            each = self._figures[name]
            each["count"] += 1
            each["sum"] += value
            each["min"], each["max"], each["last"] = min(each["min"], value), max(each["max"], value), value
        if rows and self.write is not None:
            times_us, homes, names, values = zip(*rows, strict=True)
            times_h = np.array(times_us) / US_PER_H
            self.write({"time_h": times_h, "name": names, "home": homes, "value": np.array(values)})
