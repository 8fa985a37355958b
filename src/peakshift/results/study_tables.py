"""A comparison's and a sweep's tables, the same on a terminal and on a page."""

from itertools import pairwise
from math import inf

from peakshift.model.text import percent
from peakshift.results.display.measures import (
    BESIDE_A_SAVING,
    BILL,
    COSTS,
    FURTHER,
    PEAK,
    Measure,
    Summary,
    Table,
    without_empty_columns,
)
from peakshift.results.estimates import (
    entries_of,
    estimate_at,
    is_billed,
    is_priced,
    leading_measure,
    mean_at,
    shown_measures,
    usual_noise,
)
from peakshift.results.payback import payback_tables
from peakshift.results.wording import baseline_apart, policy_name, saving_text


class _Column:
    """Each figure is rounded to its own interval or, where it has none, to those of its neighbours."""

    def __init__(self, summary: Summary, measure: Measure, key: str | None = None, title: str = "") -> None:
        self.measure, self.key = measure, key or measure.key
        self.title = title or measure.label(summary.get("currency"))
        self._noise = usual_noise(entries_of(summary), self.key)

    def cell(self, entry: Summary, key: str | None, brief: bool = False) -> str:
        found = estimate_at(entry, key)
        return self.measure.text(
            found["mean"], None if brief else found["ci95"], found["ci95"] or self._noise
        )


def best_first(summary: Summary) -> list[Summary]:
    """A sweep's points, with those that have no result last."""
    key = leading_measure(summary).key
    return sorted(summary["points"], key=lambda point: inf if (mean := mean_at(point, key)) is None else mean)


def sweep_tables(summary: Summary, most: int, brief: bool = False) -> list[Table]:
    """A row a point; if there are too many, the best. `brief` has only one interval."""
    points = summary["points"] if len(summary["points"]) <= most else best_first(summary)[:most]
    failures, by = bool(summary["runs"]["failed"]), leading_measure(summary)
    columns = _columns(summary, 1 if is_priced(summary) else 0)
    if is_billed(summary):
        beside = {by.baseline: "No scheduling"} | ({by.best: "Optimum"} if summary["optimum"] else {})
        columns[1:1] = [_Column(summary, BILL, key, title) for key, title in beside.items()]
    rows = [
        [
            *point["values"].values(),
            *(each.cell(point, each.key, brief and each.key != by.key) for each in columns),
            *[str(point["failed"] or "")] * failures,
        ]
        for point in points
    ]
    titles = [*summary["vary"], *(each.title for each in columns), *["Failed"] * failures]
    return [*payback_tables(summary, points), *_apart(summary, titles, rows, len(summary["vary"]))]


def comparison_tables(summary: Summary, brief: bool = False) -> list[Table]:
    """`brief` fits a terminal: the only interval is that of the saving, which is paired."""
    columns, by_bill = _columns(summary, 0), is_billed(summary)
    currency, ranks = summary.get("currency"), [entry["rank"] for entry in summary["policies"]]
    saved = _Column(summary, BILL, "saved", f"Saved, {currency}" if currency else "Saved")

    def savings(money: str, share: str, won: str = "") -> list[str]:
        return [money * by_bill, share, won] if is_priced(summary) else ["", "", ""]

    rows = [
        [
            f"{entry['rank']}{'=' * (ranks.count(entry['rank']) > 1)}",
            policy_name(summary, entry["policy"]),
            *savings(
                saved.cell(entry, "saved"),
                saving_text(entry["saving"], with_margin=not by_bill),
                "" if brief else percent(entry["share_of_saving"]),
            ),
            *(each.cell(entry, each.key, brief) for each in columns),
        ]
        for entry in summary["policies"]
    ]
    if baseline_apart(summary):
        cells = [
            each.cell(summary, key, brief)
            if (key := each.measure.baseline)
            else each.measure.text(each.measure.constant)
            for each in columns
        ]
        rows.append(["", "no scheduling", *savings("0", percent(0)), *cells])
    if optimum := summary["optimum"]:
        cells = [each.cell(summary, each.measure.best, brief) for each in columns]
        best = savings(saved.cell(optimum, "saved", brief), percent(optimum["saving"]))
        rows.append(["", "off-line optimum", *best, *cells])
    titles = ["#", "Policy", saved.title, "Saving", "Share won", *(each.title for each in columns)]
    return _apart(summary, *without_empty_columns(titles, rows), names=2)


def _columns(summary: Summary, at: int) -> list[_Column]:
    """What a saving may have been bought with is moved to this place."""
    shown = shown_measures(summary)
    rest = [each for each in shown if each not in BESIDE_A_SAVING]
    ordered = [*rest[:at], *(each for each in shown if each in BESIDE_A_SAVING), *rest[at:]]
    return [_Column(summary, each) for each in ordered]


def _apart(summary: Summary, titles: list[str], rows: list[list[str]], names: int) -> list[Table]:
    """A table each for any bills, the load and the waits, the further figures, and the recorded ones."""
    further = [each.label() for each in FURTHER if each.label() in titles[names:]][:1]
    loads = [each.label() for each in (*COSTS, PEAK) if each.label() in titles[names:]][:1]
    recorded = [each.label() for each in shown_measures(summary) if each.needs == "recorded"][:1]
    firsts = loads * is_billed(summary) + further + recorded
    tables = []
    for start, stop in pairwise([names, *(titles.index(title, names) for title in firsts), len(titles)]):
        cut = [[*row[:names], *row[start:stop]] for row in rows if start == names or any(row[start:stop])]
        tables.append(([*titles[:names], *titles[start:stop]], cut))
    return tables
