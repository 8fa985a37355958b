"""The forms of a tariff, and what is refused."""

from pathlib import Path

import pytest
from cases import markov, rows, run, trace

import peakshift
from peakshift import InputError
from peakshift.scenario.load import load_scenario


def prices(title="Price (EUR/MWh)", hours=range(48)):
    lines = [f"2025-01-{6 + hour // 24:02} {hour % 24:02}:00,{100 + hour}" for hour in hours]
    Path("prices.csv").write_text("\n".join([f"time,{title}", *lines]))
    return "prices.csv"


def scenario(deadline=30, **tariff):
    return trace(("a", "h", 1, 1, 2, deadline), start="2025-01-06", tariff=tariff)


@pytest.mark.parametrize(
    ("price", "paid", "currency"),
    [
        (0.25, 0.5, None),
        ("-0.25", -0.5, None),
        ("25ct/kWh", 0.5, "EUR"),
        ("£0.25/kWh", 0.5, "GBP"),
        ({"daily": 250, "unit": "NOK/MWh"}, 0.5, "NOK"),
        ({"06:00": 0.3, "22:00": 0.1}, 0.2, None),
        ("prices.csv", 0.202, "EUR"),
        (["prices.csv", 0.1, {"file": "prices.csv", "scale": 0.25}], 0.4525, "EUR"),
    ],
)
def test_each_form_of_a_price(price, paid, currency):
    prices()
    first = run(scenario(price=price), out="run")
    assert (first["bill.total"], first["bill.currency"]) == (pytest.approx(paid), currency)
    Path("prices.csv").unlink()
    assert run("run")["bill"] == first["bill"]


@pytest.mark.parametrize(
    ("file", "tariff", "message"),
    [
        ({"hours": range(24)}, {}, "ends at 2025-01-07 00:00, but the run goes on to 2025-01-07 06:00"),
        ({"hours": range(3, 48)}, {}, "begins at 2025-01-06 03:00, but the run begins at 2025-01-06 00:00"),
        ({"hours": [*range(9), *range(20, 48)]}, {}, "no prices from 2025-01-06 09:00 to 2025-01-06 20:00"),
        ({"hours": range(100, 148)}, {}, "Move the scenario's start"),
        ({"title": "Price"}, {}, "names no unit of price"),
        ({}, {"currency": "NOK"}, "is in EUR, but the currency is NOK"),
        ({}, {"export_price": "4p/kWh"}, "tariff.export_price is in GBP, but tariff.price is in EUR"),
        ({}, {"export_price": "4 apples"}, "tariff.export_price.daily"),
        ({}, {"export_price": {"daily": 4, "unit": "kW"}}, "not a unit of price"),
        ({}, {"price": [0.1] * 24}, "a list is a sum"),
        ({}, {"price": {"daily": 1, "known": 13}}, "not a time of day"),
        ({}, {"demand_charge": {"rate": 6, "interval": "7min"}}, "does not divide the day"),
        ({}, {"demand_charge": {"rate": -6}}, "would reward a peak"),
    ],
)
def test_bad_tariffs_are_refused(file, tariff, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(**{"price": prices(**file)} | tariff))


def test_a_gap_is_bridged_only_when_asked_and_then_with_a_note():
    results = run(scenario(price={"file": prices(hours=range(24)), "gaps": "hold"}))
    assert any("its nearest prices stand in" in note for note in results["notes"])
    assert rows(results, "prices.csv")[-1]["price"] == "0.123"
    load_scenario(scenario(deadline=5, price=prices(hours=[*range(9), *range(20, 48)])))


def test_prices_must_reach_the_last_drawn_deadline():
    with pytest.raises(InputError, match="but the run goes on to 2025-01-08"):
        load_scenario(markov(horizon=47, tariff={"price": prices()}))
    load_scenario(markov(horizon=24, tariff={"price": prices()}))


def test_a_policy_that_follows_prices_needs_them():
    for command in (peakshift.run, lambda given, policy: peakshift.compare(given, policy)):
        with pytest.raises(InputError, match="Cheapest follows prices, and the scenario has no tariff"):
            command(markov(), policy="cheapest")
