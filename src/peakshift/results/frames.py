"""A folder's tables with timestamps, or at a fixed step."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from peakshift.model.billing.periods import interval_edges_us
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Ints
from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_DAY, US_PER_H, read_quantity, to_us
from peakshift.results.display.dates import calendar_of

if TYPE_CHECKING:
    from peakshift.results.folder import Results

_MOMENTS = ("time_h", "arrival_h", "deadline_h", "start_h", "end_h", "finish_h")
_MOST_ROWS = 20_000_000


def with_timestamps(table: pd.DataFrame, results: "Results") -> pd.DataFrame:
    """`start_h` becomes `start`, and so on. Lengths of time stay in hours."""
    if (calendar := calendar_of(results.summary)) is None:
        raise InputError("Timestamps need a date for hour 0. Give the scenario a start, and run it again.")
    zero = pd.Timestamp(calendar.moment(0))
    moments = [name for name in _MOMENTS if name in table]
    dated = {
        name: zero + pd.to_timedelta((table[name].astype(float) * US_PER_H).round(), "us") for name in moments
    }
    return table.assign(**dated).rename(columns={name: name.removesuffix("_h") for name in moments})


def whole(column: pd.Series, scale: int) -> Ints:
    """A column of hours or kW in the whole numbers that it was written from."""
    numbers: Ints = np.rint(column.to_numpy(float) * scale).astype(np.int64)
    return numbers


def at_step(table: pd.DataFrame, edges_us: Ints) -> pd.DataFrame:
    """The mean over each step of every column beside `time_h`, which are 0 before the first row."""
    times_us = np.append(0, whole(table.time_h, US_PER_H))
    cuts_us = np.union1d(edges_us, times_us[times_us < edges_us[-1]])
    held, firsts = times_us.searchsorted(cuts_us[:-1], "right") - 1, cuts_us.searchsorted(edges_us[:-1])
    lengths_us = np.diff(edges_us)
    shares = np.diff(cuts_us) / lengths_us[edges_us.searchsorted(cuts_us[:-1], "right") - 1]
    means = {
        name: np.add.reduceat(np.append(0.0, table[name].to_numpy(float))[held] * shares, firsts)
        for name in table.columns.drop("time_h")
    }
    return pd.DataFrame({"time_h": edges_us[:-1] / US_PER_H, "duration_h": lengths_us / US_PER_H, **means})


def step_edges_us(step: str | float, results: "Results") -> Ints:
    if "reached_h" not in results.summary.get("time", {}):
        raise InputError(f"{results.folder} is unfinished: {results.summary.get('error')} Leave out step.")
    end_us, calendar = to_us(results["time.reached_h"]), calendar_of(results.summary) or Calendar()
    hours, dimension = read_quantity(str(step)) or (0.0, None)
    if dimension not in (None, "time") or not 0 < hours < 1e9 or not (step_us := to_us(hours)):
        raise InputError(
            f'step is {step!r}, which is not a length of time. Give one such as "15min" or "1d".'
        )
    if end_us > _MOST_ROWS * step_us:
        raise InputError(f"A step of {step} would give over {_MOST_ROWS:,} rows. Give a longer one.")
    if US_PER_DAY % step_us or not end_us:
        return np.append(np.arange(0, end_us, step_us), end_us)
    # The intervals of a demand charge, so that the highest mean is the peak that is billed.
    return interval_edges_us(calendar, step_us, 0, end_us).clip(0, end_us)
