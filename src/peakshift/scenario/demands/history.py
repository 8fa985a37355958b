"""The sessions that came before a run, from which its controller may learn."""

import filecmp
from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import islice

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_DAY, US_PER_H, to_us
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.demands.trace import read_trace
from peakshift.scenario.settings.root import TraceFile
from peakshift.scenario.text.document import KeyPath, Node

EARLIER_SESSIONS: KeyPath = ("demands", "history")
_START: KeyPath = ("demands", "history_start")
_MOST_COMPARED = 200_000
_STRETCH = 1_000  # a history may not hold most of so many successive demands of the run
_US = timedelta(microseconds=1)


def read_history(
    root: Node, given: TraceFile, calendar: Calendar, own: Iterable[DemandSpec]
) -> list[DemandSpec]:
    """On the run's clock, and only those that ended before it began. `own` are the run's demands."""
    path, shown = root.file_at(EARLIER_SESSIONS)
    is_trace = given.file is not None and filecmp.cmp(
        path, root.file_at(("demands", "file"))[0], shallow=False
    )
    encoding, decimal = (given.encoding, given.decimal) if is_trace else (None, None)
    rows = read_trace(shown, kind="adjustable", encoding=encoding, decimal=decimal)
    skip_us = to_us(given.skip)
    if isinstance(given.history_start, float):
        start_us = to_us(given.history_start)
    elif given.history_start is not None:
        if calendar.start is None:
            raise root.error(
                _START, "is a date, but the scenario has no start. Add one, or give a time, such as -60d."
            )
        start_us = calendar.time_us(given.history_start)
    elif is_trace:
        if not skip_us:
            raise root.error(
                EARLIER_SESSIONS,
                "is the trace itself, so the controller would know the future. Add skip, as in skip: 60d, to "
                "learn from the days before that, or give only earlier sessions.",
            )
        start_us = -skip_us
    elif holds_most(rows, own):
        raise root.error(
            EARLIER_SESSIONS,
            "holds this run's own sessions, so the controller would know the future. Give only earlier ones, "
            "or give history_start, and the later ones are left out.",
        )
    else:
        start_us = _days_before_us(calendar, -skip_us, rows[-1].arrival_us)
    ended = [moved(row, start_us) for row in rows if row.deadline_us + start_us <= 0]
    if not ended:
        raise root.error(
            EARLIER_SESSIONS, "has no session that ends before the run begins. Give earlier ones."
        )
    if given.history_start is not None and holds_most(ended, own):
        raise root.error(_START, "puts this run's own sessions in its past. Correct it.")
    return ended if isinstance(given.history_start, float) else _at_their_times_of_day(ended, calendar)


def holds_most(history: Sequence[DemandSpec], own: Iterable[DemandSpec]) -> bool:
    """Whether a history has most of some stretch of a run's own demands."""
    marks = set(map(_mark, history))
    held = np.cumsum([0, *(_mark(each) in marks for each in islice(own, _MOST_COMPARED))])
    stretch = min(_STRETCH, len(held) - 1)
    return bool(stretch and 2 * (held[stretch:] - held[:-stretch]).max() > stretch)


def _mark(demand: DemandSpec) -> tuple[str, int, int, int]:
    """The same for a demand in a longer log, whose hours count from another day, and at another power."""
    wh = round(demand.power_mw * demand.duration_us / (1000 * US_PER_H))
    return demand.id, demand.arrival_us % US_PER_H, demand.deadline_us - demand.arrival_us, wh


def _days_before_us(calendar: Calendar, like_us: int, span_us: int) -> int:
    """The latest time with the time of day of `like_us` from which this span ends before the run."""
    like, days = calendar.moment(like_us), (like_us + span_us) // US_PER_DAY
    while (start_us := calendar.time_us(like - timedelta(days=days))) + span_us >= 0:
        days += 1
    return start_us


def _at_their_times_of_day(sessions: list[DemandSpec], calendar: Calendar) -> list[DemandSpec]:
    """A calendar knows of no clock change before its start, so those are undone here."""
    if calendar.start is None or calendar.zone is None:
        return sessions

    def offset_us(time_us: int) -> int:
        return (calendar.moment(time_us).utcoffset() or timedelta()) // _US

    now_us = offset_us(0)
    shifted = (moved(each, min(offset_us(each.arrival_us) - now_us, -each.deadline_us)) for each in sessions)
    return sorted(shifted, key=lambda each: each.arrival_us)
