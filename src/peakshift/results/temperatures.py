"""A run's temperatures, cut down to what a figure can show without losing the coldest or the warmest."""

from typing import Any

import numpy as np

from peakshift.results.folder import Results

_POINTS = 500


def temperature_ranges(results: Results) -> dict[str, dict[str, list[float]]]:
    """For each thermal appliance: over time, the lowest, mean and highest of its homes, and their band."""
    if "comfort" not in results.summary or not (end_h := results["time.reached_h"]):
        return {}
    rows = results.temperatures
    appliances = rows.thermal.map(results.thermals.set_index("thermal").appliance)
    ends_h = [call[key] for call in results.summary.get("calls", ()) for key in ("start_h", "end_h")]
    return {
        name: {**_range(rows[appliances == name], end_h, ends_h), "band_c": figures["band_c"]}
        for name, figures in results["comfort.appliances"].items()
    }


def _range(rows: Any, end_h: float, marks_h: list[float]) -> dict[str, list[float]]:
    all_h, all_c = rows.time_h.to_numpy(float), rows.temperature_c.to_numpy(float)
    times_h = np.union1d(np.linspace(0, end_h, _POINTS), np.minimum(marks_h, end_h))
    if len(all_h) <= 2 * _POINTS:
        times_h = np.union1d(times_h, all_h)
    low_c, sum_c, high_c = (np.full(len(times_h), first) for first in (np.inf, 0.0, -np.inf))
    starts = np.flatnonzero(all_h == 0)[1:]  # each thermal's rows are together, and begin at 0
    for own_h, own_c in zip(np.split(all_h, starts), np.split(all_c, starts), strict=True):
        celsius = np.interp(times_h, own_h, own_c)
        low_c, sum_c, high_c = np.minimum(low_c, celsius), sum_c + celsius, np.maximum(high_c, celsius)
    nexts = times_h.searchsorted(all_h).clip(max=len(times_h) - 1)
    np.minimum.at(low_c, nexts, all_c)
    np.maximum.at(high_c, nexts, all_c)
    columns = {"time_h": times_h, "low_c": low_c, "mean_c": sum_c / (len(starts) + 1), "high_c": high_c}
    return {name: values.round(4).tolist() for name, values in columns.items()}
