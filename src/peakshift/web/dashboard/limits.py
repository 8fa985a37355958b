"""The page's limit, and its account of a finished run's limits, batteries and incentive."""

import csv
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
from peakshift.results.display.measures import ADJUSTED, Summary, has_only_houses, has_peak_saving, judged_by
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.web.dashboard.billing import step_points


def read_limit(folder: Path) -> StepSeries | None:
    """That of a recorded run's site, if it had one."""
    steps = site.read_limits(folder).get(SITE)
    return _series(steps) if steps else None


def read_export_limit(folder: Path) -> StepSeries | None:
    with suppress(OSError, ValueError):
        return _series(np.loadtxt(folder / "export_limit.csv", delimiter=",", skiprows=1, ndmin=2))
    return None


def _series(steps: ArrayLike) -> StepSeries:
    times_h, limits_kw = np.array(steps).T
    return StepSeries((Recorded(np.rint(times_h * US_PER_H).astype(np.int64), limits_kw),), MW_PER_KW)


def limit_view(limit: StepSeries, now_us: int) -> list[tuple[float, float]]:
    """In mW, up to now. Where it is thinned it is at its highest, so that no load seems to break it."""
    end_us = min(max(now_us, 1), MAX_HOURS * US_PER_H)
    return step_points(*limit.between(0, end_us), end_us, "high_kw")


def site_view(summary: Summary | None, folder: Path | None) -> dict[str, Any] | None:
    """As the terminal shows it. The summary may be anyone's writing."""
    with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
        if summary:
            ranges = site.limit_ranges(folder) if folder else {}
            tables = [site.site_table(summary), site.limits_table(summary, ranges), phases_table(summary)]
            tables = [calls_table(summary), comfort_table(summary), *tables]
            return {
                "tables": [[titles, *rows] for titles, rows in tables if rows],
                "notes": [*site.site_notes(summary), *unbalance(summary)],
                "adjustments": site.adjustments(summary),
                "who_went_short": folder and _who_went_short(summary, folder),
                "is_adjusted": judged_by(summary) in ADJUSTED.values(),
                "has_peak_saving": has_peak_saving(summary),
                "has_only_houses": has_only_houses(summary),
                "lateness": site.lateness(summary),
            }
    return None


def _who_went_short(summary: Summary, folder: Path) -> list[str] | None:
    """The folder knows what each car lacked, which the messages do not."""
    with suppress(OSError, csv.Error, StopIteration):
        return site.who_went_short(site.unserved_by_home(summary, folder))
    return None
