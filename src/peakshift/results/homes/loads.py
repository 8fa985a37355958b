"""The load of each home, or of each circuit, at a fixed step: what a power flow takes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from peakshift.model.cost import Floats, Ints
from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.frames import at_step, step_edges_us, whole, with_timestamps

if TYPE_CHECKING:
    from peakshift.results.folder import Results

_PARTS = ("home", "circuit")
_MOST_CELLS = 100_000_000


def load_by(results: "Results", part: str, step: str | float, timestamps: bool) -> pd.DataFrame:
    if part not in _PARTS:
        raise InputError(f'The load is not kept by "{part}". {suggestion(part, _PARTS)}')
    load, edges_us = results.load, step_edges_us(step, results)
    if part == "home":
        loads = _home_means(results, edges_us)
    elif results.summary.get("circuits"):
        loads = _curve_means(results._table("circuits.csv"), edges_us)
    else:
        raise InputError(f'{results.folder} has no circuits, since its scenario has none. Try "home".')
    times = at_step(load, edges_us)
    loads.index = pd.Index((with_timestamps(times, results) if timestamps else times).iloc[:, 0])
    return loads.rename_axis(columns=part)


def _curve_means(curves: pd.DataFrame, edges_us: Ints) -> pd.DataFrame:
    """A column for each name, from a table whose first columns are a name, `time_h` and a power."""
    owners, names = pd.factorize(curves.iloc[:, 0])
    powers_mw = whole(curves.iloc[:, 2], MW_PER_KW)
    steps_mw = np.where(np.diff(owners, prepend=-1), powers_mw, np.diff(powers_mw, prepend=0))
    means = _means_kw(edges_us, len(names), owners, whole(curves.time_h, US_PER_H), steps_mw)
    return pd.DataFrame(means, columns=list(names))


def _home_means(results: "Results", edges_us: Ints) -> pd.DataFrame:
    """A column for each home, with its demands, its own base load, its battery and its heating."""
    table = results.homes if (results.folder / "homes.csv").exists() else results.demands
    homes, demands, schedule = pd.Index(table.home.unique()), results.demands, results.schedule
    owners = homes.get_indexer(demands.home)[pd.Index(demands.id).get_indexer(schedule.id)]
    ends_h = schedule.end_h.astype(float).fillna(edges_us[-1] / US_PER_H)  # where the run was cut short
    times_us = np.append(whole(schedule.start_h, US_PER_H), whole(ends_h, US_PER_H))
    powers_mw = whole(schedule.power_kw, MW_PER_KW)
    means = _means_kw(edges_us, len(homes), np.tile(owners, 2), times_us, np.append(powers_mw, -powers_mw))
    loads = pd.DataFrame(means, columns=list(homes))
    if "base_of" in table:
        bases = _curve_means(results._table("bases.csv"), edges_us)
        loads += bases.reindex(columns=table.base_of, fill_value=0.0).to_numpy()
    if results.summary.get("battery"):
        batteries = _curve_means(results._table("batteries.csv"), edges_us)
        loads += batteries.drop(columns="site", errors="ignore").reindex_like(loads).fillna(0.0)
    if results.summary.get("comfort"):
        houses = _curve_means(results.temperatures, edges_us)
        by_home = houses.T.groupby(results.thermals.set_index("thermal").home).sum().T
        loads += by_home.reindex_like(loads).fillna(0.0)
    return loads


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
