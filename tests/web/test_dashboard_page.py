"""What the page says and shows. One browser serves every test, and boards are fed from recordings."""

import json
import re
import shutil
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest
from cases import trace

import peakshift
from peakshift.bridges.listener import Heard, Underway
from peakshift.emulation.observer import Start
from peakshift.results.recording import read_numbered, read_recording
from peakshift.runtime.wire import RunStatus
from peakshift.scenario.load import load_scenario
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.feeds import RunFeed, play_recording
from peakshift.web.dashboard.heard import transcript
from peakshift.web.dashboard.server import Server

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.slow

H = 3_600_000_000
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}
# A canvas keeps no text, so what is written on each chart is noted as it is drawn, and so is its plot.
NOTE_TEXT = """const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  (this.canvas.texts ??= new Set()).add(text);
  fillText.call(this, text, ...place);
};
let Kept;
Object.defineProperty(window, "uPlot", {
  get: () => Kept,
  set: (Plot) => (Kept = new Proxy(Plot, { construct: (_, given) => (given[2].plot = new Plot(...given)) })),
});"""
AXES = """() => Object.fromEntries([...document.querySelectorAll(".chart")].filter((box) => box.offsetWidth)
  .map((box) => [box.id, [...box.querySelector("canvas").texts]]))"""
OVERHANG = """() => Math.max(...[...document.querySelectorAll(".account td, #rows td:last-child")]
  .filter((cell) => cell.offsetWidth)
  .flatMap((cell) => [
    cell.getBoundingClientRect().right - cell.closest(".card").getBoundingClientRect().right,
    cell.scrollWidth - cell.clientWidth,
  ]))"""


def scenarios():
    """Each is written to the working folder only when its turn comes."""
    # 4 kW gives house-10 4 of its 8 kWh, and house-1 4 of its 5. The third car is served.
    cars = [("early", "house-10", 0, 1, 8, 1), ("late", "house-1", 2, 1, 5, 3), ("full", "north", 4, 2, 3, 9)]
    circuits = [{"name": "row", "limit": 6, "homes": ["house-*"]}]
    yield "cars", trace(*cars, default_kind="adjustable", limit=4, circuits=circuits, policy="llf")
    yield "untold", trace(*cars, default_kind="adjustable", default_told="nothing", limit=4, policy="fair")
    oven = ("oven", "a", 1, 2, 5, 3)
    yield "breach", trace(oven, ("later", "b", 5, 1, 1, 9), default_kind="fixed", limit=4)
    # Each part is 0.104, which rounds down, and their sum rounds up.
    charge = {"rate": 0.104, "interval": "1h", "period": "day"}
    tariff = {"currency": "EUR", "price": 0.104, "demand_charge": charge}
    yield "bill", trace(("a", "a", 0, 1, 1, 24), tariff=tariff)
    yield (
        "plain",
        trace(
            *((f"d{hour}", f"home-{hour}", hour, 1.5, 2, hour + 2) for hour in range(30)),
            policy="cr,threshold=1",
        ),
    )
    yield "fine", trace(("a", "a", 0, 1.2341, 0.1234, 3.1234), policy="default")
    yield "battery", load_scenario("solar-homes", overrides={"horizon": "12h"})
    yield (
        "houses",
        load_scenario("heat-wave", overrides={"horizon": "20h", "homes.0.count": 3}, policy="default"),
    )
    yield "phases", load_scenario("garage", overrides={"horizon": "8h", "limit": "22kW"})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Made before the browser starts, since no other event loop can run beside Playwright's."""
    folder, made = tmp_path_factory.mktemp("runs"), {}
    with chdir(folder):
        for name, given in scenarios():
            scenario = load_scenario(given) if isinstance(given, dict) else given
            peakshift.run(scenario, broker="memory", out=folder / name, record=True)
            made[name] = scenario, folder / name
    return made


@pytest.fixture(scope="module")
def browser(runs, needs):
    expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=needs("chromium"))


class Dashboard:
    def __init__(self, server, browser, runs, stack):
        self.server, self.board, self._browser, self._runs, self._stack = (
            server,
            server.board,
            browser,
            runs,
            stack,
        )
        self.problems = []

    def run(self, name, until_h):
        """As `run --web` feeds it, up to a time."""
        scenario, folder = self._runs[name]
        self._feed, self._left = RunFeed(self.server, print), list(read_recording(folder))
        self.server.submit(self._feed.ready(Start("r", scenario, None, folder, None))).result()
        return self.go_on(until_h)

    def go_on(self, until_h):
        while self._left and self._left[0].time_us <= until_h * H:
            self._feed.hear(self._left.pop(0))
        return self

    def replay(self, folder):
        folder = self._runs[folder][1] if folder in self._runs else Path(folder)
        self.server.submit(play_recording(self.board, folder, read_numbered(folder, print), 1e12)).result()
        return self

    def open(self, **device):
        context = self._browser.new_context(**({"viewport": {"width": 1360, "height": 900}} | device))
        self._stack.callback(context.close)
        page = context.new_page()
        page.add_init_script(NOTE_TEXT)
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.goto(self.server.url)
        expect(page.locator("#rows tr").first).to_be_attached()
        return page


