import json
from pathlib import Path

import pytest
from cases import cli, markov, rows, run, trace

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def street():
    """The trace's demand has 6 h of slack and asks first; two more homes ask at random.

    The last demand is long, so that a paced run cannot end before a slow browser has paused it.
    """
    demands = trace(("first", HOSTILE, 0, 2, 1.5, 8), ("last", "north", 11.9, 600, 1, 612))
    scenario = markov(horizon=12, homes=2) | demands | {"name": HOSTILE}
    Path("street.json").write_text(json.dumps(scenario))
    return scenario


def heard(tab):
    return int(tab.inner_text("#heard").split()[0].replace(",", ""))


def column(tab, number):
    return set(tab.locator(f"#rows td:nth-child({number})").all_inner_texts())


def figures(tab):
    values = tab.eval_on_selector_all("#figures data", "all => all.map(data => Number(data.value))")
    return dict(zip(tab.locator("#figures dt").all_inner_texts(), values, strict=True))


def after_some_polls(tab):
    for _ in range(3):
        with tab.expect_response("**/api/view*"):
            pass


def test_a_run_through_mosquitto_is_followed_steered_and_unchanged(tab, serve, street, mosquitto, laid_out):
    unwatched = run(street)
    process, url = serve("run", "street.json", "--broker", mosquitto, "--speed", 1, "--out", "out", "--json")
    tab.goto(url)

    # The first request was made before the page opened. Names are text.
    expect(tab.locator("#heard")).to_have_text("8 messages heard")
    expect(tab.locator("h1")).to_have_text(HOSTILE)
    expect(tab.locator("#rows")).to_contain_text(HOSTILE)
    expect(tab.locator("#homes button")).to_have_attribute("title", f"{HOSTILE}: 1.5 kW")
    assert tab.locator("main img, h1 img").count() == 0

    # Pause holds the clock, at any speed.
    tab.click("#pause")
    expect(tab.locator("#state")).to_have_text("Paused")
    held = tab.inner_text("#clock")
    tab.select_option("#speed", label="1 h a second")
    after_some_polls(tab)
    assert (tab.inner_text("#clock"), heard(tab)) == (held, 8)

    # A step plays the next instant, which is the next arrival.
    tab.locator("h1").click()
    tab.keyboard.press("s")
    expect(tab.locator("#clock")).to_have_text(f"{float(rows(unwatched)[1]['arrival_h']):.3f} h")
    expect(tab.locator("#heard")).to_have_text("16 messages heard")

    # The chart grows, while a paused log stands still.
    points = int(tab.get_attribute("#load-chart", "data-points"))
    tab.click("#hold")
    tab.click("#pause")
    expect(tab.locator("#homes [title$=': 0 kW']").first).to_be_attached()
    expect(tab.locator("#figures [data-key='demands.completed'] data")).not_to_have_text("0")
    tab.click("#pause")
    expect(tab.locator("#state")).to_have_text("Paused")
    assert int(tab.get_attribute("#load-chart", "data-points")) > points
    assert tab.locator("#rows tr").count() == 16 < heard(tab)
    tab.click("#hold")
    assert tab.locator("#rows tr").count() > 16

    # Filters.
    tab.select_option("#filter-type", "activation")
    assert column(tab, 2) == {"activation"}
    tab.select_option("#filter-type", "")
    tab.fill("#filter-demand", "HOME-2")
    assert {demand.split("/")[0] for demand in column(tab, 4)} == {"home-2"}
    tab.fill("#filter-demand", "")
    tab.locator("#homes button").first.click()
    assert (tab.input_value("#filter-home"), column(tab, 4)) == (HOSTILE, {"first"})

    # A demand is traced to its end.
    tab.locator("#rows button").first.click()
    expect(tab.locator("#trace > p")).to_contain_text(HOSTILE)
    tab.select_option("#speed", label="Flat out")
    tab.click("#pause")
    expect(tab.locator("#state")).to_have_text("Done")
    expect(tab.locator(".conversation .type")).to_have_text(
        ["request"] * 2 + ["schedule", "activation"] * 2 + ["status", "reading"] * 2 + ["completion"]
    )
    expect(tab.locator(".terms dd")).to_have_text(["0 h", "6 h", "8 h", "0 h", "0 h", "2 h"])

    # The command ends by itself, and the page's figures are the summary's.
    out, _ = process.communicate(timeout=60)
    summary = json.loads(Path("out/summary.json").read_text())
    assert (process.returncode, json.loads(out)) == (0, summary)
    assert summary["fingerprint"] == unwatched.fingerprint
    assert summary["fingerprint"] in tab.inner_text("#told")
    assert heard(tab) == summary["messages"]["sent"]
    assert figures(tab) == {
        "Peak load": summary["load"]["peak_kw"],
        "Operator's convex cost": summary["cost"]["total"],
        "Mean wait": summary["wait"]["mean_h"],
        "Mean delay": summary["delay"]["mean_h"],
        "Completed": summary["demands"]["completed"],
    }

    # With the server gone, the page still filters and traces, by keyboard too, and fits a phone.
    tab.keyboard.press("Escape")
    tab.fill("#filter-home", "home-1")
    tab.locator("#rows button").first.focus()
    tab.keyboard.press("ArrowDown")
    tab.keyboard.press("Enter")
    expect(tab.locator("#demand-title")).to_contain_text("home-1/")
    expect(tab.locator(".conversation li")).to_have_count(11)
    tab.set_viewport_size({"width": 320, "height": 700})
    laid_out(tab)
    assert tab.evaluate("document.documentElement.scrollWidth") == 320


