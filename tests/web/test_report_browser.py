"""Every kind of report, as a browser shows it and prints it."""

import json
import re
import subprocess
import zlib
from pathlib import Path

import pytest
from cases import COLUMNS, heated

import peakshift

pytestmark = pytest.mark.slow

A4_PX = 680  # 210 mm, less the margins
# What may end an axis's label.
UNIT = re.compile(
    r"(^|[ ,])(kWh?|h|A|%|°C|K·h|EUR(/kWh?)?|cost units|count|[Aa]s recorded)$|^From \w{3} \d+ \w{3} \d{4}"
)
AXES = """() => [...document.querySelectorAll("svg .axis")].map((axis) => ({
  figure: axis.closest("figure").dataset.name,
  ticks: [...axis.querySelectorAll(".tick text")].map((text) => text.textContent),
  label: [...axis.querySelectorAll(":scope > g:not(.tick) > text")].map((text) => text.textContent).join(" "),
}))"""

CUT_OFF = """() => [...document.querySelectorAll("svg text, td")].filter((each) => {
  const [own, frame] = [each, each.closest("svg, .scroll")].map((node) => node.getBoundingClientRect());
  return own.width && (own.left < frame.left - 1 || own.right > frame.right + 1);
}).map((each) => each.textContent)"""


class Counting(peakshift.Policy):
    def on_request(self, demand, grid):
        grid.record("asked_kw", demand.power_kw)
        grid.start(demand)


def street(folder):
    """Each of 24 homes draws 2 kW in an hour of its own, at 0.1 a kWh and 10 a kW of the day's peak."""
    rows = [COLUMNS, *((f"d{hour}", f"home-{hour}", hour, 1, 2, hour + 1) for hour in range(24))]
    (folder / "street.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    tariff = {
        "currency": "EUR",
        "price": 0.1,
        "demand_charge": {"rate": 10, "interval": "1h", "period": "day"},
    }
    return {"demands": {"file": str(folder / "street.csv")}, "tariff": tariff}


def make(folder):
    def run(name, scenario, **options):
        return peakshift.run(scenario, broker="direct", out=folder / name, **options)

    def study(work, name, *given, **options):
        return work(*given, out=folder / name, jobs=1, **options)

    homes = {"horizon": "2d", "homes.0.count": 2}
    crowded = homes | {
        "limit": 6,
        "export_limit": 2,
        "cost": {"kind": "quadratic", "a": 1},
        "incentive": 0.05,
    }
    call = {"start": 10, "duration": 2, "limit": 0, "notice": 1}
    yield run("street", street(folder), policy=Counting)
    yield run("batteries", "solar-homes", set=homes | {"export_limit": 2})
    yield run("garage", "garage", set={"horizon": "1d", "limit": "12kW"})
    yield run("houses", heated(count=2, calls=[call]))
    plan = peakshift.plan(street(folder), set={"horizon": 811.0333}, mode="relaxed", out=folder / "plan")
    (plan.folder / "summary.json").write_text(json.dumps(plan.summary | {"gap": 3.073e-7}))
    yield peakshift.load_results(plan.folder)
    policies = ["cheapest", "cr,threshold=40,order=latest_start"]
    yield study(peakshift.compare, "depot", "depot", policies, set={"horizon": "2d"}, seeds=3, optimum=False)
    yield study(
        peakshift.compare,
        "limited",
        "garage",
        ["fair"],
        set={"horizon": "1d", "limit": "12kW"},
        seeds=1,
        optimum=False,
    )
    yield study(
        peakshift.sweep, "prices", "solar-homes", {"tariff.export_price": [0.02, 0.2]}, set=crowded, seeds=2
    )
    bought = homes | {"investment": {"battery": 400}}
    yield study(peakshift.sweep, "payback", "solar-homes", {"homes.0.battery.capacity": [4, 8]}, set=bought)
    narrow = {"circuits": [{"name": "thin", "limit": 1, "homes": ["home-3"]}]}
    yield peakshift.size(street(folder) | narrow, out=folder / "sizing")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    return {each.folder.name: peakshift.report(each) for each in make(tmp_path_factory.mktemp("reports"))}


