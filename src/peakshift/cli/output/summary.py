"""A run or a plan on a terminal. Its rows are among `results.display.measures`."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from peakshift.cli.output.chart import draw_load, read_steps
from peakshift.cli.output.terminal import (
    ACCENT,
    console,
    describe_policy,
    heading,
    plain,
    say,
    short_path,
    table,
)
from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, number, percent, printable, shorten
from peakshift.results.display import measures, site
from peakshift.results.display.bill_lines import lines_table
from peakshift.results.display.bills import bill_table, bill_warnings
from peakshift.results.display.comfort import calls_table, comfort_table
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.headlines import gap_text
from peakshift.results.display.measures import Summary, judged_by, share_saved, value_at
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.results.display.recorded import recorded_table
from peakshift.results.display.told import told_line
from peakshift.results.folder import Results
from peakshift.results.wording import optimum_notes

_MOST_CIRCUITS = 12
_MOST_LINES = 24  # a longer bill is left to the report


def show_results(results: Results, said: Collection[str] = ()) -> None:
    """`said` are notes that the terminal has shown already."""
    summary = results.summary
    policy = describe_policy(summary["policy"]["name"], summary["policy"]["options"])
    # Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
    figures = _table(summary) if results.complete else None
    drawn = results.complete and (
        summary["demands"]["requested"] or "battery" in summary or "comfort" in summary
    )
    _show(results, {"policy": policy}, figures, drawn, _notes(summary, said))


def show_plan(results: Results) -> None:
    summary, objective = results.summary, results["objective"]
    figures = table("This plan", "No scheduling", "Lower bound", "Gap")
    aims = {"bill": judged_by(summary, measures.BILL)} if objective == "bill" else {}
    aims |= {"cost": judged_by(summary, measures.COST)} if measures.shows_cost(summary) else {}
    for aim, measure in (aims | {"peak": measures.PEAK}).items():
        bound = (_fine(summary["lower_bound"]), gap_text(summary["gap"])) if aim == objective else ()
        text = _fine if aim == objective else measure.text
        value = Text(text(results[measure.key]), f"bold {ACCENT}")
        label = printable(measure.label(value_at(summary, "bill.currency")))
        figures.add_row(label, value, text(measure.unscheduled(summary)), *bound)
    figures.add_row(measures.DELAY.label(), Text(number(results["delay.mean_h"]), f"bold {ACCENT}"), "0")
    _add_site(figures, summary)
    verdict = (
        Text(f"Optimal: the {objective} meets its lower bound.", "bold green")
        if summary["optimal"]
        else f"Best found: no schedule lowers the {objective} by more than the gap."
    )
    demands = counted(results["demands.requested"], "demand")
    late = f", {site.lateness(summary)}" if results["demands.missed_deadline"] else ""
    stretches = counted(summary["stretches"], "stretch", "es")
    effort = f"{demands} in {stretches} of constant power{late}, planned in {results['timing.wall_s']:.1f} s."
    notes = [*map(printable, summary["notes"]), verdict, effort]
    drawn = summary["stretches"] or "battery" in summary
    _show(results, {"mode": summary["mode"], "objective": objective}, figures, drawn, notes)


def _show(
    results: Results, settings: Summary, figures: Table | None, drawn: bool, notes: Iterable[Text | str]
) -> None:
    screen, folder = console(), results.folder
    screen.print(
        "",
        heading(results["scenario"], seed=results["seed"], **settings),
        told_line(results.summary),
        "",
        sep="\n",
    )
    summary, billed = results.summary, results.summary.get("bill")
    if figures is not None:
        if billed:
            screen.print(_bill(summary), "", sep="\n")
            if 1 < len(billed.get("lines", ())) <= _MOST_LINES:
                screen.print(_lines(summary), "", sep="\n")
        for warning in [*site.adjustments(summary), *bill_warnings(summary), *unbalance(summary)]:
            screen.print(Text(printable(warning), "bold yellow"), "", sep="\n")
        screen.print(figures, "", sep="\n")
        if "limit" in summary:
            screen.print(_circuits(*site.limits_table(summary, site.limit_ranges(folder))), "", sep="\n")
        for titles, rows in (comfort_table(summary), calls_table(summary)):
            if rows:
                screen.print(_circuits(titles, rows), "", sep="\n")
        if "phases" in summary:
            screen.print(_circuits(*phases_table(summary)), "", sep="\n")
        if summary.get("recorded"):
            recorded = _circuits(*recorded_table(summary))
            recorded.columns[0].header = "Recorded"
            screen.print(recorded, "", sep="\n")
    if drawn:
        load, baseline = read_steps(folder / "load.csv"), read_steps(folder / "baseline.csv")
        chart = draw_load(
            load,
            baseline,
            screen.width,
            screen.options.ascii_only,
            horizon_h=summary["time"]["horizon_h"],
            calendar=calendar_of(summary),
            prices=read_steps(folder / "prices.csv") if billed else None,
            currency=value_at(summary, "bill.currency"),
            limit=np.array(limit) if (limit := site.read_limits(folder).get(SITE)) else None,
        )
        screen.print(chart, soft_wrap=True)
        screen.print()
    if billed and measures.shows_cost(summary):
        screen.print(measures.COST_MEANS)
    short = site.who_went_short(site.unserved_by_home(summary, folder))
    for note in [*(Text(printable(words)) for words in (*site.site_notes(summary), *short)), *notes]:
        screen.print(note)
    if results.complete:
        say(results.fingerprint, "dim", label="Fingerprint", stderr=False)
    say(
        short_path(folder), "dim", label="Results    " if results.complete else "Results so far", stderr=False
    )


def _bill(summary: Summary) -> Table:
    (_, *titles), rows = bill_table(summary)
    figures = table(*titles)
    figures.columns[1].style = f"bold {ACCENT}"
    for label, *cells, saving in rows:
        style = "red" if saving.startswith("-") else "" if saving.startswith("0.00") else "bold green"
        style = "" if label.strip() == "Rounding" else style
        figures.add_row(printable(label), *cells, Text(saving, style))
    return figures


def _lines(summary: Summary) -> Table:
    """Each period heads its lines, so that they fit a narrow terminal."""
    (_, _, *titles), rows = lines_table(summary, _MOST_LINES)
    figures = table(*titles)
    for column in figures.columns[1:]:
        column.no_wrap = True
    for period, name, *cells in rows:
        if period:
            figures.add_row(Text(period, "dim"))
        figures.add_row(Padding(printable(name), (0, 0, 0, 2 * bool(cells[0]))), *map(printable, cells))
    return figures


def _table(summary: Summary) -> Table:
    figures = table("This run", "No scheduling", "Lower bound", "Saving")
    figures.columns[1].style = f"bold {ACCENT}"

    def add(label: str, value: float | None, *others: float | None, margin: float | None = None) -> None:
        """`others` are the figure with no scheduling, and the lower bound."""
        if value is not None:
            spread = plain(f" ± {number(margin, like=value)}") if margin else ""
            figures.add_row(label, number(value) + spread, *map(number, others), _saving(value, others[0]))

    theory = summary.get("theory") or {}
    exact = {
        measures.COST_PER_HOUR: [*map(theory.get, ("mean_cost", "baseline_mean_cost", "lower_bound"))],
        measures.WAIT: [theory.get("mean_wait_h"), 0, None],
    }
    cost = judged_by(summary, measures.COST)
    for measure in (*[cost] * (cost is not measures.COST), *measures.OF_A_RUN):
        if measure in measures.OF_DEMANDS and measures.has_only_houses(summary):
            continue
        value, margin, bound = (
            value_at(summary, key) for key in (measure.key, f"{measure.key}_ci95", measure.best)
        )
        if measure in measures.COSTS and not measures.shows_cost(summary):
            continue
        if measure is measures.PEAK and not measures.has_peak_saving(summary):
            figures.add_row(measure.label(), *map(number, (value, measure.unscheduled(summary), bound)))
        elif cost is not measures.COST and measure in (measures.COST, measures.COST_PER_HOUR):
            # The saving and the bound are those of the adjusted cost.
            figures.add_row(measure.label(), *map(number, (value, measure.unscheduled(summary))))
        else:
            add(measure.label(), value, measure.unscheduled(summary), bound, margin=margin)
        if measure in exact:
            add("  exact, long run", *exact[measure])
        if measure is measures.PEAK:
            _add_site(figures, summary)
    figures.columns = [column for column in figures.columns if any(column.cells)]
    return figures


def _add_site(figures: Table, summary: Summary) -> None:
    """The optimum's share served is no lower bound, so it is left out."""
    for label, ours, *others in site.site_table(summary)[1]:
        shown = others[:1] if label == measures.SERVED.label() else others
        figures.add_row(printable(label), Text(ours, f"bold {ACCENT}"), *shown)