def test_a_recording_plays_under_the_pages_control(tab, serve, street):
    recorded = run(street, out="out", record=True)
    process, url = serve("watch", "out", "--speed", 1)
    tab.goto(url)
    expect(tab.locator("#heard")).to_have_text("8 messages heard")
    tab.click("#step")
    expect(tab.locator("#heard")).to_have_text("16 messages heard")
    # Until then, 1.5 kW alone cost 1.5² an hour.
    assert figures(tab)["Operator's convex cost so far"] == pytest.approx(
        2.25 * float(rows(recorded)[1]["arrival_h"])
    )
    tab.select_option("#speed", label="Flat out")
    tab.click("#pause")
    expect(tab.locator("#told")).to_contain_text(recorded.fingerprint)
    assert process.wait(60) == 0


def test_a_page_on_a_broker_waits_for_a_run_and_moves_on_to_the_next(tab, serve, street, mosquitto):
    process, url = serve("watch", mosquitto)
    assert "Nothing is running" in process.stderr.readline()
    tab.goto(url)
    expect(tab.locator("#state")).to_have_text("Waiting")
    for how in (["--seed", 1], ["--seed", 2, "--wire", "bundled"]):
        summary = json.loads(cli("run", "street.json", "--broker", mosquitto, "--json", *how).stdout)
        expect(tab.locator("#told")).to_contain_text(f"Fingerprint {summary['fingerprint']}")
        assert heard(tab) == summary["messages"]["sent"]
    expect(tab.locator("#controls")).to_be_hidden()


def test_a_page_on_a_broker_shows_the_limits_while_the_run_lasts(tab, serve, mosquitto):
    circuits = [{"name": "row", "limit": 6, "homes": ["a"]}]
    scenario = trace(("oven", "a", 0, 9, 5, 9), default_kind="fixed", limit=4, circuits=circuits)
    Path("oven.json").write_text(json.dumps(scenario))
    process, url = serve("watch", mosquitto)
    assert "Nothing is running" in process.stderr.readline()
    tab.goto(url)
    serve("run", "oven.json", "--broker", mosquitto, "--speed", 1)
    expect(tab.locator("#circuits > div")).to_have_text(["SiteAll5 of 4 kW", "rowAll5 of 6 kW"])
    expect(tab.locator("#load-key .limit")).to_be_visible()
    expect(tab.locator("#state")).to_have_text("Running")


def test_a_modelled_networks_repeats_are_marked_and_its_cost_is_told(tab, serve):
    # An answer takes 3 min to come back, so the request is sent twice: at 0 and at 2 min.
    scenario = trace(("a", "north", 0, 1, 2, 4), policy="default", network={"delay": "90s", "retry": "2min"})
    Path("slow.json").write_text(json.dumps(scenario))
    process, url = serve("run", "slow.json", "--broker", "memory", "--speed", 1, "--json")
    tab.goto(url)
    tab.select_option("#speed", label="Flat out")
    expect(tab.locator("#notes")).to_contain_text("convex cost is 4.000 and the peak 2.000")
    tab.locator("#rows button").first.click()
    requests = tab.locator(".conversation li", has_text="request").locator(".says")
    asked = "2 kW for 1 h, start by 3 h"
    expect(requests).to_have_text([asked, asked, f"{asked} (repeat)"])
    assert process.wait(30) == 0


def test_a_run_with_a_tariff_shows_its_bill_and_its_own_clock(tab, serve):
    tariff = {"currency": "EUR", "price": {"00:00": 0.3, "02:00": 0.1, "03:00": 0.3}}
    scenario = trace(("a", "h", 0, 2, 10, 5), start="2019-10-27", timezone="Europe/Oslo", tariff=tariff)
    Path("car.json").write_text(json.dumps(scenario | {"policy": "cheapest"}))
    _, url = serve("run", "car.json", "--broker", "memory", "--speed", 1, "--json")
    tab.goto(url)
    expect(tab.locator("#clock")).to_have_text("Sun 27 Oct 00:00")
    expect(tab.locator("#price-chart")).to_be_visible()
    tab.select_option("#speed", label="Flat out")
    # The cheap hour comes twice that night.
    expect(tab.locator("#bill-rows tr").nth(1)).to_have_text("Bill, EUR2.006.004.00 (66.7%)")
    assert {"27 Oct 02:00:00 CEST", "27 Oct 03:00:00"} <= column(tab, 1)
    assert figures(tab)["Bill"] == pytest.approx(2)


def test_a_finished_run_with_a_battery_shows_its_adjusted_bill(tab, serve):
    scenario = Path(__file__).parents[1] / "field/scenarios/free-charge.yaml"
    _, url = serve("run", scenario, "--policy", "self-consumption", "--broker", "memory", "--speed", 1)
    tab.goto(url)
    tab.select_option("#speed", label="Flat out")
    expect(tab.locator("#figures [data-key^=bill] dt")).to_have_text("Adjusted bill")
    assert figures(tab)["Adjusted bill"] == pytest.approx(0.25 * 0.3 + 25 / 0.95 * 0.3)
    expect(tab.locator("#figures [data-key^=bill] .change")).to_have_text("+10.7%")
