"""A run's distance from the off-line optimum."""

from collections.abc import Mapping
from typing import Any

from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.model.errors import InputError
from peakshift.offline.solver import OPTIMAL_GAP, lower_bounds
from peakshift.scenario.scenario import Scenario


def optimum_of(scenario: Scenario, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The relaxed optimum of the run's demands, which no policy can beat, whatever their kinds.

    Where there is no bound to give, the figures are None and `note` says why: the run itself is sound.
    """
    try:
        known = KnownDemands(scenario, "kinds")
    except InputError as error:
        return dict.fromkeys(("cost_total", "peak_kw", "share_of_saving")) | {
            "note": f"No off-line bound. {error}"
        }
    cost_total, peak_kw = lower_bounds(known.problem, known.rules)
    unscheduled = summary["baseline"]["cost_total"]
    possible = unscheduled - cost_total
    saved = unscheduled - summary["cost"]["total"]
    share = saved / possible if possible > OPTIMAL_GAP * abs(unscheduled) else None
    return {"cost_total": cost_total, "peak_kw": peak_kw, "share_of_saving": share, "note": None}