@pytest.fixture
def dashboard(browser, runs, monkeypatch):
    monkeypatch.setattr("peakshift.web.dashboard.server._PAGE_GONE_AFTER_S", 0.0)
    with Server(Board(), 0) as server, ExitStack() as stack:
        made = Dashboard(server, browser, runs, stack)
        yield made
    assert made.problems == []


def endings(page):
    page.select_option("#filter-type", "completion")
    return page.locator("#rows td:last-child")


def test_a_car_that_left_short_is_logged_so_and_its_home_is_named_at_once(dashboard):
    page = dashboard.run("cars", until_h=1).open()
    expect(endings(page)).to_have_text(["left 4.000 kWh short"])
    expect(page.locator("#notes")).to_have_text("So far, 1 home went short: house-10 (4.000 kWh).")
    dashboard.go_on(9)
    expect(endings(page)).to_have_text(["finished", "left 1.000 kWh short", "left 4.000 kWh short"])


def test_a_car_that_never_told_its_need_is_named_without_an_amount(dashboard):
    page = dashboard.run("untold", until_h=1).open()
    expect(endings(page)).to_have_text(["left short"])
    expect(page.locator("#notes")).to_have_text("So far, 1 home went short: house-10.")


def test_circuits_are_shown_while_the_run_lasts(dashboard):
    page = dashboard.run("cars", until_h=0).open()
    expect(page.locator("#circuits > div")).to_have_text(["SiteAll4 of 4 kW", "rowAll4 of 6 kW"])
    expect(page.locator("#limits")).to_be_visible()
    expect(page.locator(".note")).to_have_count(0)


@pytest.mark.parametrize("is_over", [False, True], ids=["live", "at the end"])
def test_a_breach_of_a_limit_is_a_warning(dashboard, is_over):
    page = (dashboard.replay("breach") if is_over else dashboard.run("breach", until_h=3)).open()
    expect(page.locator(".note.bad")).to_have_text("The load has been over the site's limit for 2 hours.")


def test_the_page_leads_with_its_answer(dashboard):
    page = dashboard.run("cars", until_h=3).open()
    expect(page.locator("main > :visible").first).to_have_text(
        "Under llf, after 3 hours, the peak is 4 kW, against 8 kW with no scheduling."
    )
    assert "cost" not in page.inner_text("main").lower()  # the scenario has a limit, and states no cost


def test_a_late_watcher_names_no_home_as_the_runs_own(dashboard, runs):
    folder, board = runs["cars"][1], dashboard.board
    summary = json.loads((folder / "summary.json").read_text())
    board.post(RunStatus(1, "r", "running", summary))
    board.post(Underway("r"))
    for message in read_recording(folder):
        if message.time_us >= 2 * H:
            board.post(Heard("r", message))
    page = dashboard.open()
    expect(page.locator("#notes")).to_contain_text("Of the demands that were heard, 1 home went short")
    expect(page.locator("#figures dt")).to_have_text(["Load heard"])
    board.post(RunStatus(1, "r", "done", summary))
    expect(page.locator("#notes")).to_contain_text("demands.csv says which homes went short")
    assert "house-1" not in page.inner_text("#notes")
    expect(page.locator("#answer")).to_contain_text("5 kWh is not")


@pytest.mark.parametrize("cut_h", [(4.5, 99), (0.5, 3.5), (-1, 1.5)], ids=["end", "middle", "beginning"])
def test_a_shortened_recording_draws_only_load_that_happened(dashboard, runs, cut_h):
    file = shutil.copytree(runs["cars"][1], Path("short")) / "messages.jsonl"
    lines = file.read_text().splitlines(keepends=True)
    file.write_text(
        "".join(each for each in lines if not cut_h[0] < json.loads(each)["time_us"] / H < cut_h[1])
    )
    page = dashboard.replay("short").open()
    times_h, _, loads_kw, *_ = page.evaluate("document.getElementById('load-chart').plot.data")
    drawn = [each for each in zip(times_h, times_h[1:], loads_kw, strict=False) if each[2] is not None]
    real = [(0, 1, 4), (1, 2, 0), (2, 3, 4), (3, 4, 0), (4, 6, 3), (6, 99, 0)]
    assert drawn
    for from_h, until_h, kw in drawn:
        assert any(a <= from_h and until_h <= b and kw == real_kw for a, b, real_kw in real)
    expect(page.locator("#gap-key")).to_be_visible()


