import html
import json
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from cases import cli, markov, run, trace
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle, StepPatch

import peakshift
from peakshift.analysis.planning.from_scenario import plan
from peakshift.studies.compare import compare
from peakshift.studies.sweep import sweep
from peakshift.web.report.schedule_page import schedule_page
from peakshift.web.report.sweep_page import sweep_page
from peakshift.web.report.writer import report

NAMES = ["<img src=x onerror=alert(1)>", r"$\frac{$", "_under", "</svg>&amp;"]


class Quitter(peakshift.Policy):
    def on_request(self, demand, grid):
        if grid.now_h > 2:
            raise ValueError("<b>enough</b>")
        grid.start(demand)


def awkward():
    rows = [(name, name, index, 2, 1, 9, name) for index, name in enumerate(NAMES)]
    return trace(*rows, extra=["appliance"], name=NAMES[0], policy="cr,threshold=1")


def text_of(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", Path(path).read_text(encoding="utf-8")))


def figures_of(path):
    return re.findall(r'<figure data-name="([^"]+)"', Path(path).read_text(encoding="utf-8"))


@pytest.mark.slow
def test_a_page_works_offline_in_a_browser_with_names_as_text(needs):
    api = pytest.importorskip("playwright.sync_api")
    path = report(run(awkward(), out="out"))
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=needs("chromium"))
        page = browser.new_context(offline=True, color_scheme="light").new_page()
        trouble, asked = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(path.resolve().as_uri())
        assert asked == [path.resolve().as_uri()]
        assert (page.inner_text("h1"), page.locator("img").count()) == (NAMES[0], 0)
        for name in ("waits-by-home", "waits-by-appliance", "timeline"):
            assert set(NAMES) <= set(page.locator(f"[data-name={name}] .wide text").all_text_contents())

        def ink():
            label = page.locator("[data-name=load] .wide text", has_text="Load, kW")
            return int(re.findall(r"\d+", label.evaluate("text => getComputedStyle(text).fill"))[0])

        assert ink() < 60
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert ink() > 200
        saved = {}
        for form in ("SVG", "PNG"):
            with page.expect_download() as download:
                page.get_by_label(f"Save Load curve as {form}").click()
            saved[download.value.suggested_filename] = Path(download.value.path()).read_bytes()
        assert "Load, kW" in ElementTree.fromstring(saved["load.svg"]).itertext()
        assert int.from_bytes(saved["load.png"][16:20]) == 7 * 300

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("[data-name=load] .narrow").is_visible()
        assert trouble == []
        browser.close()


@pytest.mark.slow
def test_a_report_of_100_000_demands_is_small_and_keeps_the_true_peaks():
    rng, count = np.random.default_rng(1), 100_000
    results = run(markov(horizon=1), out="out")
    # The tables of a long run, which would take too long to play here. Each load has one brief spike.
    arrivals_h = np.sort(rng.uniform(0, 10_000, count))
    waits_h = rng.uniform(0, 2, count)
    demands = results.demands.sample(count, replace=True, random_state=1).assign(
        id=range(count), home=rng.integers(5000, size=count), arrival_h=arrivals_h, deadline_h=arrivals_h + 3,
        start_h=arrivals_h + waits_h, end_h=arrivals_h + waits_h + 1,
    )  # fmt: skip
    demands.to_csv("out/demands.csv", index=False)
    demands[["id", "start_h", "end_h", "power_kw"]].to_csv("out/schedule.csv", index=False)
    for name, peak_kw in (("load", 31.25), ("baseline", 47.5)):
        loads_kw = rng.uniform(0, 20, 2 * count)
        loads_kw[rng.integers(2 * count)] = peak_kw
        rows = np.column_stack([np.sort(rng.uniform(0, 10_000, 2 * count)), loads_kw])
        np.savetxt(f"out/{name}.csv", rows, "%.9f", ",", header="time_h,load_kw", comments="")
    results.summary["time"]["reached_h"] = 10_000
    Path("out/summary.json").write_text(json.dumps(results.summary))

    page = schedule_page(peakshift.load_results("out"))
    assert len(page.render().encode()) < 5_000_000
    drawn = {chart.name: Figure() for chart in page.charts}
    for chart in page.charts:
        chart.draw(drawn[chart.name])
    bands = [each.get_data() for each in drawn["load"].findobj(StepPatch) if each.get_fill()]
    assert [(len(band.values), band.values.max()) for band in bands[:2]] == [(400, 31.25), (400, 47.5)]
    assert [line.get_ydata()[0] for line in drawn["load-duration"].axes[0].lines] == [31.25, 47.5]


