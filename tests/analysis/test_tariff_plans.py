"""Plans on whole tariffs: by hand, against an integer program in CVXPY, and on real rates."""

import random

import numpy as np
import pytest
from cases import norway, run, trace

from peakshift import plan

CHEAP_AT_FIRST = {"00:00": 0.1, "02:00": 0.3}
TENSIO = {"interval": "1h", "peaks": 3, "steps": {0: 107.2, 25: 1359.2, 50: 2133.6, 75: 2908}}


def least(tariff, *demands, **settings):
    """Each demand is an arrival, a duration, a power and a deadline."""
    rows = [(f"d{n}", "h", *demand) for n, demand in enumerate(demands)]
    given = {"default_kind": "adjustable", "start": "2024-01-01", "horizon": 24, "tariff": tariff} | settings
    return plan(trace(*rows, **given), objective="bill")


def daily_steps(steps):
    return {"price": CHEAP_AT_FIRST, "demand_charge": {"steps": steps, "interval": "1h", "period": "day"}}


@pytest.mark.parametrize(
    ("jump", "bill", "peak_kw"), [(3, 1 + 10 * 0.1 + 10 * 0.3, 5), (1, 2 + 20 * 0.1, 10)]
)
def test_a_plan_stays_just_below_a_step_only_where_that_pays(jump, bill, peak_kw):
    planned = least(daily_steps({0: 1, 5: 1 + jump}), (0, 2, 10, 24))
    assert (planned["bill.total"], planned["load.peak_kw"]) == pytest.approx((bill, peak_kw), abs=1e-5)
    assert planned["optimal"] and "non-convex. The plan is proven best" in " ".join(planned["notes"])


def test_a_peak_just_below_a_step_is_not_shown_as_on_it():
    lines = least(daily_steps({0: 1, 5: 9}), (0, 2, 10, 24))["bill.lines"]
    assert "Demand charge: 4.9999 kW is in the step from 0 kW" in [line["name"] for line in lines]


def test_a_peak_that_is_exactly_on_a_step_pays_that_step():
    planned = least(daily_steps({0: 1, 5: 100}), (0, 2, 10, 4))
    assert (planned["bill.total"], planned["optimal"]) == (pytest.approx(100 + 20 * 0.1), True)


def test_unbroken_runs_are_placed_within_the_best_step():
    planned = least(daily_steps({0: 1, 5: 100}), *[(0, 2, 2, 24)] * 5, default_kind="shiftable")
    assert planned["bill.total"] == pytest.approx(1 + 8 * 0.1 + 12 * 0.3)
    assert planned["lower_bound"] == pytest.approx(1 + 10 * 0.1 + 10 * 0.3)
    assert not planned["optimal"] and "not proven best" in " ".join(planned["notes"])


def test_a_ratchet_makes_a_peak_up_to_its_floor_free_and_the_bound_counts_fixed_charges_and_tax():
    charge = {"rate": 310, "interval": "1h", "ratchet": {"share": "50%", "earlier_peak": 8}}
    tariff = {"price": CHEAP_AT_FIRST, "demand_charge": charge, "fixed": "31/month", "tax": "25%"}
    planned = least(tariff, (0, 2, 10, 24))
    bill = 1.25 * (4 * 10 + 8 * 0.1 + 12 * 0.3 + 1)
    assert (planned["bill.total"], planned["lower_bound"]) == pytest.approx((bill, bill))


@pytest.mark.parametrize(("minimum", "bill"), [("1/day", 2), ("3/day", 3)])
def test_a_plan_pays_the_minimum_charge_at_least(minimum, bill):
    planned = least({"price": CHEAP_AT_FIRST, "minimum": minimum}, (0, 2, 10, 24))
    assert (planned["bill.total"], planned["lower_bound"]) == pytest.approx((bill, bill))
    assert planned["optimal"]


def test_under_a_minimum_charge_the_bound_allows_for_a_battery_filled_at_no_cost():
    battery = {"capacity": 4, "power": 4, "efficiency": "100%", "initial": "0%"}
    planned = least({"price": CHEAP_AT_FIRST, "minimum": "3/day"}, (0, 2, 10, 24), battery=battery)
    assert planned["lower_bound"] == pytest.approx(3 - 4 * 0.1)


def test_a_plan_claims_no_proof_where_one_month_of_two_pays_a_minimum():
    # At no cost, January's minimum would cover all 20 kWh. February has load enough of its own.
    tariff = {"price": {"00:00": 0.1, "02:00": 0.15}, "minimum": "3/day"}
    planned = least(tariff, (20, 2, 10, 30), (24, 2, 20, 26), start="2024-01-31", horizon=48)
    assert planned["lower_bound"] <= 3 + 4 <= planned["bill.total"] + 1e-9
    assert not planned["optimal"] and "minimum charge" in " ".join(planned["notes"])


