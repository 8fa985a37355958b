"""From the settings that change over time to the parts of a StepSeries, with notes of what was assumed."""

import hashlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from peakshift.model.calendar import UNDATED, WEEK_US, Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.series import Recorded, Repeating, StepSeries, Week
from peakshift.model.units import MAX_KW, US_PER_DAY, US_PER_H
from peakshift.scenario.photovoltaics import Panels, solar_output
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.series import SeriesForm, SolarForm
from peakshift.scenario.settings.site.limit import CurrentForm
from peakshift.scenario.settings.tariff.prices import PriceForm
from peakshift.scenario.settings.thermal import TemperatureForm
from peakshift.scenario.text.document import KeyPath, Node, path_text
from peakshift.tables.series import Series, on_dates, read_series
from peakshift.tables.series.typical import is_whole_year

SHORT_GAP_US = 2 * US_PER_H  # over which a value may be held unasked
_MAX_PRICE = 1e6  # a kWh, so that a price times its scale is a 64-bit number
_DAILY = ("base_load", "solar", "outdoor_temperature")  # they follow the day, so none can simply be held
_MOST_KEPT = 16
_READ: dict[object, Series] = {}
_TABLE_OPTIONS = {
    *("column", "time_column", "where", "sheet", "unit", "time_marks", "running_total", "gaps"),
    *("date_order", "swapped_dates", "decimal", "encoding"),
}


