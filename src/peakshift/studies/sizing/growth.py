"""Whether a log's use is growing, so that a connection sized on it would soon be too small."""

from collections.abc import Sequence

from peakshift.model.calendar import WEEK_US
from peakshift.model.demand import DemandSpec
from peakshift.model.text import counted
from peakshift.model.units import US_PER_DAY

_GROWING = 1.25  # times the energy. Weeks differ by less than this by chance
_ENOUGH_DEMANDS = 30


def growth_warnings(trace: Sequence[DemandSpec]) -> list[str]:
    """It compares the log's first and last thirds, cut to whole weeks so that each has as many weekends."""
    if not trace:
        return []
    first_us, last_us = trace[0].arrival_us, trace[-1].arrival_us
    weeks = (last_us - first_us + US_PER_DAY) // (3 * WEEK_US)
    early = [each for each in trace if each.arrival_us < first_us + weeks * WEEK_US]
    late = [each for each in trace if each.arrival_us > last_us - weeks * WEEK_US]
    if len(late) < _ENOUGH_DEMANDS:
        return []
    before, after = (sum(each.power_mw * each.duration_us for each in part) for part in (early, late))
    if after < _GROWING * before:
        return []
    homes_before, homes_after = (len({each.home for each in part}) for part in (early, late))
    span = "week" if weeks == 1 else f"{weeks} weeks"
    return [
        f"Use is growing: the log has {after / before:.1f} times as much energy in its last {span} as in its "
        f"first, from {counted(homes_after, 'home')} against {homes_before:,}. These limits allow for no "
        "more. To size for twice the homes, add --set demands.grow=2."
    ]
