"""The report of a run or a plan."""

import math
from collections.abc import Iterator
from typing import Any

from peakshift.model.site.limits import SITE
from peakshift.model.units import read_quantity
from peakshift.results.charts.demands import around, timeline_chart, waits_chart
from peakshift.results.charts.drawing import Chart
from peakshift.results.charts.loads import Backdrop, duration_chart, is_thinned, load_chart
from peakshift.results.display.bills import bill_warnings
from peakshift.results.display.comfort import call_steps
from peakshift.results.display.dates import calendar_of, period, when
from peakshift.results.display.headlines import gap_text, headlines
from peakshift.results.display.measures import DELAY, IDLE_BATTERIES, WAIT, has_only_houses, value_at
from peakshift.results.display.site import adjustments, site_notes
from peakshift.results.folder import Results
from peakshift.results.profile import Charge, Steps, export_limit_steps, limit_steps, price_steps, waits_by
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.axes import label_of
from peakshift.web.report.answers.schedule import schedule_answer
from peakshift.web.report.answers.terms import short_name, terms
from peakshift.web.report.markup import cards, join, sentences, tag, warnings
from peakshift.web.report.page import Page, Part
from peakshift.web.report.sections.bill import bill_picture, bill_section
from peakshift.web.report.sections.bounds import bounds_section, network_section
from peakshift.web.report.sections.comfort import calls_section, comfort_section
from peakshift.web.report.sections.recorded import recorded_section
from peakshift.web.report.sections.site import site_sections
from peakshift.web.saved_scenario import outages_h


