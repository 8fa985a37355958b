"""The report of a comparison."""

from collections.abc import Iterator, Mapping
from typing import Any

from peakshift.results import wording
from peakshift.results.charts.bounds import bills_chart, policies_chart, savings_chart
from peakshift.results.charts.demands import mean_waits_chart
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.loads import Backdrop, duration_chart, load_chart
from peakshift.results.charts.temperatures import temperature_chart
from peakshift.results.display.dates import calendar_of, period
from peakshift.results.display.measures import (
    BILL,
    BILL_PARTS,
    COST_MEANS,
    DELAY,
    PEAK,
    UNSERVED,
    WAIT,
    Summary,
)
from peakshift.results.estimates import (
    estimate_at,
    is_billed,
    is_priced,
    leading_measure,
    mean_at,
    shown_measures,
    usual_noise,
)
from peakshift.results.folder import Results
from peakshift.results.study_tables import comparison_tables
from peakshift.results.wording import policy_name
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.journal import read_journal
from peakshift.web.report.answers.comparison import comparison_answer
from peakshift.web.report.answers.terms import terms
from peakshift.web.report.markup import sentences, table, warnings
from peakshift.web.report.page import Page, Part
from peakshift.web.saved_scenario import outages_h

_MOST_CURVES, _MOST_RECORDED = 8, 6
_VERDICTS = {
    "serves more": "Serves more",
    "lower": "Clear",
    "within noise": "Within the noise",
    "equal": "The same",
    "untested": "No interval",
}


def comparison_page(results: Results) -> Page:
    summary = results.summary
    labels = summary["vary"]["policy"]
    refused = [entry["policy"] for entry in summary["left_out"] if not entry["failed"]]
    ran = [label for label in labels if label not in refused]
    command = ["compare", SAVED_NAME, *(word for label in ran for word in ("--policy", label))]
    command += ["--seed", str(summary["seeds"][0]), "--seeds", str(len(summary["seeds"]))]
    about = ["Policies on the same demands", wording.seeds_in_words(summary["seeds"]), period(summary)]
    dearer = warnings(wording.dearer_policies(summary) if summary["policies"] else [])
    picture, *charts = _charts(summary) if summary["policies"] else [None]
    page = Page(
        results, " · ".join(filter(None, about)), comparison_answer(summary), picture, dearer, command
    )
    ranked = [each["policy"] for each in summary["policies"]]
    page.sections["What was compared"] = [
        terms(results, [label for label in ranked if not wording.is_unscheduled(summary, label)])
    ]
    is_won = bool(summary["optimum"]) and is_priced(summary)
    share = ["The share won is of the saving that the off-line optimum makes."] * is_won
    notes = sentences([*share, *(note for note in wording.comparison_notes(summary) if note != COST_MEANS)])
    if not ranked:
        page.sections["Ranking"] = [notes]
        return page
    tables = [table("Ranking", *each, names=2) for each in comparison_tables(summary)]
    page.sections["Ranking"] = [sentences(wording.verdicts(summary), "verdicts"), *tables, notes]
    page.sections["Side by side"] = [*charts]
    page.sections["Every pair"] = _pairs(summary)
    outcomes, seeds = read_journal(results.folder), summary["seeds"]
    firsts = {label: outcomes.get(index * len(seeds)) for index, label in enumerate(labels)}
    profiles = {label: first.profile for label in ranked if (first := firsts[label]) and first.profile}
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


def _charts(summary: Summary) -> list[Chart | None]:
    """The first shows the answer."""
    if is_priced(summary):
        leading = [_bills(summary) if is_billed(summary) else None, savings_chart(summary)]
    else:
        by = leading_measure(summary)
        leading = [policies_chart(summary, "ranking", f"{by.name}, by policy", [by])]
    waits = policies_chart(summary, "peaks-and-waits", "Peak, wait and delay", (PEAK, WAIT, DELAY))
    recorded = [each for each in shown_measures(summary) if each.needs == "recorded"][:_MOST_RECORDED]
    return [*filter(None, leading), waits, policies_chart(summary, "recorded", "Recorded values", recorded)]


def _pairs(summary: Summary) -> list[Part]:
    pairs = summary["pairs"]
    rows = [
        [*(policy_name(summary, pair[which]) for which in ("first", "second")), _VERDICTS[pair["verdict"]]]
        + [wording.gap(summary, pair)] * is_priced(summary)
        for pair in pairs
    ]
    titles = ["Ranked higher", "Ranked lower", "Verdict", *["Costs less by"] * is_priced(summary)]
    if any(pair["verdict"] == "serves more" for pair in pairs):  # from release 0.2.0
        titles.append("Serves more by, kWh")
        for row, pair in zip(rows, pairs, strict=True):
            more = estimate_at(pair, "more_kwh")
            row.append(UNSERVED.text(more["mean"], more["ci95"]))
    caution = "Each interval stands alone: of many pairs that do not differ, one in twenty will seem to."
    tested = any(pair["difference"]["ci95"] for pair in pairs)
    return [table("Pairs", titles, rows, names=3), sentences([caution] * tested)] if rows else []


def _bills(summary: Summary) -> Chart | None:
    bills = {}
    if summary["optimum"]:
        bills["off-line optimum"] = [mean_at(summary, part.best) for part in BILL_PARTS]
    for entry in summary["policies"]:
        bills[policy_name(summary, entry["policy"])] = [mean_at(entry, part.key) for part in BILL_PARTS]
    bills["no scheduling"] = [mean_at(summary, part.baseline) for part in BILL_PARTS]
    caption = "On the same demands." + " Means over the seeds." * (len(summary["paired_seeds"]) > 1)
    return bills_chart(bills, summary["currency"], caption, usual_noise(summary["policies"], BILL.key))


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
