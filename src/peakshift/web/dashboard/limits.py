"""The page's limit, and its account of a finished run's limits, batteries and incentive."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.series import Recorded, StepSeries
from peakshift.model.site.limits import SITE
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H
from peakshift.results.display import site
from peakshift.results.display.measures import ADJUSTED, Summary, judged_by
from peakshift.web.dashboard.billing import step_points


def read_limit(folder: Path) -> StepSeries | None:
    """That of a recorded run's site, if it had one."""
    if not (steps := site.read_limits(folder).get(SITE)):
        return None
    times_h, limits_kw = np.array(steps).T
    return StepSeries((Recorded(np.rint(times_h * US_PER_H).astype(np.int64), limits_kw),), MW_PER_KW)


def limit_view(limit: StepSeries, now_us: int) -> list[tuple[float, float]]:
    """In mW, up to now. Where it is thinned it is at its highest, so that no load seems to break it."""
    end_us = min(max(now_us, 1), MAX_HOURS * US_PER_H)
    return step_points(*limit.between(0, end_us), end_us, "high_kw")


def site_view(summary: Summary | None, ranges: Mapping[str, str]) -> dict[str, Any] | None:
    """As the terminal shows it. The summary may be anyone's writing."""
    with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
        if summary:
            tables = [site.site_table(summary), site.limits_table(summary, ranges)]
            return {
                "tables": [[titles, *rows] for titles, rows in tables if rows],
                "notes": site.site_notes(summary),
                "adjustments": site.adjustments(summary),
                "is_adjusted": judged_by(summary) in ADJUSTED.values(),
                "lateness": site.lateness(summary),
            }
    return None
