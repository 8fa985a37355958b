"""`mpc`, `balance` and `quote` do not lose by their batteries, nor serve less than `llf` for their sake."""

from pathlib import Path

import pytest
from cases import outcome, run, trace

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "field/scenarios"
JUDGED_BY = {"mpc": "bill.adjusted", "balance": "cost.adjusted", "quote": "cost.adjusted"}
UNLIKE = [
    {"capacity": 20, "power": 1, "efficiency": 0.7, "initial": "100%"},
    {"capacity": 2, "power": 7, "efficiency": 0.95, "initial": 0},
]


def direct(scenario, policy, **changes):
    return run(scenario, broker="direct", policy=policy, set=changes)


def test_with_two_batteries_mpc_beats_no_scheduling_and_exports_nothing():
    results = direct(CASES / "two-batteries.yaml", "mpc")
    assert results["baseline.bill.total"] == pytest.approx(19.36, abs=0.005)
    assert results["bill.adjusted"] <= results["bill.total"] < 19.36
    assert results.load.load_kw.min() > -1e-4


@pytest.mark.parametrize("policy", JUDGED_BY)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"battery": UNLIKE[0]},
        {"battery": UNLIKE[1], "homes.0.count": 3},
        {"homes.0.battery.initial": "50%"},
    ],
    ids=["alike", "slow", "small", "half-full"],
)
def test_with_several_batteries_they_beat_no_scheduling(policy, changes):
    results, key = direct(CASES / "two-batteries.yaml", policy, horizon="3d", **changes), JUDGED_BY[policy]
    assert results[key] < direct(CASES / "two-batteries.yaml", "default", horizon="3d", **changes)[key]


@pytest.mark.parametrize("policy", JUDGED_BY)
@pytest.mark.parametrize(
    "changes",
    [{}, {"horizon": "5d"}, {"limit": 30}, {"battery.efficiency": 1}, {"homes.0.battery": UNLIKE[0]}],
)
def test_at_a_flat_price_and_load_they_leave_a_battery_alone(policy, changes):
    results, key = direct(CASES / "free-charge.yaml", policy, **changes), JUDGED_BY[policy]
    assert results[key] == pytest.approx(
        direct(CASES / "free-charge.yaml", "default", **changes)[key], rel=1e-3
    )
    assert results["battery.discharged_kwh"] < 0.1


def test_balance_pays_no_losses_to_flatten_a_load_whose_cost_is_straight():
    changes = {
        "cost": {"kind": "piecewise", "lines": [{"slope": 1}]},
        "homes.0.base_load": [1] * 12 + [3] * 12,
    }
    assert direct(CASES / "free-charge.yaml", "balance", **changes)["cost.adjusted"] == pytest.approx(48)


@pytest.mark.parametrize("policy", JUDGED_BY)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"homes.0.battery.efficiency": 0.9, "homes.0.battery.initial": 0},
        {"homes.0.count": 2, "homes.0.battery.capacity": 2},
        {"tariff.price": {"18:00": 0.5, "23:00": 0.1}},
        {"homes.1.appliances.0.kind": "interruptible"},
        {"limit": None, "circuits": [{"name": "wing", "limit": 6, "homes": ["h0", "h1"]}]},
    ],
    ids=["as-found", "empty", "two", "dear-evening", "interruptible", "circuit"],
)
def test_they_keep_a_reserve_for_a_demand_that_fits_only_with_a_battery(policy, changes):
    results = direct(CASES / "mpc-serves-less.yaml", policy, **changes)
    assert (results["demands.served_share"], results["demands.missed_deadline"]) == (1, 0)


@pytest.mark.parametrize("policy", ["mpc", "balance"])
def test_when_room_is_short_they_serve_as_much_as_llf(policy):
    """The heaters fit only beside a discharge, so the battery must charge whenever it can."""
    heaters = [(f"heater-{n}", "h", 4 * n, 1, 7, 4 * n + 4) for n in range(4)]
    battery = {"capacity": 3, "power": 7, "efficiency": 0.9}
    scenario = trace(
        *heaters, default_kind="interruptible", limit=2.5, battery=battery, tariff={"price": 0.3}
    )
    assert (
        direct(scenario, policy)["demands.unserved_kwh"]
        <= direct(scenario, "llf")["demands.unserved_kwh"] + 0.01
    )


@pytest.mark.parametrize("case", ["two-batteries", "mpc-serves-less"])
def test_one_outcome_with_and_without_messages(case):
    scenario = CASES / f"{case}.yaml"
    assert outcome(run(scenario, set={"horizon": "1d"})) == outcome(direct(scenario, None, horizon="1d"))
