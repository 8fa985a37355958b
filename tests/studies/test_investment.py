"""A sweep's yearly saving and years to pay back. The values are worked out by hand."""

from pathlib import Path

import pytest
from cases import cli
from mixed import SUNNY_MORNING

import peakshift
from peakshift import InputError
from peakshift.scenario.load import load_scenario


def house(**settings):
    """It uses 1 kW, and has 20 kWh to spare at noon. Each kWh that is stored for the evening saves 0.25."""
    return {
        "horizon": 24,
        "policy": "self-consumption",
        "base_load": 1,
        "solar": {"daily": {"10:00": 6, "14:00": 0}},
        "battery": {"capacity": 4, "power": 5, "efficiency": "100%", "initial": "0%"},
        "tariff": {"currency": "EUR", "price": 0.3, "export_price": 0.05},
        "investment": {"battery": "365/kWh", "solar": "1095/kW", "lifetime": "6y"},
        "homes": [{"name": "h", "base_load": 0}],
    } | settings


def paybacks(results):
    found = [point["investment"] for point in results["points"]]
    return [(each["cost"], each["yearly_saving"]["mean"], each["payback_years"]) for each in found]


def verdicts(results):
    return [point["investment"]["verdict"] for point in results["points"]]


@pytest.mark.slow
def test_a_battery_pays_back_against_none_though_none_is_not_swept():
    results = peakshift.sweep(house(), {"battery.capacity": [4, 20]}, jobs=1)
    # The evening takes only 10 kWh. The rest is credited at what its export would have earned.
    assert paybacks(results) == [pytest.approx((1460, 365, 4)), pytest.approx((7300, 912.5, 8))]
    assert verdicts(results) == ["pays back", "past its lifetime"]
    assert results["runs"] == {"planned": 2, "completed": 2, "failed": 0}
    assert list(results.runs["investment.payback_years"]) == pytest.approx([4, 8])
    page = peakshift.report(results, "report.html").read_text(encoding="utf-8")
    assert "8.0, past its lifetime" in page and "scaled up to a year from a run of 24 h" in page


@pytest.mark.slow
def test_each_point_is_set_against_its_own_other_settings():
    vary = {"battery.capacity": [0, 4], "tariff.export_price": [0.05, 0.4]}
    results = peakshift.sweep(house(), vary, jobs=1)
    assert verdicts(results) == [None, None, "pays back", "never"]
    assert [saving for _, saving, _ in paybacks(results)] == pytest.approx([0, 0, 365, -146])


@pytest.mark.slow
def test_solar_from_weather_is_priced_by_the_panels_rating():
    pytest.importorskip("pvlib")
    results = peakshift.sweep(house(solar=SUNNY_MORNING, battery=None), {"solar.peak": [10]}, jobs=1)
    assert paybacks(results)[0][0] == 10 * 1095


@pytest.mark.slow
def test_homes_solar_is_priced_by_its_highest_power_and_a_whole_year_is_not_scaled():
    homes = [{"name": "h", "count": 2, "solar": {"10:00": 1, "14:00": 0}}]
    scenario = house(horizon="365d", solar=None, battery=None, homes=homes)
    results = peakshift.sweep(scenario, {"homes.0.solar.peak": [0.5]}, jobs=1)
    assert paybacks(results) == [pytest.approx((1095, 438, 2.5))]
    assert not any("scaled" in note for note in results["notes"])


@pytest.mark.slow
def test_the_terminal_shows_the_years():
    prices = "investment={battery: 400 EUR/kWh, lifetime: 12 years}"
    shown = cli(
        "sweep", "solar-homes", "--set", "horizon=2d", "--set", prices, "--vary", "homes.0.battery.capacity=4"
    )
    assert "16,000.00" in shown.stdout and "scaled up to a year" in " ".join(shown.stdout.split())


@pytest.mark.parametrize(
    ("given", "asset", "amount", "years"),
    [
        ({"battery": 400, "lifetime": 12}, "battery", 400, 12),
        ({"battery": "€400 per kWh", "lifetime": "12 years"}, "battery", 400, 12),
        ({"battery": {"price": "400EUR/kwh", "lifetime": "10y"}, "lifetime": "25y"}, "battery", 400, 10),
        ({"price": "1200/kWp", "lifetime": "25yr"}, "solar", 1200, 25),
        ({"solar": "1.2 EUR/W"}, "solar", 1200, None),
        ("400000/MWh", "battery", 400, None),
    ],
)
def test_the_natural_spellings_mean_the_same(given, asset, amount, years):
    read = load_scenario(house(investment=given)).settings.investment
    assert (read.prices()[asset].price.amount, read.years(asset)) == (pytest.approx(amount), years)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"investment": 400}, "does not say what it prices. Write it like investment: {battery"),
        ({"investment": {"lifetime": "12y"}}, "gives no price"),
        ({"investment": {"battery": "400/kW"}}, "for each kWh"),
        ({"investment": {"battery": -400}}, "0 or more"),
        ({"investment": {"battery": "400 USD/kWh"}}, "in USD, but the tariff is in EUR"),
        ({"investment": {"battery": 400, "lifetime": "12h"}}, "must be years"),
        ({"tariff": None}, "there is no tariff"),
        ({"battery": {"capacity": 1, "power": 1, "investment": 400}}, "At the top of the scenario"),
    ],
)
def test_other_spellings_are_told_what_to_write(settings, words):
    with pytest.raises(InputError, match=words):
        load_scenario(house(**settings))


@pytest.mark.slow
def test_the_run_without_solar_keeps_the_date_that_its_file_set():
    hours = "".join(f"2025-06-07 {hour:02}:00,{int(10 <= hour < 14)}\n" for hour in range(24))
    Path("solar.csv").write_text(f"time,solar_kw\n{hours}")
    tariff = {"price": {"daily": 0.9, "weekend": 0.3}}  # that day is a Saturday
    scenario = house(solar="solar.csv", battery=None, tariff=tariff)
    results = peakshift.sweep(scenario, {"solar.peak": [1]}, jobs=1)
    assert paybacks(results) == [pytest.approx((1095, 438, 2.5))]