@pytest.mark.slow
def test_a_plan_under_solar_has_its_bound_and_its_figures_as_files():
    plan(awkward() | {"solar": 3}, mode="relaxed", out="out")
    done = cli("report", "out", "--figures", "figures", "--json")
    assert done.returncode == 0, done.stderr
    names = ["load", "load-duration", "bounds", "waits-by-appliance", "waits-by-home", "timeline"]
    assert figures_of(json.loads(done.stdout)["report"]) == names
    assert {file.name for file in Path("figures").iterdir()} == {
        f"{n}.{x}" for n in names for x in ("svg", "png")
    }
    assert "−2" in ElementTree.parse("figures/load.svg").getroot().itertext()
    assert "peakshift plan scenario.yaml --mode relaxed" in text_of("out/report.html")


@pytest.mark.slow
def test_a_comparison_shows_its_verdicts_and_curves():
    path = report(compare(awkward(), ["cr,threshold=1", "tp,threshold=1"], optimum=False, jobs=1), "a.html")
    assert {"savings", "load", "load-duration", "waits-by-home"} <= set(figures_of(path))
    # Started on arrival they overlap for three hours: 3·2² + 2·1² = 14. One after another they cost 8.
    assert "cr,threshold=1 costs" in text_of(path) and "42.9%" in text_of(path)


@pytest.mark.slow
def test_a_sweeps_page_shows_its_failures_and_a_command_that_repeats_it(monkeypatch):
    vary = {"policy.threshold": [2, -(10**9)], "name": [NAMES[1], "a,b"]}
    results = sweep(markov(horizon=3), vary, seeds=[5, 2], out="out", jobs=1)
    text = text_of(report(results))
    assert "under any load" in text and NAMES[1] in text and "policy.threshold, kW" in text
    results.summary["points"][0]["completed"] = 1  # as in a sweep cut short
    assert sweep_page(results).charts[0].caption.startswith("Means over 1 to 2 seeds")
    monkeypatch.chdir("out")
    words = shlex.split(
        html.unescape(re.search(r'"command">(.*?)<', Path("report.html").read_text("utf-8"))[1])
    )
    assert json.loads(cli(*words[1:], "--jobs", 1, "--json").stdout)["fingerprint"] == results.fingerprint


def test_a_run_cut_short_says_so_and_claims_no_saving():
    with pytest.raises(peakshift.PolicyError):
        run(markov(), policy=Quitter, out="out")
    page = schedule_page(peakshift.load_results("out"))
    text = html.unescape(page.render())
    assert "stopped at 2." in page.subtitle
    assert "Incomplete." in text and "<b>enough</b>" in text and "below no scheduling" not in text
    assert [chart.name for chart in page.charts if chart.name in ("load", "bounds")] == ["load"]


def test_a_killed_run_shows_what_reached_its_files():
    summary = run(markov(horizon=3), out="out").summary
    heading = {key: summary[key] for key in ("format", "run_id", "scenario", "seed", "policy")}
    Path("out/summary.json").write_text(json.dumps(heading | {"complete": False, "error": "Killed."}))
    Path("out/load.csv").write_text("time_h,load_kw\n0,1\n1,2\n2,0\n3,")
    for name in ("baseline", "demands", "schedule"):
        Path(f"out/{name}.csv").unlink()
    assert figures_of(report("out")) == ["load", "load-duration"]


