"""What a house's stored heat and discomfort add to its bills, and its place in the tables."""

import math

import pytest
from cases import heated, house, run

from peakshift.results.display.bills import bill_warnings
from peakshift.results.display.site import adjustments

TARIFF = {"price": {"00:00": 0.1, "01:00": 0.3}, "unserved_price": 2}
OFF = [{"start": 0, "duration": 2, "limit": 0}]


def test_a_house_that_ends_colder_pays_for_the_heat_and_for_the_discomfort():
    results = run(heated(house(initial=20.5), horizon=2, tariff=TARIFF, calls=OFF))
    lost_kwh = 5 * 20.5 * (1 - math.exp(-2 / 25)) / 3
    assert results["bill.total"] == 0 and results["bill.stored"] == pytest.approx(0.3 * lost_kwh)
    assert results["bill.unserved"] == pytest.approx(2 * results["comfort.outside_kh"] * 0.2 / 3)
    assert results["cost.stored"] == pytest.approx(2 * 3 * lost_kwh)  # the slope of P² at the baseline's 3 kW
    [home] = results.homes.itertuples()
    assert home.adjusted_bill == pytest.approx(results["bill.adjusted"])
    assert home.baseline_adjusted_bill == pytest.approx(results["baseline.bill.adjusted"])


def test_a_house_that_ends_warmer_is_credited_at_the_cheapest_price():
    results = run(heated(horizon=1, tariff={"price": {"00:00": 0.1, "00:30": 0.3}}))
    assert results["bill.stored"] == pytest.approx(-0.1 * 5 * 25 * (1 - math.exp(-1 / 25)) / 3)


def test_with_no_scheduling_a_run_is_its_own_baseline():
    washer = {"name": "washer", "arrivals": "6/day", "power": 1, "duration": 1}
    results = run(
        heated(house(initial=None), washer, count=3, tariff=TARIFF, supply={"phases": 3, "voltage": 230})
    )
    assert results.load.equals(results.baseline)
    assert (results["bill"], results["comfort"]) == (results["baseline.bill"], results["baseline.comfort"])
    assert results["phases"] == results["baseline.phases"]
    assert list(results.homes.bill) == pytest.approx(list(results.homes.baseline_bill))


def test_the_homes_loads_add_up_to_the_sites():
    results = run(heated(house(initial=None), house(name="annex"), count=3))
    by_home = results.load_by("home", step="1h")
    assert list(by_home.sum(axis=1)) == pytest.approx(list(results.table("load", step="1h").load_kw))


def test_a_run_that_is_its_own_baseline_is_not_said_to_cost_more():
    """The heater is too small, so both end colder and with discomfort."""
    results = run(heated(house(power="1kW"), tariff=TARIFF))
    assert results["bill.stored"] > 1 and results["bill.unserved"] > 1
    assert bill_warnings(results.summary) == []


def test_a_net_gain_of_heat_that_adds_to_the_bill_is_explained():
    """One house gains 0.98 K, at 0.1 a kWh, and the other loses 0.86 K, at 0.3."""
    warm = house(name="warm", initial=22)
    results = run(heated(house(), warm, horizon=1, tariff={"price": {"00:00": 0.1, "00:30": 0.3}}))
    [words] = adjustments(results.summary)
    assert "more in store than at the start. But some end with less" in words and "That adds" in words
