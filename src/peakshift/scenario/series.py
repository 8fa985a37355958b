"""From the settings base_load and solar to a StepSeries, with a note of all that was assumed."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.series import Recorded, Repeating, StepSeries, Week
from peakshift.model.units import MAX_KW, US_PER_H
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.text.document import Node
from peakshift.tables.series import read_series

_SIGNS = {"base_load": 1, "solar": -1}
_TABLE_OPTIONS = {
    *("column", "time_column", "where", "sheet", "unit", "time_marks", "running_total", "gaps"),
    *("date_order", "swapped_dates", "decimal", "encoding"),
}


@dataclass
class SeriesReader:
    """With no start in the scenario, the first dated file sets `calendar`."""

    root: Node
    settings: Settings
    horizon_us: int
    reach_us: int  # about when the last demand is due
    notes: list[str] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.calendar = Calendar(self.settings.start, self.settings.timezone)

    def read(self) -> StepSeries:
        forms = {key: form for key in _SIGNS if (form := getattr(self.settings, key)) is not None}
        recorded = [self._recorded(key, form) for key, form in forms.items() if form.file]
        repeating = [self._repeating(key, form) for key, form in forms.items() if not form.file]
        if self.calendar.zone is not None and self.calendar.start is None:
            self.notes.append("timezone has no effect without a start, such as start: 2025-01-06.")
        return StepSeries((*recorded, *repeating))

    def _repeating(self, key: str, form: SeriesForm) -> Repeating:
        week = Week(form.daily, form.weekend, form.weekly)
        return Repeating(week, self._factor(key, form, week.peak, week.mean, week.peak), self.calendar)

    def _recorded(self, key: str, form: SeriesForm) -> Recorded:
        self.files[key], shown = self.root.file_at((key, "file"))
        zone, start = form.timezone or self.settings.timezone, form.start or self._start()
        series = read_series(shown, start=start, timezone=zone, **form.model_dump(include=_TABLE_OPTIONS))
        if form.start is not None and series.first is None:
            raise self.root.error(
                (key, "start"), "needs a file with dates, but this one has hours. Remove it."
            )
        notes = list(series.notes)
        if self.calendar.start is None and series.first is not None:
            self.calendar = Calendar(form.start or series.first, self.settings.timezone or zone)
            notes.append(f"The scenario has no start, so it begins at {self.calendar.start:%Y-%m-%d %H:%M}.")
        times_us, loads_kw = series.times_us, series.values
        lengths_us = np.diff(times_us, append=series.end_us)
        mean_kw = math.fsum(loads_kw * lengths_us) / int(lengths_us.sum())
        factor = self._factor(key, form, float(loads_kw.max()), mean_kw, float(np.abs(loads_kw).max()))
        if form.peak is not None or form.mean is not None:
            size = factor * _SIGNS[key]
            notes.append(
                f"Scaled by {size:.4g}, to a peak of {loads_kw.max() * size:,.4g} kW "
                f"and a mean of {mean_kw * size:,.4g} kW over the whole file."
            )
        if key == "solar" and mean_kw * factor > 0:
            notes.append("Its values are mostly negative, so it adds load. If it generates, write scale: -1.")
        notes += self._cover(key, form, int(times_us[0]), series.end_us, series.first)
        self.notes += [f"{key}: {note}" for note in notes]
        if form.gaps == "zero":
            times_us = np.concatenate([times_us[:1] - 1, times_us, [series.end_us]])
            loads_kw = np.pad(loads_kw, 1)
        return Recorded(times_us, loads_kw * factor)

    def _start(self) -> datetime | None:
        start, zone = self.calendar.start, self.calendar.zone
        return start.replace(tzinfo=ZoneInfo(zone)) if start and zone and not start.tzinfo else start

    def _factor(self, key: str, form: SeriesForm, peak_kw: float, mean_kw: float, largest_kw: float) -> float:
        factor = 1.0 if form.scale is None else form.scale
        for name, wanted_kw, found_kw in (("peak", form.peak, peak_kw), ("mean", form.mean, mean_kw)):
            if wanted_kw is not None:
                if found_kw <= 0:
                    raise self.root.error(
                        (key, name), f"cannot be reached: the values' own {name} is {found_kw:g}. Use scale."
                    )
                factor = wanted_kw / found_kw
        if not abs(factor) * largest_kw <= MAX_KW:
            raise self.root.error(
                (key,),
                f"reaches {abs(factor) * largest_kw:.3g} kW, over the limit of {MAX_KW:,} kW. "
                "Check its unit, or scale it, as in peak: 40kW.",
            )
        return factor * _SIGNS[key]

    def _cover(
        self, key: str, form: SeriesForm, begin_us: int, end_us: int, first: datetime | None
    ) -> list[str]:
        """What to say if the file does not span the run."""
        if begin_us <= 0 and end_us >= self.reach_us:
            return []
        dated = "" if first is None else f", from {first:%Y-%m-%d %H:%M}"
        span = f"covers {begin_us / US_PER_H:,.6g} h to {end_us / US_PER_H:,.6g} h of the run{dated}"
        if begin_us >= self.horizon_us or end_us <= 0:
            advice = "Count its hours from the start of the run."
            if first is not None:
                advice = f"Move the scenario's start, or give {key} its own, as in start: {first:%Y-%m-%d}."
            raise self.root.error((key, "file"), f"has no values before the horizon: it {span}. {advice}")
        if form.gaps == "error" and (begin_us > 0 or end_us < self.horizon_us):
            raise self.root.error(
                (key, "file"),
                f"only {span}. Shorten the horizon, move the start, or write gaps: hold or zero.",
            )
        return [
            f"The file {span}. In the gap beyond that, "
            + ("the load is 0." if form.gaps == "zero" else "its nearest value is held.")
        ]
