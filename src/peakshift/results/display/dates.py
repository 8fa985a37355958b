"""Hours of a run as dates and times of day, for a scenario that has a `start`."""

from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.text import number
from peakshift.model.units import US_PER_DAY, US_PER_H, to_us
from peakshift.results.display.measures import Summary, rough, value_at

_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_STEPS_DAYS = (1, 2, 3, 7, 14)
_STEPS_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 600)


def calendar_of(summary: Summary) -> Calendar | None:
    """None with no start, or one that cannot be used: a run's status may be anyone's writing."""
    with suppress(TypeError, ValueError, LookupError, OverflowError, OSError):
        start = datetime.fromisoformat(value_at(summary, "time.start"))
        calendar = Calendar(start, value_at(summary, "time.timezone"))
        calendar.moment(0)
        return calendar if 1 < start.year < 9000 else None
    return None


def time_section(calendar: Calendar) -> dict[str, str | None]:
    """What `calendar_of` reads."""
    return {"start": calendar.moment(0).isoformat() if calendar.start else None, "timezone": calendar.zone}


def stamp(moment: datetime, form: str) -> str:
    """In the hour that the clocks show twice, it says which of the two is meant."""
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.strftime(f"{form} %Z" if twice else form)


def when(calendar: Calendar | None, time_h: float) -> str:
    if calendar is None:
        return f"{number(time_h)} h"
    return stamp(calendar.moment(to_us(time_h)), "%Y-%m-%d %H:%M")


def length(hours: float) -> str:
    """Roughly, as in "40 minutes" or "34 days"."""
    is_days = hours >= 240 or (hours >= 48 and not hours % 24)
    size, noun = (hours / 24, "day") if is_days else (hours, "hour")
    if hours < 1:
        size, noun = (60 * hours, "minute") if hours >= 1 / 60 else (3600 * hours, "second")
    text = f"{size:,.0f}" if size >= 10 else rough(round(size, 1) or size)
    return f"{text} {noun}{'s' * (text != '1')}"


def period(summary: Summary) -> str:
    """As in "14 days from 3 Feb 2025". Empty if the summary does not say."""
    if not (hours := value_at(summary, "time.horizon_h")):
        return ""
    if (calendar := calendar_of(summary)) is None:
        return length(hours)
    first = calendar.moment(0)
    return f"{length(hours)} from {_day(first)} {first.year}"


def over_period(summary: Summary) -> str:
    """As in " over 14 days". Empty if the summary does not say, as where a sweep varies the horizon."""
    hours = value_at(summary, "time.horizon_h")
    return f" over {length(hours)}" if hours else ""


def axis_title(calendar: Calendar, start_h: float) -> str:
    first = calendar.moment(to_us(max(start_h, 0)))
    zone = calendar.zone or first.tzname()
    return f"From {first:%a} {first.day} {first:%b %Y}" + (f", {zone} time" if zone else "")


def ticks(calendar: Calendar, start_h: float, end_h: float, most: int) -> list[tuple[float, str]]:
    """Round times on the wall clock, and their labels. A midnight is labelled with its date."""
    least_h = (end_h - start_h) / most
    from_us, until_us = to_us(max(start_h, 0)), to_us(end_h) + 1
    if minutes := next((step for step in _STEPS_MIN if step / 60 >= least_h), None):
        each_us = minutes * US_PER_H // 60
        times_us = calendar.times_showing(np.zeros(1, np.int64), each_us, from_us, until_us)
        walls_us = calendar.wall_us(times_us)
        return [
            (time_us / US_PER_H, f"{moment:%H:%M}" if wall_us % US_PER_DAY else _day(moment))
            for time_us, wall_us in zip(times_us.tolist(), walls_us.tolist(), strict=True)
            if not wall_us % each_us and (moment := calendar.moment(time_us))
        ]
    first, last = calendar.moment(from_us).date(), calendar.moment(until_us).date()
    days = [first + timedelta(count) for count in range((last - first).days + 1)]
    if step := next((step for step in _STEPS_DAYS if 24 * step >= least_h), None):
        labels = {day: _day(day) for day in days[::step]}
    else:
        step = next((step for step in _STEPS_MONTHS if 730 * step >= least_h), _STEPS_MONTHS[-1])
        firsts = [day for day in days if day.day == 1 and not (12 * day.year + day.month - 1) % step]
        labels = {day: f"{day:%b}" if day.month > 1 else str(day.year) for day in firsts}
    places = [(calendar.midnight_us(day), label) for day, label in labels.items()]
    return [(time_us / US_PER_H, label) for time_us, label in places if from_us <= time_us < until_us]


def _day(day: date) -> str:
    return f"{day.day} {day:%b}"