def _circuits(titles: list[str], rows: list[list[str]]) -> Table:
    """Of many circuits, phases or calls, those that went furthest over their limits."""

    def over(row: list[str]) -> float:
        return float(row[-1].replace(",", "") or 0) if titles[-1].startswith("Over") else 0.0

    figures = table(*titles[1:])
    if len(rows) > _MOST_CIRCUITS:
        figures.caption = f"{_MOST_CIRCUITS} of {len(rows):,}; the report has more."
        rows = sorted(rows, key=over, reverse=True)[:_MOST_CIRCUITS]
    for row in rows:
        figures.add_row(plain(shorten(row[0])), *row[1:], style="red" if over(row) else "")
    return figures


def _notes(summary: Summary, said: Collection[str]) -> Iterator[Text]:
    demands, messages = summary["demands"], summary["messages"]
    if not summary["complete"]:
        time = summary["time"]
        yield Text(
            f"Incomplete: stopped at {number(time['reached_h'])} h of {time['horizon_h']:,g} h.", "yellow"
        )
    yield from (Text(printable(note)) for note in summary["notes"] if note not in said)
    yield from (Text(printable(note)) for note in optimum_notes(summary))
    if demands.get("refused"):
        yield Text(f"The consumer refused to wait for {counted(demands['refused'], 'demand')}.")
    if summary.get("network"):
        yield Text(site.network_line(summary))
    if outside := summary.get("outside"):
        accepted = counted(outside["accepted"], "request")
        yield Text(f"Outside devices: {accepted} accepted, {outside['rejected']:,} rejected.")
    done: list[str | tuple[str, str]] = [
        f"{demands['completed']:,} of {counted(demands['requested'], 'demand')} completed, ",
        (site.lateness(summary), "bold red" if demands["missed_deadline"] else ""),
    ]
    if measures.has_only_houses(summary):
        done = [f"{counted(summary['comfort']['thermals'], 'thermal appliance')} ran"]
    yield Text.assemble(
        *done,
        "," * (len(done) > 1)
        if summary["broker"] == "direct"
        else f"; {counted(messages['sent'], 'message')}",
        f" in {summary['timing']['wall_s']:.1f} s.",
    )
    if messages["ignored"]:
        yield Text(f"Ignored {counted(messages['ignored'], 'stray message')} on the run's topics.", "yellow")
    if messages["resent"] or messages["reconnects"]:
        yield Text(
            f"Resent {counted(messages['resent'], 'message')} and reconnected "
            f"{counted(messages['reconnects'], 'time')}. Neither changes the schedule.",
            "yellow",
        )


def _saving(value: float, baseline: float | None) -> Text:
    if baseline is None or (share := share_saved(baseline - value, baseline)) is None:
        return Text()
    share = round(share, 3)
    return Text(percent(share), "bold green" if share > 0 else "red" if share < 0 else "")


def _fine(value: float) -> str:
    """With digits enough to tell a plan from its bound."""
    if value and not 1e-2 <= abs(value) < 1e12:
        return number(value)
    return f"{value:,.{2 if abs(value) >= 1000 else 4}f}"