@pytest.fixture(scope="module")
def opened(needs, reports):
    """A tab for each. The browser starts after the runs, since no event loop can run beside Playwright's."""
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=needs("chromium"))
        context = browser.new_context(color_scheme="light", viewport={"width": A4_PX, "height": 800})
        tabs = {name: context.new_page() for name in reports}
        for name, tab in tabs.items():
            tab.goto(reports[name].as_uri())
        yield tabs
        browser.close()


@pytest.fixture
def pages(opened):
    return opened.items()


def words(page):
    """All that a reader sees, in the figures too, but for the scenario's own text."""
    parts = page.locator("header, main > :not(#to-repeat-it)").all_inner_texts()
    return " ".join(" ".join(parts).split())


def test_each_report_opens_with_its_answer_and_one_picture_on_a_phone(pages, laid_out):
    for name, page in pages:
        page.set_viewport_size({"width": 375, "height": 800})
        first = page.eval_on_selector_all("main > *", "all => all.map((each) => each.id || each.tagName)")
        assert first[:3] == ["answer", "assumptions", "FIGURE"], name
        assert re.search(r"over \d+ (hours|days)|from 2 days", page.inner_text("#answer")), name
        assert re.search("was told|foresight", page.inner_text("#assumptions")), name
        assert page.locator("figure .narrow").first.bounding_box()["y"] < 700, name
        assert page.evaluate("document.documentElement.scrollWidth") == 375, name
        page.set_viewport_size({"width": A4_PX, "height": 800})
        laid_out(page)


def test_a_comparison_names_the_best_policy_and_rounds_its_saving_to_the_noise(opened, reports):
    page, (best, *_) = opened["depot"], peakshift.load_results(reports["depot"].parent)["policies"]
    answer = page.inner_text("#answer")
    mean, margin = (float(each) for each in re.search(r"by ([\d.]+) ± ([\d.]+) EUR", answer).groups())
    assert best["policy"] in answer and "less for energy" in answer
    assert margin == float(f"{best['saved']['ci95']:.2g}") and abs(mean - best["saved"]["mean"]) < margin / 10
    assert "Controlled release. Serve demands while the load is under a threshold" in words(page)


def test_the_convex_cost_is_named_where_it_is_stated_and_left_out_where_it_is_not(pages):
    for name, page in pages:
        text = words(page)
        assert ("convex cost" in text.lower()) == (name in ("prices", "plan")), name
        assert ("convex cost is no bill" in text) == (name in ("prices", "plan")), name
        assert "Total cost" not in text and "Flatter is cheaper" not in text, name


def test_every_home_is_listed_with_why_their_bills_pass_the_sites(opened):
    page = opened["street"]
    # The site pays 48 kWh and one peak of 2 kW. Each home pays 2 kWh and such a peak.
    assert "the bill is 24.80 EUR" in page.inner_text("#answer")
    why = page.inner_text("#homes p")
    assert "add up to 484.80 EUR" in why and "own peak" in why and "48 kW, where the site's is 2 kW" in why
    names = page.locator("#homes td:first-child").all_inner_texts()
    assert names == [*(f"home-{hour}" for hour in range(24)), "All 24, added up"]


def test_batteries_are_headed_by_what_they_save_against_standing_idle(opened, reports):
    page, results = opened["batteries"], peakshift.load_results(reports["batteries"].parent)
    saved = results["baseline.bill.total"] - results["bill.total"]
    assert results["battery.gained_kwh"] < 0 < saved
    assert f"At the meter it saves {saved:.2f} EUR" in page.inner_text("#answer")
    assert "leaves the batteries idle" in page.inner_text("#assumptions")
    assert "Battery gain" not in words(page) and "Export limit" in page.text_content("[data-name=load]")


