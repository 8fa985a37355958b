"""The page's limit, and its account of a finished run's limits, batteries and incentive."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.series import Recorded, StepSeries
from peakshift.model.site.limits import SITE
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H
from peakshift.results.display import site
from peakshift.results.display.comfort import calls_table, comfort_table
from peakshift.results.display.measures import ADJUSTED_MEANS, BILL, Summary, judged_by, shows_cost
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.web.dashboard.billing import step_points
from peakshift.web.dashboard.heading import MISSHAPEN


def read_limit(folder: Path) -> StepSeries | None:
    """That of a recorded run's site, if it had one."""
    steps = site.read_limits(folder).get(SITE)
    return series_of(steps) if steps else None


def read_export_limit(folder: Path) -> StepSeries | None:
    with suppress(OSError, ValueError):
        return read_series(folder / "export_limit.csv")
    return None


def read_series(path: Path) -> StepSeries:
    return series_of(np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2))


def series_of(steps: ArrayLike) -> StepSeries:
    times_h, limits_kw = np.array(steps).T
    return StepSeries((Recorded(np.rint(times_h * US_PER_H).astype(np.int64), limits_kw),), MW_PER_KW)


def limit_view(limit: StepSeries, now_us: int) -> list[tuple[float, float]]:
    """In mW, up to now. Where it is thinned it is at its highest, so that no load seems to break it."""
    end_us = min(max(now_us, 1), MAX_HOURS * US_PER_H)
    return step_points(*limit.between(0, end_us), end_us, "high_kw")


def site_view(summary: Summary | None, folder: Path | None) -> dict[str, Any] | None:
    """As the terminal shows it. The summary may be anyone's writing."""
    with suppress(*MISSHAPEN):
        if summary:
            ranges = site.limit_ranges(folder) if folder else {}
            tables = [site.site_table(summary), site.limits_table(summary, ranges), phases_table(summary)]
            tables = [calls_table(summary), comfort_table(summary), *tables]
            is_adjusted = judged_by(summary, BILL) is not BILL and (
                bool(summary.get("bill")) or shows_cost(summary)
            )
            return {
                "tables": [[titles, *rows] for titles, rows in tables if rows],
                "notes": [*site.site_notes(summary), *unbalance(summary), *[ADJUSTED_MEANS] * is_adjusted],
            }
    return None