def test_a_filter_brings_no_longer_name_even_before_its_own_has_spoken(dashboard):
    page = dashboard.run("cars", until_h=1).open()
    page.fill("#filter-home", "house-1")
    expect(page.locator("#rows tr")).to_have_count(0)
    dashboard.go_on(9)
    expect(page.locator("#rows button").first).to_have_text("late")
    assert set(page.locator("#rows button").all_inner_texts()) == {"late"}
    page.fill("#filter-home", "House")
    assert set(page.locator("#rows button").all_inner_texts()) == {"late", "early"}


def test_an_early_demand_can_be_opened_after_a_reload(dashboard, monkeypatch):
    monkeypatch.setattr(transcript, "LATEST", 20)
    page = dashboard.replay("plain").open()
    page.fill("#filter-demand", "d1")
    page.locator("#rows button", has_text=re.compile("^d1$")).first.click()
    expect(page.locator(".conversation li")).to_have_count(11)
    page.reload()
    expect(page.locator("#demand-title")).to_have_text("d1")
    expect(page.locator(".conversation li")).to_have_count(11)


def test_the_pointer_and_a_demands_card_round_as_the_servers_words_do(dashboard, laid_out):
    page = dashboard.replay("fine").open()
    page.locator("#rows button").first.click()
    expect(page.locator(".conversation .says").first).to_have_text("0.123 kW for 1.234 h, start by 1.889 h")
    expect(page.locator(".terms dd")).to_have_text(["0 h", "1.889 h", "3.123 h", "0 h", "0 h", "1.234 h"])
    laid_out(page)
    page.hover("#load-chart .u-over", position={"x": 20, "y": 20})
    expect(page.locator("#load-key .run b")).to_have_text("0.123 kW")
    expect(page.locator("#figures [data-key='load.peak_kw'] data")).to_have_text("0.123")


def test_a_bills_parts_add_up_to_its_total(dashboard):
    page = dashboard.replay("bill").open()
    expect(page.locator("#bill-rows td:nth-child(2)")).to_have_text(["0.21", "0.10", "0.10", "0.01"])


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("plain", {"queue": "demands", "cost": "cost units"}),
        ("battery", {"price": "EUR/kWh", "stored": "kWh"}),
        ("houses", {"temperature": "°C", "cost": "cost units"}),
    ],
)
def test_every_axis_has_a_unit_and_prices_have_their_currency(dashboard, laid_out, name, units):
    page = dashboard.replay(name).open()
    laid_out(page)
    axes, units = page.evaluate(AXES), units | {"load": "Load, kW"}
    assert axes.keys() == {f"{chart}-chart" for chart in units}
    for chart, unit in units.items():
        assert unit in axes[f"{chart}-chart"]
    assert any(re.match("Time, |Local time", text) for text in axes["load-chart"])


def test_on_a_phone_a_tapped_demand_comes_into_view_and_homes_are_named(dashboard):
    page = dashboard.replay("plain").open(**PHONE)
    assert page.locator("#homes button").first.evaluate(
        "home => [home.innerText, home.scrollWidth <= home.clientWidth, getComputedStyle(home).fontSize]"
    ) == ["home-0", True, "12px"]
    page.locator("#rows button").first.tap()
    expect(page.locator("#demand .terms")).to_be_in_viewport(ratio=1)


def test_on_a_phone_the_load_keeps_its_height_beside_a_price_and_a_battery(dashboard, laid_out):
    page = dashboard.replay("battery").open(**PHONE)
    laid_out(page)
    assert page.locator("#load-chart .u-over").bounding_box()["height"] >= 120
    expect(page.locator("#site")).to_contain_text("Adjusted figures add")


@pytest.mark.parametrize("name", ["phases", "battery"])
def test_no_table_is_cut_on_a_phone_or_on_paper(dashboard, laid_out, name):
    page = dashboard.replay(name).open(**PHONE)
    laid_out(page)
    page.evaluate("document.getElementById('bill-lines').open = true")
    assert page.evaluate(OVERHANG) <= 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4, less its margins
    assert page.evaluate(OVERHANG) <= 0


def test_the_log_catches_up_when_the_keyboards_focus_leaves_it(dashboard):
    page = dashboard.run("cars", until_h=1).open()
    page.focus("#hold")
    while not page.locator("#rows button:focus").count():
        page.keyboard.press("Tab")
    dashboard.go_on(9)
    expect(page.locator("#clock")).to_have_text("6.000 h")
    expect(page.locator("#rows button").first).to_have_text("early")
    page.focus("#hold")
    expect(page.locator("#rows button").first).to_have_text("full")


def test_the_theme_outlasts_a_reload(dashboard):
    page = dashboard.replay("bill").open()
    page.click("#theme")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