@pytest.mark.parametrize("width_px", [360, A4_PX])
def test_no_cell_and_no_label_of_a_figure_is_cut_off(pages, laid_out, width_px):
    for name, page in pages:
        page.set_viewport_size({"width": width_px, "height": 800})
        laid_out(page)
        cut_off = page.evaluate(CUT_OFF)
        page.set_viewport_size({"width": A4_PX, "height": 800})
        laid_out(page)
        assert cut_off == [], name


def test_a_plan_says_what_it_was_made_for(opened):
    assert opened["plan"].inner_text("#answer").startswith("Under this plan for the least convex cost")
    assert "For the least bill, add --objective bill." in words(opened["plan"])


def test_the_adjusted_bill_is_explained_wherever_it_is_the_answer(pages):
    for name, page in pages:
        if "adjusted" in page.inner_text("#answer"):
            assert "Adjusted figures add" in words(page), name


def test_no_table_is_wider_than_a_sheet_of_a4(pages):
    for name, page in pages:
        page.emulate_media(media="print")
        rights = page.eval_on_selector_all("table", "all => all.map((t) => t.getBoundingClientRect().right)")
        page.emulate_media(media="null")
        assert rights and max(rights) <= A4_PX, name


def test_no_printed_sheet_ends_on_a_title_or_loses_a_figure_of_a_table(pages, needs):
    for name, page in pages:
        page.pdf(path="printed.pdf", format="A4")
        text = subprocess.check_output([needs("pdftotext"), "-layout", "printed.pdf", "-"], encoding="utf-8")
        last_lines = {sheet.strip().split("\n")[-1].strip() for sheet in text.split("\f")}
        assert not last_lines & set(page.locator("h2, h3").all_inner_texts()), name
        cells = " ".join(page.locator("td.figure").all_inner_texts())
        assert set(cells.split()) <= set(text.split()), name
        assert "=" not in (line.strip() for line in text.splitlines()), name  # parted from its rank


def test_every_axis_of_numbers_has_a_unit(pages):
    labels = set()
    for name, page in pages:
        for axis in page.evaluate(AXES):
            if axis["ticks"] and all(re.fullmatch(r"[−\d.,]+", tick) for tick in axis["ticks"]):
                assert UNIT.search(axis["label"]), (name, axis)
                labels.add(axis["label"])
    assert {"tariff.export_price, EUR/kWh", "Operator's convex cost, cost units", "As recorded"} <= labels


def test_no_figure_has_an_exponent_and_a_period_is_in_days(pages):
    for name, page in pages:
        text = words(page)
        assert not re.search(r"\de[-+−]\d|\\x", text), name
        if name == "plan":
            assert "Gap to the bound under 0.01%" in text and "seed 1 · 34 days" in text


def test_what_is_zero_throughout_is_not_drawn(opened):
    def figures(name):
        return opened[name].eval_on_selector_all("figure", "all => all.map((each) => each.dataset.name)")

    # Nothing waits in these, and no home saves anything.
    assert figures("street") == ["bill", "recorded-1", "load", "load-detail", "load-duration", "timeline"]
    assert not {"wait-mean-h", "delay-mean-h"} & set(figures("payback"))
    assert "not plotted: mean wait; mean delay" in words(opened["payback"])


def test_a_sizing_that_finds_no_limit_does_not_read_as_if_none_were_needed(opened):
    answer = opened["sizing"].inner_text("#answer")
    assert answer.startswith("No limit on the site is high enough for ")


def test_a_saved_png_states_its_density(opened):
    page = opened["street"]
    with page.expect_download() as download:
        page.get_by_label("Save Load curve as PNG").click()
    png = Path(download.value.path()).read_bytes()
    chunk = b"pHYs" + round(300 / 0.0254).to_bytes(4) * 2 + b"\1"
    assert png.count(b"pHYs") == 1 and 0 < png.find(chunk + zlib.crc32(chunk).to_bytes(4)) < png.find(b"IDAT")


def test_the_theme_outlasts_a_reload(opened):
    page = opened["street"]
    page.click("#theme")
    page.reload()
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(13, 17, 23)"
