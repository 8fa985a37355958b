"""`mpc` uses solar that would be curtailed, and pays for nothing that this solar would have given."""

import pytest
from cases import run, trace

pytestmark = pytest.mark.slow

NOON = {"solar": {"daily": {"00:00": 0, "12:00": "3kW", "14:00": 0}}, "export_limit": 0}
EMPTY_HOUSE = {"start": "2025-04-01", "horizon": "1d", "homes": [{"name": "house", "base_load": 0}]}


def mpc(scenario):
    return run(scenario, policy="mpc", broker="direct")


@pytest.mark.parametrize(
    ("kind", "power_kw", "bill"), [("interruptible", 6, 0.6), ("interruptible", 3, 0), ("adjustable", 6, 0)]
)
def test_a_car_that_cannot_slow_to_the_solar_charges_at_night_if_that_costs_less(kind, power_kw, bill):
    """Its 6 kWh cost 0.60 at night. At noon and 6 kW, half of them would be imported, for 0.90."""
    tariff = {"price": {"daily": {"00:00": 0.1, "04:00": 0.3}}}
    scenario = trace(("a", "h", 2, 6 / power_kw, power_kw, 20), default_kind=kind, tariff=tariff, **NOON)
    assert mpc(scenario)["bill.adjusted"] == pytest.approx(bill, abs=0.001)


def test_at_a_flat_price_a_car_waits_for_solar_that_an_expected_car_may_leave():
    """The first day's car takes all of the solar. None like it comes on the second day."""
    rows = ("first", "h", 12, 2, 3, 14), ("second", "h", 26, 2, 3, 44)
    results = mpc(trace(*rows, default_kind="adjustable", tariff={"price": 0.3}, **NOON))
    assert results["bill.adjusted"] == pytest.approx(0, abs=0.001)


def test_no_peak_is_paid_to_fill_a_battery_that_solar_will_fill():
    """With no load and no export, nothing is gained by any import. A kW of peak costs 0.40."""
    tariff = {"price": {"daily": {"00:00": 0, "06:00": 0.3}}, "demand_charge": {"rate": 12, "interval": "1h"}}
    results = mpc(
        EMPTY_HOUSE | NOON | {"tariff": tariff, "battery": {"capacity": 5, "power": 7, "initial": 0}}
    )
    assert results["bill.adjusted"] == pytest.approx(0, abs=0.001)


def test_a_peak_is_paid_to_leave_a_battery_as_full_as_it_began():
    """The day's 12 kWh are bought at 0.1 in its last 9 hours, and their peak is billed for a day in 30."""
    tariff = {"price": {"daily": {"00:00": 0.3, "15:00": 0.1}}, "demand_charge": {"rate": 0.5}}
    battery = {"capacity": 20, "power": 3, "efficiency": 1, "initial": "100%"}
    results = mpc(EMPTY_HOUSE | {"tariff": tariff, "battery": battery, "base_load": 0.5})
    assert results["bill.adjusted"] == pytest.approx(12 * 0.1 + 12 / 9 * 0.5 / 30, abs=0.01)