class _Schedule:
    """A folder's content, of which a run that was cut short may lack any part."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.is_plan = results.kind == "plan"
        self.name = "This plan" if self.is_plan else "This run"
        self.complete = results.summary.get("complete", True)
        self._killed = not self.complete and self["cost"] is None
        self.load, self.baseline = self._steps("load"), self._steps("baseline")
        self.calendar = calendar_of(results.summary)
        self.demands = self.table("demands")

    def __getitem__(self, key: str) -> Any:
        return value_at(self.results.summary, key)

    def table(self, name: str) -> Any:
        if not self._killed:
            return getattr(self.results, name)
        path = self.results.folder / f"{name}.csv"
        if not path.exists() or path.read_bytes().count(b"\n") < 3:
            return None
        return getattr(self.results, name).iloc[:-1]  # the last line may be torn

    def _steps(self, name: str) -> Steps | None:
        rows = self.table(name)
        if rows is None or rows.empty:
            return None
        steps = Steps.of(rows, self["time.reached_h"] or float(rows.time_h.iloc[-1]))
        return steps if len(steps.loads_kw) else None


def schedule_page(results: Results) -> Page:
    run, summary = _Schedule(results), results.summary
    demands, peak = run.demands, run.baseline or run.load
    shown = None if demands is None else around(demands, peak.peak_h() if peak else 0)
    loads = list(_load_charts(run, shown))
    is_billed = run["bill"] and run.complete
    calls = (
        calls_section(results, run.name, run.load, run.baseline)
        if run["calls"] and run.load and run.baseline
        else []
    )
    picture = (is_billed and bill_picture(summary, run.name)) or _take_clearest(run, loads, calls)
    lead = join(warnings([*adjustments(summary), *bill_warnings(summary)]), cards(_cards(run)))
    page = Page(results, _subtitle(run), schedule_answer(summary), picture, lead, _command(run))
    notes = [note for note in (*(run["notes"] or []), *site_notes(summary)) if note != IDLE_BATTERIES]
    policies = [] if run.is_plan else [run["policy.name"]]
    page.sections["What was planned" if run.is_plan else "What was run"] = [
        terms(results, policies),
        sentences(notes),
    ]
    page.sections["Recorded"] = recorded_section(results)
    page.sections["Bill"] = bill_section(summary) if is_billed else []
    page.sections["Load"] = [*loads]
    page.sections["Calls"] = calls
    page.sections["Comfort"] = comfort_section(results)
    page.sections |= site_sections(results)
    # Demands still waiting have cost nothing yet, so a run cut short would boast of a saving it has not made.
    page.sections["Bounds"] = bounds_section(summary, run.name) if run.complete else []
    page.sections["Network"] = network_section(summary, run.name) if run["network"] else []
    if demands is not None and not has_only_houses(summary):
        warmup_h = run["time.warmup_h"] or 0
        page.sections["Waits"] = [
            waits_chart(by, waits_by(demands, by, warmup_h)) for by in ("appliance", "home")
        ]
        if (schedule := run.table("schedule")) is not None:
            end_h = float(run.load.edges_h[-1]) if run.load else 0.0
            page.sections["Timeline"] = [timeline_chart(shown, len(demands), schedule, end_h, run.calendar)]
    return page


def _subtitle(run: _Schedule) -> str:
    if run.is_plan:
        about = [", ".join(f"{key} {value}" for key, value in _choices(run).items()).capitalize()]
    else:
        options = (f"{key}={label_of(value)}" for key, value in (run["policy.options"] or {}).items())
        about = ["Policy " + ",".join([short_name(run["policy.name"]), *options])]
    seed = f"seed {run['seed']}" * (run["seed"] is not None)
    about += ["real sessions" if run["sessions"] else seed, period(run.results.summary)]
    if not run.complete and run["time.reached_h"] is not None:
        about.append(f"stopped at {when(run.calendar, run['time.reached_h'])}")
    return " · ".join(filter(None, about))


def _choices(run: _Schedule) -> dict[str, str]:
    return {key: run[key] for key in ("mode", "objective") if run[key]}


def _command(run: _Schedule) -> list[str]:
    if not run.is_plan:
        return ["run", SAVED_NAME, *["--optimum"] * bool(run["optimum"])]
    words = [word for key, value in _choices(run).items() for word in (f"--{key}", value)]
    words += ["--time-limit", f"{run['time_limit_s']:g}"] if run["time_limit_s"] else []
    return ["plan", SAVED_NAME, *words]


def _cards(run: _Schedule) -> Iterator[tuple[str, str, str]]:
    for each in headlines(run.results.summary):
        if not each.value and each.key in (WAIT.key, DELAY.key):
            continue
        remark = join(tag("strong", each.change), " ", each.remark)
        yield each.label, join(each.text, " ", tag("small", each.unit)), remark
    if run["gap"] is not None:
        yield (
            "Gap to the bound",
            gap_text(run["gap"]),
            "Proved optimal" if run["optimal"] else "Not proved optimal",
        )


def _take_clearest(run: _Schedule, loads: list[Chart], calls: list[Part]) -> Chart | None:
    """A call, or the load curve. If that is too dense and shows no limit, the load-duration curve."""
    if call := next((part for part in calls if isinstance(part, Chart)), None):
        calls.remove(call)
        return call
    if not run.load or not loads:
        return None
    return loads.pop(-1 if is_thinned(run.load.envelope()) and not run["limit"] else 0)


def _load_charts(run: _Schedule, shown: Any) -> Iterator[Chart]:
    load, baseline = run.load, run.baseline
    if load is None or not (load.loads_kw.any() or (baseline and baseline.loads_kw.any())):
        return
    whole, behind = load.envelope(), baseline.envelope() if baseline else None
    prices, export_limit = price_steps(run.results), export_limit_steps(run.results)
    limit, charge = limit_steps(run.results).get(SITE), run["battery"] and Charge(run.results)

    def backdrop(start_h: float = 0.0, end_h: float = math.inf) -> Backdrop:
        return Backdrop(
            run.calendar,
            _threshold_kw(run),
            [] if run.is_plan else outages_h(run.results.folder),
            {name: steps.between(start_h, end_h).envelope() for name, steps in prices.items()},
            run["bill.currency"],
            limit.between(start_h, end_h).envelope() if limit else None,
            {run.name: charge.curve(start_h, end_h)} if charge else {},
            call_steps(run.results.summary),
            export_limit.between(start_h, end_h).envelope() if export_limit else None,
        )

    caption = "The same demands, with and without scheduling. Dots mark the peaks."
    yield load_chart("load", "Load curve", caption, {run.name: whole}, behind, backdrop())
    # Where the schedule has made a peak of its own, that is the one to look into.
    raised = baseline is not None and load.loads_kw.max() > baseline.loads_kw.max()
    if baseline and shown is not None and len(shown) and (prices or is_thinned(whole) or is_thinned(behind)):
        end_h = min(load.edges_h[-1], baseline.edges_h[-1])
        # Long enough to show postponed demands coming back.
        reach_h = max(
            end_h / 1000, (1 if prices else 3) * float((shown.deadline_h - shown.arrival_h).median())
        )
        peak_h = load.peak_h() - reach_h / 2 if raised else baseline.peak_h()
        span_h = max(0.0, peak_h - reach_h), min(end_h, peak_h + 2 * reach_h)
        if 0 < span_h[1] - span_h[0] < end_h / 2:
            near, behind = load.between(*span_h).envelope(), baseline.between(*span_h).envelope()
            whose = "" if raised else " with no scheduling"
            caption = f"The hours around the highest load{whose}. The peaks are those of these hours."
            around_peak = backdrop(*span_h)
            yield load_chart("load-detail", "Around the peak", caption, {run.name: near}, behind, around_peak)
    yield duration_chart({run.name: load.duration_curve()}, baseline.duration_curve() if baseline else None)


def _threshold_kw(run: _Schedule) -> float | None:
    """That of a built-in policy, if it is a constant."""
    if run["policy.name"] not in ("tp", "cr", "etp"):
        return None
    settings = (run["policy.threshold"], run["policy.options.threshold"])
    return next((found[0] for setting in settings if (found := read_quantity(str(setting)))), None)
