import numpy as np
import pytest

from peakshift.model.adjustment import EnergyPrices, MarginalCosts, bill_prices, cost_prices
from peakshift.model.cost import FunctionCost, Quadratic
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.scenario.load import load_scenario

SUNNY = {"name": "h", "base_load": 1, "solar": {"10:00": 3, "14:00": 0}}


def three(prices):
    return pytest.approx((prices.shortfall, prices.surplus, prices.unserved), abs=1e-5)


@pytest.mark.parametrize(
    ("tariff", "home", "expected"),
    [
        ({"price": 0.3}, None, (0.3, 0.3, 3)),
        ({"price": {"00:00": 0.1, "12:00": 0.3}}, None, (0.3, 0.1, 2)),
        ({"price": {"00:00": 0, "23:00": 2.4}}, None, (2.4, 0, 4.8)),
        ({"price": {"00:00": -0.1, "12:00": 0.3}}, None, (0.3, 0, 2)),
        ({"price": -0.1}, None, (0, 0, 1)),
        ({"price": 0}, None, (0, 0, 1)),
        ({"price": 0.3, "export_price": 0.4}, None, (0.4, 0.3, 3)),
        ({"price": 0.3, "export_price": 0.05}, None, (0.3, 0.3, 3)),
        ({"price": 0.3, "export_price": {"09:00": 0.05, "15:00": 0}}, SUNNY, (0.3, 0.05, 3)),
        ({"price": 0.3, "demand_charge": {"rate": 2.4, "period": "day"}}, None, (0.4, 0.3, 3)),
        ({"price": 0, "demand_charge": {"rate": 4.8, "period": "day"}}, None, (0.2, 0, 2)),
        ({"price": 0.3, "unserved_price": "50ct/kWh"}, None, (0.3, 0.3, 0.5)),
    ],
)
def test_a_tariff_prices_a_shortfall_a_surplus_and_unserved_energy(tariff, home, expected):
    homes = [home or {"name": "h", "base_load": 1}]
    scenario = load_scenario({"horizon": 24, "tariff": tariff, "homes": homes})
    assert expected == three(bill_prices(scenario.tariff, scenario.base, 24 * US_PER_H))


def test_a_store_is_valued_through_its_charging_loss():
    prices = EnergyPrices(shortfall=0.3, surplus=0.1, unserved=2)
    assert [prices.stored(kwh, 0.5) for kwh in (-10, 0, 10)] == pytest.approx([6, 0, -2])


def test_the_operators_prices_are_slopes_of_its_cost_however_the_load_is_cut():
    times_us, loads_mw = np.array([0, 1, 4]) * US_PER_H, np.array([5, 1, 99]) * MW_PER_KW
    whole = cost_prices(Quadratic(), times_us, loads_mw, 4 * US_PER_H)
    assert three(whole) == (10, 2, 40)
    chunked = MarginalCosts(Quadratic())
    chunked.extend(times_us[:2], loads_mw[:2])
    chunked.until_us = 4 * US_PER_H
    chunked.extend(times_us[2:], loads_mw[2:])
    assert chunked.prices() == whole


def test_a_cost_function_is_not_asked_about_a_negative_load_that_never_was():
    cost = FunctionCost(lambda kw: kw**2.5, "steep")
    assert three(cost_prices(cost, np.array([US_PER_H]), np.array([MW_PER_KW]), 2 * US_PER_H)) == (
        2.5,
        0,
        12.5,
    )
