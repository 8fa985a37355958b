"""Policies keep time in hand for a car that may draw less, or leave sooner, than they were told."""

import pytest
from cases import run, starts, trace

pytestmark = pytest.mark.slow

LAST_HOUR = {  # before 07:00, both the price and the load are lowest
    "tariff": {"price": {"daily": {"00:00": 0.3, "05:00": 0.2, "06:00": 0.1, "07:00": 0.3}}},
    "base_load": {"daily": {"00:00": 60, "05:00": 30, "06:00": 0, "07:00": 60}},
}


@pytest.mark.parametrize("kind", ["shiftable", "interruptible", "adjustable"])
@pytest.mark.parametrize("policy", ["cheapest", "mpc", "balance"])
def test_only_the_first_stay_of_a_slow_car_is_cut_short(policy, kind):
    """Each needs 10 kWh by 07:00: an hour at its charger's 10 kW, or two at the slow car's 5 kW."""
    rows = ("first", "slow", 0, 1, 10, 7, 5), ("again", "slow", 24, 1, 10, 31, 5)
    rows += (("other", "fast", 48, 1, 10, 55, ""),)
    scenario = trace(*rows, extra=["max_power_kw"], default_kind=kind, **LAST_HOUR)
    results = run(scenario, policy=policy, broker="direct")
    assert starts(results) == pytest.approx({"first": 6, "again": 29, "other": 54}, abs=0.001)
    assert results["demands.unserved_kwh"] == pytest.approx(5, abs=0.001)


def balanced(*rows):
    scenario = trace(*rows, extra=["told", "stated_deadline_h", "stated_kwh"], default_kind="adjustable")
    return run(scenario, policy="balance,memory=0", broker="direct")


def test_balance_does_not_rely_on_the_first_drivers_statement():
    """Spread over the 20 hours that were stated, only 0.9 of its 6 kWh would be served by 03:00."""
    assert balanced(("a", "h", 0, 2, 3, 3, "stated", 20, 6))["demands.unserved_kwh"] == 0


def test_after_ten_cars_balance_uses_half_of_an_estimated_slack():
    """Each needs an hour at 4 kW, and stays for 9. So the last is spread over 1 + 8 / 2 hours."""
    results = balanced(*[(at, "h", at, 1, 4, at + 9, "stated", at + 9, 4) for at in range(0, 241, 24)])
    assert results.load.load_kw[results.load.time_h == 240].item() == pytest.approx(4 / 5, abs=0.03)
