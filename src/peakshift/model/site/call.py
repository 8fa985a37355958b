"""A call to cut back: a limit on the site for a while, of which the operator learns only shortly before."""

from collections.abc import Sequence

import msgspec
import numpy as np

from peakshift.model.series import Recorded, StepSeries, lowest
from peakshift.model.units import MAX_KW, MW_PER_KW

NO_LIMIT_MW = MAX_KW * MW_PER_KW  # between the calls on a site that has no limit of its own


class Call(msgspec.Struct, frozen=True):
    announced_us: int
    start_us: int
    end_us: int
    limit_mw: int


def with_calls(limit: StepSeries, calls: Sequence[Call]) -> StepSeries:
    """The site's own limit, which may have no parts, lowered during each call."""
    times_us = np.unique([0, *(time_us for call in calls for time_us in (call.start_us, call.end_us))])
    limits_mw = np.full(len(times_us), NO_LIMIT_MW)
    for call in calls:
        during = slice(*times_us.searchsorted([call.start_us, call.end_us]))
        limits_mw[during] = limits_mw[during].clip(max=call.limit_mw)
    return lowest([limit, StepSeries((Recorded(times_us, limits_mw / MW_PER_KW),))])
