"""Plans for sites with houses."""

import math

import pytest
from cases import NIGHT_RATE, heated, held_week, house, rows, run, street_of_houses, trace

import peakshift
from peakshift import InputError

MODULATING = {"modulating": True, "deadband": None}


def test_the_weeks_least_bill_is_found_and_nearly_proven():
    results = peakshift.plan(held_week(), objective="bill")
    assert results["bill.adjusted"] == pytest.approx(46.2121, abs=1e-4)
    assert 0 <= results["gap"] < 1e-4
    assert (results["comfort.lowest_c"], results["comfort.highest_c"]) == pytest.approx((20, 23), abs=1e-5)
    assert float(rows(results, "temperatures.csv")[-1]["temperature_c"]) == pytest.approx(20, abs=1e-3)


def test_an_on_off_house_is_bounded_by_one_that_modulates():
    settings = {"horizon": 48, "tariff": NIGHT_RATE}
    free = peakshift.plan(heated(house(modulating=True), **settings), objective="bill")
    results = peakshift.plan(heated(**settings), objective="bill")
    assert results["lower_bound"] == pytest.approx(free["lower_bound"])
    assert 0 < results["gap"] < 0.03 and not results["optimal"] and results["comfort.outside_kh"] == 0
    assert {float(row["power_kw"]) for row in rows(results, "temperatures.csv")} == {0, 3}


def test_the_least_peak_before_a_call_is_the_steady_power_that_just_lasts_through_it():
    call = {"start": 10, "duration": 2, "limit": 0, "notice": 0}
    settings = heated(house(**MODULATING, initial=19), horizon=12, calls=[call])
    kept = math.exp(-10 / 25)
    least_kw = (19 * math.exp(2 / 25) - 19 * kept) / (1 - kept) * 0.2 / 3
    results = peakshift.plan(settings, objective="peak")
    assert results["lower_bound"] <= least_kw <= results["load.peak_kw"] < 1.001 * least_kw
    assert results["comfort.outside_kh"] == 0


def test_houses_leave_a_demand_the_room_that_it_needs():
    settings = trace((0, "car", 0, 6, 4, 6), **heated(house(initial=19), limit=5))
    results = peakshift.plan(settings)
    assert (results["demands.on_time_share"], results["limit.over_kwh"]) == (1, 0)
    assert results["comfort.outside_kh"] > 0 and results["lower_bound"] <= results["cost.adjusted"]


def test_a_run_is_measured_against_the_optimum_by_the_adjusted_bill():
    results = run(held_week(), policy="mpc", broker="direct", optimum=True)
    assert results["optimum.bill_adjusted"] == pytest.approx(46.2121, abs=1e-4)
    share = (52.2667 - results["bill.adjusted"]) / (52.2667 - 46.2121)
    assert results["optimum.share_of_bill_saving"] == pytest.approx(share, abs=1e-3)


def test_planned_refuses_houses_by_name():
    with pytest.raises(InputError, match='thermal appliance "house-1/heat-pump"'):
        run(street_of_houses(2), policy="planned")