@dataclass
class SeriesReader:
    """It reads its files at once. With no start in the scenario, the first dated one sets `calendar`."""

    root: Node
    settings: Settings
    horizon_us: int
    reach_us: int  # about when the last demand is due
    only: KeyPath | None = None  # the one setting to read, if not all
    notes: list[str] = field(default_factory=list)
    files: dict[KeyPath, Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.calendar = Calendar(self.settings.start, self.settings.timezone)
        self.forms = {at: form for at, form in self.settings.series().items() if self.only in (None, at)}
        self._whole = {path: self._read(path, form) for path, form in self.forms.items() if form.file_key}
        self.read = {path: self._on_dates(path, series) for path, series in self._whole.items()}
        if self.calendar.zone is not None and self.calendar.start is None:
            self.notes.append("timezone has no effect without a start, such as start: 2025-01-06.")

    def power(self, factors: Mapping[KeyPath, int]) -> StepSeries:
        """The sum of those settings that are given."""
        given = [path for path in factors if path in self.forms]
        for path in given:
            if path in self.read:
                self._note(path, *self._cover(path))
        return StepSeries(tuple(self.part(path, factors[path]) for path in given))

    def part(self, path: KeyPath, times: float = 1) -> Repeating | Recorded:
        form = self.forms[path]
        if path not in self.read:
            week = Week(form.daily, form.weekend, form.weekly)
            largest = max(week.peak, -week.least)
            return Repeating(week, self._factor(path, week.peak, week.mean, largest) * times, self.calendar)
        whole, unit = self._whole[path], unit_of(form)
        lengths_us = np.diff(whole.times_us, append=whole.end_us)
        mean = math.fsum(whole.values * lengths_us) / int(lengths_us.sum())
        is_rated = form.file_key == "weather"  # its values are shares of the panels' peak
        peak = 1.0 if is_rated else float(whole.values.max())
        factor = self._factor(path, peak, mean, float(np.abs(whole.values).max()))
        if not is_rated and (form.peak is not None or form.mean is not None):
            self._note(
                path,
                f"Scaled by {factor:.4g}, to a peak of {peak * factor:,.4g} {unit} "
                f"and a mean of {mean * factor:,.4g} {unit} over the whole file.",
            )
        if path[-1] == "solar" and mean * factor < 0:
            self._note(
                path, "Its values are mostly negative, so it adds load. If it generates, write scale: -1."
            )
        series = self.read[path]
        times_us, values = series.times_us, series.values
        if form.gaps == "zero":
            times_us = np.concatenate([times_us[:1] - 1, times_us, [series.end_us]])
            values = np.pad(values, 1)
        elif period_us := self.repeated_us(path):
            times_us, values = _repeated(series, period_us, self.reach_us)
        return Recorded(times_us, values * (factor * times))

    def repeated_us(self, path: KeyPath) -> int:
        """The length of the stretch, a week or a day, that stands in beyond a file's ends; or else 0.

        Holding a meter's last reading for days would keep the sun shining all night. A limit, or a load that
        is written as a few long steps, is meant to hold until it changes.
        """
        series, is_solar = self.read[path], path[-1] == "solar"
        form = self.forms[path]
        is_overruled = self.settings.files_may_run_out and form.gaps == "error"
        if ("gaps" in form.model_fields_set and not is_overruled) or path[-1] not in _DAILY:
            return 0
        begin_us, end_us = int(series.times_us[0]), series.end_us
        needed_us = self.reach_us if is_solar and series.values[-1] else self.horizon_us
        is_metered = np.median(np.diff(series.times_us, append=end_us)) <= US_PER_H
        if not is_metered or max(begin_us, needed_us - end_us) <= SHORT_GAP_US:
            return 0
        return next((period_us for period_us in (WEEK_US, US_PER_DAY) if period_us <= end_us - begin_us), 0)

    def _note(self, path: KeyPath, *notes: str) -> None:
        self.notes += [f"{path_text(path)}: {note}" for note in notes]

    def _read(self, path: KeyPath, form: SeriesForm) -> Series:
        at = (*path, str(form.file_key))
        self.files[at if form.file_key == "weather" else path], shown = self.root.file_at(at)
        zone, start = form.timezone or self.settings.timezone, form.start or self._start()
        options = {key: getattr(form, key) for key in _TABLE_OPTIONS}
        options |= {"start": start, "timezone": zone, "is_zone_assumed": form.timezone is None}
        if isinstance(form, SolarForm):
            options |= {"quantity": "solar", "gaps": form.gaps if "gaps" in form.model_fields_set else None}
        if isinstance(form, TemperatureForm):
            options["quantity"] = "temperature"
        if isinstance(form, CurrentForm):
            if str(form.unit).upper() != "A":
                raise self.root.error((*path, "unit"), "must be A, for a file that is scaled in amperes.")
            options["unit"] = "kW"  # which takes the numbers as they are
        if isinstance(form, PriceForm) and self.settings.tariff is not None:
            options |= {
                "quantity": "price",
                "currency": None if form.exchange_rate else self.settings.tariff.code,
            }
        if isinstance(form, SolarForm) and form.weather is not None:
            if find_spec("pvlib") is None:
                raise self.root.error(
                    at, "needs the extra peakshift[solar]. Install that, or run: pip install pvlib"
                )
            series = _read_once(
                solar_output, shown, panels=Panels(form.tilt, form.azimuth, form.losses), **options
            )
        else:
            series = _read_once(read_series, shown, **options)
        if series.is_irradiance and (form.scale, form.peak, form.mean) == (None, None, None):
            raise self.root.error(
                at,
                "holds the sunshine on a square metre, and not a power. Scale its shape, as in peak: 4kW. "
                "With a typical year, weather in place of file works out the output of panels.",
            )
        if form.start is not None and series.first is None:
            raise self.root.error(
                (*path, "start"), "needs a file with dates, but this one has hours. Remove it."
            )
        self._note(path, *series.notes)
        if series.first is not None and series.typical is None:
            self._start_at(path, series.first)
        return series

    def _on_dates(self, path: KeyPath, series: Series) -> Series:
        """A typical year sets the start only if no file has real dates."""
        if series.typical is None or series.first is None:
            return series
        self._start_at(path, UNDATED if is_whole_year(series) else series.first)
        return on_dates(series, self.forms[path].start or self._start() or UNDATED, self.reach_us)

    def _start_at(self, path: KeyPath, first: datetime) -> None:
        if self.calendar.start is None:
            form = self.forms[path]
            self.calendar = Calendar(form.start or first, self.settings.timezone or form.timezone)
            self._note(
                path, f"The scenario has no start, so it begins at {self.calendar.start:%Y-%m-%d %H:%M}."
            )

    def _start(self) -> datetime | None:
        start, zone = self.calendar.start, self.calendar.zone
        return start.replace(tzinfo=ZoneInfo(zone)) if start and zone and not start.tzinfo else start

    def _factor(self, path: KeyPath, peak: float, mean: float, largest: float) -> float:
        form = self.forms[path]
        factor = 1.0 if form.scale is None else form.scale
        for name, wanted, found in (("peak", form.peak, peak), ("mean", form.mean, mean)):
            if wanted is not None:
                if found <= 0:
                    raise self.root.error(
                        (*path, name), f"cannot be reached: the values' own {name} is {found:g}. Use scale."
                    )
                factor = wanted / found
        most, example = (_MAX_PRICE, "0.4") if isinstance(form, PriceForm) else (MAX_KW, "40kW")
        if not abs(factor) * largest <= most:
            raise self.root.error(
                path,
                f"reaches {abs(factor) * largest:.3g} {unit_of(form)}, over the limit of {most:,.0f} "
                f"{unit_of(form)}. Check its unit, or scale it, as in peak: {example}.",
            )
        return factor

    def _cover(self, path: KeyPath) -> list[str]:
        """What to say if the file does not span the run."""
        series, gaps = self.read[path], self.forms[path].gaps
        begin_us, end_us, first = int(series.times_us[0]), series.end_us, series.first
        at = (*path, str(self.forms[path].file_key))
        if begin_us <= 0 and end_us >= self.reach_us:
            return []
        dated = "" if first is None else f", from {first:%Y-%m-%d %H:%M}"
        span = f"covers {begin_us / US_PER_H:,.6g} h to {end_us / US_PER_H:,.6g} h of the run{dated}"
        must_cover = not self.settings.files_may_run_out
        if must_cover and (begin_us >= self.horizon_us or end_us <= 0):
            advice = "Count its hours from the start of the run."
            if first is not None:
                advice = (
                    f"Move the scenario's start, or give {path[-1]} its own, as in start: {first:%Y-%m-%d}."
                )
            raise self.root.error(at, f"has no values before the horizon: it {span}. {advice}")
        if must_cover and gaps == "error" and (begin_us > 0 or end_us < self.horizon_us):
            raise self.root.error(
                at,
                f"only {span}. Shorten the horizon, move the start, or write gaps: hold or zero.",
            )
        stand_in = "the load is 0" if gaps == "zero" else "its nearest value is held"
        if period_us := self.repeated_us(path):
            stand_in = f"its nearest {'week' if period_us == WEEK_US else 'day'} is repeated"
        return [f"The file {span}. In the gap beyond that, {stand_in}."]


def _repeated(series: Series, period_us: int, until_us: int) -> tuple[Ints, Floats]:
    """The file's steps, with its first period repeated back to the run's start, and its last past a time."""
    begin_us, end_us = int(series.times_us[0]), series.end_us

    def copies(from_us: int, shifts: range) -> tuple[Ints, Floats]:
        first = series.times_us.searchsorted(from_us, "right") - 1
        rows = slice(first, series.times_us.searchsorted(from_us + period_us))
        shifts_us = np.array(shifts, np.int64)[:, None] * period_us
        times_us = shifts_us + series.times_us[rows].clip(min=from_us)
        return times_us.ravel(), np.tile(series.values[rows], len(shifts))

    before = copies(begin_us, range(-begin_us // period_us, 0))
    after = copies(end_us - period_us, range(1, (until_us - end_us) // period_us + 3))
    times_us = np.concatenate([before[0], series.times_us, after[0]])
    return times_us, np.concatenate([before[1], series.values, after[1]])


def _read_once(read: Callable[..., Series], path: Path, **options: Any) -> Series:
    """Studies and environments load one scenario again for each seed."""
    key = (
        path,
        hashlib.sha256(path.read_bytes()).digest() if os.access(path, os.R_OK) else None,
        repr(options),
    )
    if key not in _READ:
        if len(_READ) == _MOST_KEPT:
            del _READ[next(iter(_READ))]
        _READ[key] = read(path, **options)
    return _READ[key]


def unit_of(form: SeriesForm) -> str:
    if isinstance(form, TemperatureForm):
        return "°C"
    return "a kWh" if isinstance(form, PriceForm) else "A" if isinstance(form, CurrentForm) else "kW"