def drawn_tariff(seed):
    """For 2 days of January and 2 of February."""
    chance = random.Random(seed)
    return {
        "prices": [chance.choice([0.1, 0.2, 0.4]) for _ in range(24)],
        "steps": {0: 10, chance.choice([2, 3]): 30, 5: chance.choice([35, 90]), 8: 120},
        "peaks": chance.choice([1, 2]),
        "evening": {0: 8, 2: chance.choice([1, 20])},
        "ratchet": chance.choice([0.5, 0.9]),
        "surcharges": {0: 0, 300: chance.choice([-0.08, 0.1]), 900: chance.choice([-0.05, 0.2])},
        "demands": [
            (arrival, chance.randint(1, 4), chance.choice([3, 7]), min(96, arrival + chance.randint(4, 40)))
            for arrival in chance.sample(range(90), 9)
        ],
    }


def least_by_cvxpy(given):
    import cvxpy as cp

    hours, rules, bill, earlier_kw = np.arange(96), [], 0, 0
    most = np.array([kw * ((hours >= a) & (hours < d)) for a, _, kw, d in given["demands"]])
    drawn = cp.Variable(most.shape, nonneg=True)
    rules += [drawn <= most, cp.sum(drawn, axis=1) == [h * kw for _, h, kw, _ in given["demands"]]]
    load = cp.sum(drawn, axis=0)

    def in_tiers(quantity, starts, rates):
        """A tier is used only once the one before is full."""
        widths, parts = np.diff([*starts, 1000]), cp.Variable(len(starts), nonneg=True)
        full = cp.Variable(len(starts), boolean=True)
        rules.extend([cp.sum(parts) == quantity, parts <= widths, parts >= cp.multiply(widths, full)])
        rules.append(parts[1:] <= cp.multiply(widths[1:], full[:-1]))
        return parts @ np.array(list(rates))

    for first, share in ((0, 2 / 31), (48, 2 / 28)):
        days = [load[first : first + 24], load[first + 24 : first + 48]]
        peaks = cp.hstack([cp.max(day) for day in days])
        step, billed = cp.Variable(4, boolean=True), cp.Variable()
        tops = [*list(given["steps"])[1:], 1000]
        rules += [
            cp.sum(step) == 1,
            (cp.max(peaks) if given["peaks"] == 1 else cp.sum(peaks) / 2) <= step @ tops,
        ]
        evening_kw = cp.max(cp.hstack([day[16:22] for day in days]))
        rules += [billed >= evening_kw, billed >= given["ratchet"] * earlier_kw]
        earlier_kw = evening_kw
        bill += share * (step @ list(given["steps"].values()))
        bill += share * in_tiers(billed, given["evening"], given["evening"].values())
        starts_kwh = [share * start for start in given["surcharges"]]
        bill += in_tiers(cp.sum(days[0] + days[1]), starts_kwh, given["surcharges"].values())
        bill += (days[0] + days[1]) @ given["prices"]
    return cp.Problem(cp.Minimize(bill), rules).solve(cp.HIGHS, mip_rel_gap=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_steps_tiers_and_ratchets_reach_the_optimum_of_an_integer_program(seed):
    given = drawn_tariff(seed)
    evening = {"tiers": given["evening"], "hours": "16:00-22:00", "ratchet": f"{given['ratchet']:.0%}"}
    charges = [{"steps": given["steps"], "peaks": given["peaks"]}, evening]
    tariff = {
        "price": [{"daily": given["prices"]}, {"tiers": given["surcharges"]}],
        "demand_charge": [each | {"interval": "1h"} for each in charges],
    }
    planned = least(tariff, *given["demands"], start="2025-01-30", horizon=96)
    assert (planned["bill.total"], planned["optimal"]) == (
        pytest.approx(least_by_cvxpy(given), abs=1e-4),
        True,
    )


@pytest.mark.slow
def test_the_californian_rate_reaches_its_least_bill(shared_data):
    tariff = {"urdb": shared_data / "as-published/urdb-sce-gs2-tou-b.json"}
    planned = plan(norway(shared_data, tariff=tariff, start="2018-07-01", timezone=None), objective="bill")
    assert planned["bill.total"] - planned["bill.fixed"] == pytest.approx(1895.7246, rel=1e-6)
    assert planned["optimal"]


@pytest.mark.slow
def test_tensios_steps_are_planned_down_to_the_step_from_25_kw(shared_data):
    scenario = norway(shared_data)
    scenario["tariff"]["demand_charge"] = TENSIO
    planned = plan(scenario, objective="bill")
    november = planned["bill.periods"][0]
    assert 26.3977 <= november["billed_kw"] < 50 and november["charge"] == pytest.approx(1359.2)
    assert planned["optimal"]
    assert run(planned.folder, broker="direct").fingerprint == planned.fingerprint
