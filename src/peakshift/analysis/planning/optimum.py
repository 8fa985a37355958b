"""A run's distance from the off-line optimum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from peakshift.analysis.planning.heated import lacking_kwh, solve_heated, unmetered
from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.model.errors import InputError
from peakshift.model.text import number
from peakshift.offline.site.bounds import least_bill, lower_bounds, relaxed
from peakshift.offline.site.site import Aim, SiteProblem
from peakshift.offline.solver import OPTIMAL_GAP
from peakshift.results.figures.adjustments import adjusted
from peakshift.scenario.scenario import Scenario

_ROUNDING = 1e-4  # of whole milliwatts, beside a small load
_BILL_PARTS = ("total", "energy", "export", "demand", "fixed", "tax", "stored", "unserved", "adjusted")


def optimum_of(scenario: Scenario, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The relaxed optimum of the run's demands, which no policy that serves as much can beat.

    Where there is no bound to give, the figures are None and `note` says why: the run itself is sound.
    """
    keys = ["cost_total", "cost_adjusted", "peak_kw", "share_of_saving"]
    if scenario.tariff is not None:
        keys += [*(f"bill_{part}" for part in _BILL_PARTS), "share_of_bill_saving"]
    if scenario.limits is not None:
        keys += ["unserved_kwh", "served_share"]
    optimum: dict[str, Any] = dict.fromkeys(keys)
    try:
        known = KnownDemands(scenario, "kinds")
    except InputError as error:
        return optimum | {"note": f"No off-line bound. {error}"}
    baseline, notes = summary["baseline"], []
    site, heated = known.site, None
    if site.houses:  # the bounds allow as much discomfort as a plan cannot avoid
        heated = solve_heated(known, relaxed(site), "cost" if scenario.tariff is None else "bill", None)
        site = replace(site, lacking_kwh=lacking_kwh(site, heated.flows) if heated.solved else math.inf)
    if (bounds := lower_bounds(site)) is None:
        notes.append("No off-line bound on the cost and the peak: the linear program is too large.")
    else:
        best = bounds.cost_total + _unserved(known.site, "cost", bounds.unserved_kwh)
        optimum |= {"cost_total": bounds.cost_total, "cost_adjusted": best, "peak_kw": bounds.peak_kw}
        optimum["share_of_saving"] = _share(baseline["cost_adjusted"], summary["cost"]["adjusted"], best)
        if scenario.limits is not None:
            optimum |= {
                "unserved_kwh": bounds.unserved_kwh,
                "served_share": known.share_of(bounds.unserved_kwh),
            }
            if bounds.unserved_kwh > 1e-6:
                notes.append(
                    f"Even with foresight the limits leave {number(bounds.unserved_kwh)} kWh unserved."
                )
    least = None if scenario.tariff is None else heated or least_bill(site)
    if scenario.tariff is not None and (least is None or (heated and not heated.solved)):
        notes.append("No least bill: the linear program is too large.")
    elif scenario.tariff is not None and least is not None:
        load = known.site.load(0, least.schedule, least.flows)
        # The site's own tariff has the tax inside its prices, and so could not itemise it.
        bill = known.site.bill(load, scenario.tariff).summary(known.site.end_us(load))
        unserved = _unserved(known.site, "bill", least.unserved_kwh)
        best, bound = least.value + unserved, least.bound + unserved
        bill |= {"stored": site.stored(least.flows, "bill"), "unserved": unserved, "adjusted": best}
        if heated:
            own = adjusted(0.0, site.prices["bill"], unmetered(site, least.flows))
            bill |= {part: bill[part] + own[part] for part in ("stored", "unserved")}
        optimum |= {f"bill_{part}": bill[part] for part in _BILL_PARTS}
        optimum |= {} if least.optimal else {"bill_bound": bound}
        optimum["share_of_bill_saving"] = _share(
            baseline["bill"]["adjusted"], summary["bill"]["adjusted"], best if least.optimal else bound
        )
    return optimum | {"note": " ".join(notes) or None}


def _unserved(site: SiteProblem, aim: Aim, kwh: float) -> float:
    return kwh * site.prices[aim].unserved if kwh else 0.0


def _share(unscheduled: float, value: float, best: float) -> float | None:
    """None if nothing can be saved, or if the run passed the bound by running late or breaking a limit."""
    possible = unscheduled - best
    if possible <= OPTIMAL_GAP * abs(unscheduled) or value < best - _ROUNDING * max(possible, abs(best)):
        return None
    return min(1.0, (unscheduled - value) / possible)
