"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from typing import Any

from peakshift.results import wording
from peakshift.results.charts.bounds import bills_chart, peaks_and_waits_chart, savings_chart
from peakshift.results.charts.demands import mean_waits_chart
from peakshift.results.charts.loads import Backdrop, duration_chart, load_chart
from peakshift.results.charts.temperatures import temperature_chart
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.measures import BILL_PARTS, UNSERVED, Summary
from peakshift.results.estimates import estimate_at, is_billed, mean_at
from peakshift.results.folder import Results
from peakshift.results.wording import policy_name
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.journal import read_journal
from peakshift.web.report.markup import join, sentences, table, warnings
from peakshift.web.report.page import Page, Part
from peakshift.web.saved_scenario import outages_h

_MOST_CURVES = 8
_VERDICTS = {
    "serves more": "Serves more",
    "lower": "Clear",
    "within noise": "Within the noise",
    "equal": "The same cost",
    "untested": "No interval",
}


def comparison_page(results: Results) -> Page:
    summary = results.summary
    labels = summary["vary"]["policy"]
    refused = [entry["policy"] for entry in summary["left_out"] if not entry["failed"]]
    ran = [label for label in labels if label not in refused]
    command = ["compare", SAVED_NAME, *(word for label in ran for word in ("--policy", label))]
    command += ["--seed", str(summary["seeds"][0]), "--seeds", str(len(summary["seeds"]))]
    subtitle = f"Policies on the same demands · {wording.seeds_in_words(summary['seeds'])}"
    share = ["The share won is of the saving that the off-line optimum makes."] * bool(summary["optimum"])
    notes = sentences([*share, *wording.comparison_notes(summary)])
    if not summary["policies"]:
        return Page(results, subtitle, notes, command)
    ranking = join(*(table("Ranking", *each, names=2) for each in wording.comparison_tables(summary)))
    verdicts, dearer = sentences(wording.verdicts(summary), "verdicts"), wording.dearer_policies(summary)
    page = Page(results, subtitle, join(ranking, warnings(dearer), verdicts, notes), command)
    page.sections["Bills"] = [_bills(summary)] if is_billed(summary) else []
    pairs = [
        [
            policy_name(summary, pair["first"]),
            policy_name(summary, pair["second"]),
            _VERDICTS[pair["verdict"]],
            wording.gap(summary, pair),
        ]
        for pair in summary["pairs"]
    ]
    page.sections["Savings and bounds"] = [savings_chart(summary), peaks_and_waits_chart(summary)]
    if pairs:
        titles = ["Cheaper", "Dearer", "Verdict", "Difference"]
        if any(pair["verdict"] == "serves more" for pair in summary["pairs"]):  # from release 0.2.0
            titles = ["Ranked higher", "Ranked lower", "Verdict", "Costs less by", "Serves more by, kWh"]
            for row, pair in zip(pairs, summary["pairs"], strict=True):
                more = estimate_at(pair, "more_kwh")
                row.append(UNSERVED.text(more["mean"], more["ci95"]))
        caution = "Each interval stands alone: of many pairs that do not differ, one in twenty will seem to."
        tested = any(pair["difference"]["ci95"] for pair in summary["pairs"])
        page.sections["Every pair"] = [table("Pairs", titles, pairs, names=3), sentences([caution] * tested)]
    outcomes, seeds = read_journal(results.folder), summary["seeds"]
    firsts = {label: outcomes.get(index * len(seeds)) for index, label in enumerate(labels)}
    ranked = [(entry["policy"], firsts[entry["policy"]]) for entry in summary["policies"]]
    profiles = {label: first.profile for label, first in ranked if first and first.profile}
    if wording.baseline_apart(summary):
        baseline = next((profile["baseline"] for profile in profiles.values()), None)
    else:
        baseline = profiles.pop("default", {}).get("shape")
    caption = f"With seed {seeds[0]}" + (
        f", for the {_MOST_CURVES} ranked first." if len(profiles) > _MOST_CURVES else "."
    )
    profiles = dict(list(profiles.items())[:_MOST_CURVES])
    page.sections["Load"] = list(_load_charts(profiles, baseline, caption, results))
    page.sections["Comfort"] = list(_temperatures(profiles, caption, results))
    page.sections["Waits"] = [mean_waits_chart(profiles, by, caption) for by in ("appliance", "home")]
    return page


def _bills(summary: Summary) -> Part:
    bills = {}
    if summary["optimum"]:
        bills["off-line optimum"] = [mean_at(summary, part.best) for part in BILL_PARTS]
    for entry in summary["policies"]:
        bills[policy_name(summary, entry["policy"])] = [mean_at(entry, part.key) for part in BILL_PARTS]
    bills["no scheduling"] = [mean_at(summary, part.baseline) for part in BILL_PARTS]
    caption = "On the same demands." + " Means over the seeds." * (len(summary["paired_seeds"]) > 1)
    return bills_chart(bills, summary["currency"], caption)


def _temperatures(profiles: Mapping[str, Any], caption: str, results: Results) -> Iterator[Part]:
    """Those of the first thermal appliance, under each policy."""
    first: Mapping[str, Any] = next(iter(profiles.values()), {})
    for name in list(first.get("temperatures", ()))[:1]:
        panels = {label: each["temperatures"][name] for label, each in profiles.items()}
        yield temperature_chart(
            panels, first.get("calls", ()), calendar_of(results.summary), f"{name}. {caption}"
        )


def _load_charts(
    profiles: Mapping[str, Any], baseline: Any, caption: str, results: Results
) -> Iterator[Part]:
    shapes = {label: profile["shape"] for label, profile in profiles.items() if profile["shape"]}
    if shapes:
        loads = {label: shape["load"] for label, shape in shapes.items()}
        backdrop = Backdrop(
            calendar_of(results.summary),
            outages_h=outages_h(results.folder),
            prices=next(iter(profiles.values())).get("prices", {}),
            currency=results.summary.get("currency"),
            limit=next(iter(profiles.values())).get("limit"),
            stored={label: each["stored"] for label, each in profiles.items() if "stored" in each},
            calls=next(iter(profiles.values())).get("calls", ()),
        )
        yield load_chart("load", "Load curves", caption, loads, baseline and baseline["load"], backdrop)
        durations = {label: shape["duration"] for label, shape in shapes.items()}
        yield duration_chart(durations, baseline and baseline["duration"], caption)
