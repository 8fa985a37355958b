"""What a report's figures assume, and what its policies and yardsticks are."""

import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from peakshift.model.plugins import load_object
from peakshift.model.text import listed
from peakshift.policies.loader import BUILT_IN
from peakshift.results.display import measures
from peakshift.results.display.measures import Measure, Summary, shows_cost
from peakshift.results.display.told import told_line
from peakshift.results.estimates import entries_of, mean_at
from peakshift.results.folder import Results
from peakshift.web.report.markup import Html, facts
from peakshift.web.saved_scenario import read_settings

_OPTIMUM = "The best that any schedule could do, if it knew the future and could vary every power."
_UNSTEERED = "Steer nothing. Homes that decide go by their own policy, and other demands start when they can."
_MODES = {
    "kinds": "Each demand uses all the freedom of its kind.",
    "relaxed": "A demand may draw any share of its power, unless its stated kind allows less.",
    "preemptive": "A demand is on or off, and may be paused, unless its stated kind allows less.",
    "nonpreemptive": "Each demand has one unbroken run.",
}


def assumptions(summary: Summary) -> str:
    def uses(measure: Measure) -> bool:
        return any(map(measure.applies, entries_of(summary) or [summary]))

    is_limited = any(summary.get(key) for key in ("limit", "circuits", "limited")) or any(
        mean_at(point, measures.OVER_H.key) is not None for point in summary.get("points", ())
    )
    ways = ["starts every demand as it arrives"]
    ways += ["ignores the limits on import"] * is_limited
    ways += ["leaves the batteries idle"] * uses(measures.CYCLES)
    ways += ["leaves each house to its thermostat"] * uses(measures.DISCOMFORT)
    return f"{told_line(summary)} “No scheduling” {listed(ways)}."


def terms(results: Results, policies: Iterable[str]) -> Html:
    """The scenario, each of these policies, those of the homes, and the yardsticks that the page uses."""
    settings, summary = read_settings(results.folder), results.summary
    rows = {"The scenario": settings.get("description")}
    for label in policies:
        is_left_to_homes = label == "default" and measures.value_at(summary, "deciding.homes")
        rows[short_name(label)] = _UNSTEERED if is_left_to_homes else _about_policy(label)
    for label in home_policies(summary, settings):
        rows[f"{short_name(label)}, in homes"] = _about_policy(label)
    if mode := _MODES.get(summary.get("mode", "")):
        rows[f"Mode {summary['mode']}"] = mode
    if (by := measures.judged_by(summary)) in measures.ADJUSTED.values() and not entries_of(summary):
        rows[by.name] = measures.ADJUSTED_MEANS if summary.get("bill") or shows_cost(summary) else None
    if summary.get("optimum"):
        rows["Off-line optimum"] = _OPTIMUM
    if shows_cost(summary) and results.kind != "sizing":
        rows["Convex cost"] = measures.COST_MEANS + _formula(summary, settings)
    return facts(rows.items(), "terms")


def home_policies(summary: Summary, settings: Mapping[str, Any]) -> list[str]:
    if varied := summary.get("home_policies") or measures.value_at(summary, "vary.home_policy"):
        return list(varied)
    name = measures.value_at(settings, "home_policy.name")
    return [str(name)] if name else []


def short_name(label: str) -> str:
    """A policy's file is held by its whole path."""
    name, comma, options = label.partition(",")
    return PurePath(name).name + comma + options


def _about_policy(label: str) -> str:
    """A policy of the user's own is not loaded, since a report never runs what a folder names."""
    name = label.partition(",")[0].strip()
    if name == "default":
        return "Start every demand as soon as it can start."
    if name not in BUILT_IN:
        return "A policy of your own."
    policy: Any = load_object(BUILT_IN[name])
    words = " ".join(re.findall("[A-Z][a-z]*", policy.__name__)).capitalize()
    is_abbreviated = len(words) > len(name)
    return f"{words}. " * is_abbreviated + (inspect.getdoc(policy) or "").partition("\n")[0]


def _formula(summary: Summary, settings: Mapping[str, Any]) -> str:
    cost = settings.get("cost") or {"kind": "quadratic"}
    if any(key.startswith("cost") for key in summary.get("vary", ())) or not isinstance(cost, Mapping):
        return ""
    formula = " + ".join(_summands(cost))
    return f" Here each hour costs {formula} cost units, where P is the load in kW." if formula else ""


def _summands(cost: Mapping[str, Any]) -> Iterator[str]:
    """None for a cost that is made of lines, or is a function."""
    factors = {
        "quadratic": {"·P²": cost.get("a", 1), "·P": cost.get("b"), "": cost.get("c")},
        "power": {f"·P^{cost.get('exponent')}": cost.get("scale", 1)},
    }
    for power, factor in factors.get(cost.get("kind", ""), {}).items():
        if factor:
            yield f"{measures.rough(factor) if isinstance(factor, float) else factor}{power}".removeprefix(
                "1·"
            )
