"""Temperatures and calls in reports and on the dashboard."""

import asyncio
import math
from pathlib import Path

import pytest
from cases import heated, house, run

from peakshift.results.recording import read_numbered
from peakshift.results.temperatures import temperature_ranges
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.feeds import play_recording
from peakshift.web.report.writer import report

NAME = "<img src=x onerror=alert(1)>"
CALLS = [{"start": 0, "duration": 2, "limit": 0}]


@pytest.fixture
def recorded():
    Path("weather.csv").write_text("time_h,temperature\n0,0\n5,4\n12,4\n")
    scenario = heated(house(name=NAME, initial=20.5), count=2, horizon=12, calls=CALLS)
    return run(scenario | {"outdoor_temperature": "weather.csv"}, record=True, out="out")


def view_of(results, folder):
    board, messages = Board(), read_numbered(results.folder, print)
    asyncio.run(play_recording(board, folder, messages, 1e12))
    return board.view()


def test_a_chart_of_temperatures_keeps_the_coldest_moment(recorded):
    [curve] = temperature_ranges(recorded).values()
    assert min(curve["low_c"]) == pytest.approx(20.5 * math.exp(-2 / 25), abs=1e-4)
    assert (curve["time_h"][-1], curve["band_c"]) == (12, [19, 23])


def test_the_dashboard_works_out_the_runs_own_temperatures_and_baseline(recorded):
    view = view_of(recorded, recorded.folder)
    [shown] = view["temperatures"]
    assert min(point[1] for point in shown["points"]) == pytest.approx(recorded["comfort.lowest_c"])
    assert shown["points"][-1][2] == pytest.approx(recorded.temperatures.temperature_c.iloc[-1])
    assert view["load"]["cost"] == pytest.approx(recorded["cost.total"])
    assert view["baseline"]["cost"] == pytest.approx(recorded["baseline.cost_total"])
    assert view["calls_h"] == ((0, 2),) and "Rebound, kW" in view["site"]["tables"][0][0]


def test_the_dashboard_says_so_where_it_does_not_know_the_houses(recorded):
    (recorded.folder / "scenario.yaml").unlink()
    view = view_of(recorded, recorded.folder)
    assert view["temperatures"] == [] and "no chart of temperatures" in view["caveats"]["charts"][0]


@pytest.mark.slow
def test_a_report_has_the_temperatures_and_each_call_with_names_as_text(recorded):
    page = Path(report(recorded, "report.html")).read_text(encoding="utf-8")
    assert 'data-name="temperatures"' in page and 'data-name="call-1"' in page
    assert "The rebound was 6.000 kW." in page and NAME not in page


@pytest.mark.slow
def test_the_page_draws_the_temperatures_and_lists_the_calls(recorded, tab, serve):
    expect = pytest.importorskip("playwright.sync_api").expect
    tab.goto(serve("watch", "out", "--speed", 1)[1])
    expect(tab.locator("#state")).to_have_text("Running")
    tab.select_option("#speed", index=tab.locator("#speed option").count() - 1)
    expect(tab.locator("#site")).to_contain_text("2 h from 0 h")
    expect(tab.locator("#figures [data-key='all_calls.rebound_kw'] data")).to_have_text("6.000")
    assert int(tab.get_attribute("#temperature-chart", "data-points")) > 100
    assert tab.locator("main img").count() == 0
