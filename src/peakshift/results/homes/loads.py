"""The load of each home, or of each circuit, at a fixed step: what a power flow takes."""

import numpy as np
import pandas as pd

from peakshift.model.cost import Floats, Ints
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.frames import whole

_MOST_CELLS = 100_000_000


def curve_means(curves: pd.DataFrame, edges_us: Ints) -> pd.DataFrame:
    """A column for each name, from a table whose first columns are a name, `time_h` and a power."""
    owners, names = pd.factorize(curves.iloc[:, 0])
    powers_mw = whole(curves.iloc[:, 2], MW_PER_KW)
    steps_mw = np.where(np.diff(owners, prepend=-1), powers_mw, np.diff(powers_mw, prepend=0))
    means = _means_kw(edges_us, len(names), owners, whole(curves.time_h, US_PER_H), steps_mw)
    return pd.DataFrame(means, columns=list(names))


def demand_means(
    homes: pd.Index, demands: pd.DataFrame, schedule: pd.DataFrame, edges_us: Ints
) -> pd.DataFrame:
    """A column for each home."""
    owners = homes.get_indexer(demands.home)[pd.Index(demands.id).get_indexer(schedule.id)]
    ends_h = schedule.end_h.astype(float).fillna(edges_us[-1] / US_PER_H)  # where the run was cut short
    times_us = np.append(whole(schedule.start_h, US_PER_H), whole(ends_h, US_PER_H))
    powers_mw = whole(schedule.power_kw, MW_PER_KW)
    means = _means_kw(edges_us, len(homes), np.tile(owners, 2), times_us, np.append(powers_mw, -powers_mw))
    return pd.DataFrame(means, columns=list(homes))


def _means_kw(edges_us: Ints, count: int, owners: Ints, times_us: Ints, steps_mw: Ints) -> Floats:
    """A change counts in part in its own step, and in full in every later one."""
    rows = len(edges_us) - 1
    if rows * count > _MOST_CELLS:
        raise InputError(f"{rows:,} steps in {count:,} columns are too many for a table. Give a longer step.")
    owners, times_us, steps_mw = (column[times_us < edges_us[-1]] for column in (owners, times_us, steps_mw))
    at = edges_us.searchsorted(times_us, "right") - 1
    means = np.zeros((rows, count))
    np.add.at(means, (at, owners), steps_mw)
    np.cumsum(means, axis=0, out=means)
    np.subtract.at(means, (at, owners), steps_mw * ((times_us - edges_us[at]) / np.diff(edges_us)[at]))
    means /= MW_PER_KW
    return means