@pytest.mark.slow
def test_only_a_report_is_ever_replaced():
    results = run(markov(horizon=0.001, base_load=1), out="out")
    assert results["demands.requested"] == 0
    first = report(results).read_bytes()
    assert report("out").read_bytes() == first
    with pytest.raises(peakshift.InputError, match="never overwritten"):
        report("out", "out/load.csv")
    Path("load.svg").write_text("mine")
    with pytest.raises(peakshift.InputError, match="never overwritten"):
        report("out", "new.html", figures=".")
    assert Path("load.svg").read_text() == "mine" and not Path("new.html").exists()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("summary.json", None, "Give the folder"),
        ("summary.json", '{"format": 1, "kind": "poem"}', "does not know"),
        ("load.csv", None, "load.csv"),
        ("load.csv", "time_h;load_kw\n0;1,5\n", "not as Peakshift wrote it"),
    ],
)
def test_a_damaged_folder_is_bad_input(name, content, words):
    run(markov(horizon=1), out="out")
    Path("out", name).unlink() if content is None else Path("out", name).write_text(content)
    with pytest.raises(peakshift.InputError, match=words):
        report("out")


def drawn(chart):
    figure = Figure()
    chart.draw(figure)
    return figure.axes[0]


def test_a_run_over_a_network_shows_its_outages_and_what_they_cost():
    # Apart they cost 2² + 2² = 8. The outage holds both until their latest start, and together they cost 16.
    rows = ("a", "north", 1, 1, 2, 5), ("b", "south", 2, 1, 2, 5)
    outages = [{"start": "30min", "duration": 5}]
    results = run(trace(*rows, policy="default", network={"outages": outages}), out="out")
    words = " ".join(text_of(report(results)).split())
    assert "Started unanswered 2 " in words and "Difference Operator's convex cost 16.00 8.000 8.000" in words
    patches = drawn(schedule_page(results).charts[0]).patches
    (band,) = [each for each in patches if type(each) in (Rectangle, Polygon)]  # by Matplotlib's version
    assert tuple(band.get_path().get_extents(band.get_patch_transform()).intervalx) == (0.5, 5.5)


def test_the_load_curve_is_drawn_against_the_local_clock():
    results = run(markov(horizon=1, start="2025-01-13 06:00", timezone="Europe/Oslo"), out="out")
    svg = schedule_page(results).charts[0].render("svg").decode()
    assert "From Mon 13 Jan 2025, Europe/Oslo time" in svg and ">08:00<" in svg


def test_a_sweep_of_percentages_has_them_to_scale_along_its_axis():
    vary = ["network.loss=0%,0.1,50%", "policy.threshold=2,3"]
    axes = drawn(sweep_page(sweep(markov(horizon=1), vary, jobs=1)).charts[0])
    assert (axes.get_xlabel(), list(axes.lines[0].get_xdata())) == ("network.loss, %", [0, 10, 50])


def test_a_file_given_for_a_folder_is_named_as_it_was_typed():
    Path("street.yaml").touch()
    with pytest.raises(peakshift.InputError, match=r"^street\.yaml is not a folder of results"):
        report("street.yaml")


def test_a_run_in_which_nothing_happens_has_an_answer_and_no_figures():
    path = report(run(markov(horizon=0.001), out="out"))
    assert figures_of(path) == [] and "the peak is 0 kW" in text_of(path)


def test_real_sessions_are_answered_in_energy_given_and_claim_nothing_of_what_cars_lacked():
    results = run(trace(("a", "bay", 0, 2, 3, 9), limit=5), out="out")
    results.summary["sessions"] = {"count": 1, "open": 0, "delivered_kwh": 6.0}  # as `serve` adds
    page = schedule_page(results)
    assert page.answer[0] == "Under default, over 9 hours, the chargers gave 6 kWh in 1 session."
    assert "Unserved" not in page.lead and "Completed" not in page.lead


def test_a_load_over_its_limit_is_in_the_answer():
    # The base load alone is 1 kW over, for all 4 hours.
    results = run(trace(("a", "bay", 0, 1, 1, 4), base_load=3, limit=2), out="out")
    assert "the site is over its limit for 4 hours, by 4 kWh" in schedule_page(results).answer[0]
