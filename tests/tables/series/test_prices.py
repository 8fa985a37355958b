import csv

import pytest

from peakshift import InputError
from peakshift.tables.series import read_series

HOUR_US = 3_600_000_000


def two(header, first, second):
    return f"{header}\n2024-03-25 00:00;{first}\n2024-03-25 01:00;{second}\n"


@pytest.mark.parametrize(
    ("header", "first", "second", "options", "currency"),
    [
        ("Time;Day-ahead Price [EUR/MWh]", "250", "-10", {}, "EUR"),
        ("Time;Deutschland/Luxemburg [€/MWh] Originalauflösungen", "250,00", "-10,00", {}, "EUR"),
        ("Time;Preis (ct/kWh)", "25", "-1", {}, "EUR"),
        ("Time;Prix (c€/kWh)", "25", "-1", {}, "EUR"),
        ("Time;Hinta snt/kWh", "25", "-1", {}, "EUR"),
        ("Time;Unit rate (p/kWh)", "25", "-1", {}, "GBP"),
        ("Time;PRICE (£/MWH)", "250", "-10", {}, "GBP"),
        ("Time;Pris (øre/kWh)", "25", "-1", {}, None),
        ("Time;Pris (øre/kWh)", "25", "-1", {"currency": "NOK"}, "NOK"),
        ("Time;Pris (öre/kWh)", "25", "-1", {}, "SEK"),
        ("Time;NOK_per_kWh;EUR_per_kWh", "0.25;9", "-0.01;9", {"currency": "NOK"}, "NOK"),
        ("Time;LBMP ($/MWHr)", "250", "-10", {"currency": "USD"}, "USD"),
        ("Time;price_eur_mwh;Volume (MWh)", "250;7", "-10;7", {}, "EUR"),
        ("Time;SpotPriceDKK", "250", "-10", {"unit": "DKK/MWh"}, "DKK"),
        ("Time;SPOTPRICEDKK", "250", "-10", {"unit": "MWh"}, "DKK"),
        ("Time;SpotPriceEUR;SpotPriceDKK", "9;250", "9;-10", {"unit": "DKK/MWh"}, "DKK"),
        ("Time;Price", "25", "-1", {"unit": "p/kWh"}, "GBP"),
        ("Time;marketprice;unit", "250;Eur/MWh", "-10;Eur/MWh", {}, "EUR"),
        ("Time;Price [Currency/MWh];Currency", "250;PLN", "-10;PLN", {}, "PLN"),
        ("Elspot Prices in NOK/MWh\nTime;Oslo", "250", "-10", {}, "NOK"),
        ("Unit:;CHF/kWh\nTime;Price", "0.25", "-0.01", {}, "CHF"),
        ("Time;Price\n;EUR/MWh", "250", "-10", {}, "EUR"),
        ("Time;Price per kWh", "€0.25", "-€0.01", {}, "EUR"),
        ("Time;Price", "25 ct/kWh", "-1 ct/kWh", {}, "EUR"),
    ],
)
def test_a_price_comes_per_kwh_with_its_currency(read, header, first, second, options, currency):
    found = read(two(header, first, second), quantity="price", **options)
    assert (found.values.tolist(), found.currency) == ([0.25, -0.01], currency)


@pytest.mark.parametrize(
    ("header", "cells", "options", "advice"),
    [
        ("Time;Price", "1", {}, "no unit of price"),
        ("Time;SpotPriceDKK", "1", {}, "unit: DKK/MWh or DKK/kWh"),
        ("Time;Price (XYZ/MWh)", "1", {}, "no known currency"),
        ("Time;Load (kWh)", "1", {}, "no known currency"),
        ("Time;Price", "1", {"unit": "EUR/therm"}, "not a known unit of price"),
        ("Time;Price", "1", {"unit": "kW"}, "not a known unit of price"),
        ("Time;SpotPriceDKK", "1", {"unit": "EUR/MWh"}, "not converted"),
        ("Time;EUR/MWh", "1", {"currency": "NOK"}, "not converted"),
        ("Time;ct/kWh", "1 €", {}, "one unit throughout"),
        ("Prices in EUR/MWh\nTime;SE1;SE2", "1;2", {}, "setting column"),
    ],
)
def test_a_unit_is_never_guessed(read, header, cells, options, advice):
    with pytest.raises(InputError, match=advice):
        read(two(header, cells, cells), quantity="price", **options)


def test_a_price_is_not_taken_for_an_energy(read):
    with pytest.raises(InputError, match="holds prices"):
        read(two("Time;Price [EUR/MWh]", 1, 2))
    assert read(two("Time;Price [EUR/MWh];kWh", "9;1", "9;2")).values.tolist() == [1, 2]


@pytest.mark.parametrize("ranges", [False, True])
def test_hours_and_quarter_hours_may_mix(read, ranges):
    minutes = [0, 60, 120, 135, 150, 165, 180, 240, 300]
    clocks = [f"{minute // 60}:{minute % 60:02}" for minute in minutes]
    rows = (f"2025-09-30,{clocks[at]}{f' - {clocks[at + 1]}' * ranges},{at}\n" for at in range(8))
    found = read("Date,Time,EUR/kWh\n" + "".join(rows), quantity="price", gaps="error")
    assert [*found.times_us.tolist(), found.end_us] == [minute * HOUR_US // 60 for minute in minutes]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "at", "options"), [("nordpool", 14, {"column": "Tr.heim"}), ("entsoe", 1, {})]
)
def test_a_year_of_market_prices_reads_whole(shared_data, name, at, options):
    path = shared_data / "as-published" / f"{name}-prices-2019.csv"
    rows = csv.reader(path.read_text("utf-8").splitlines())
    published = [float(row[at]) for row in rows if row[0][:1].isdigit() and row[at]]
    options = {**options, "timezone": "Europe/Oslo", "gaps": "error"}
    found = read_series(path, quantity="price", **options)
    assert [*found.times_us.tolist(), found.end_us] == [hour * HOUR_US for hour in range(8761)]
    assert (found.values.tolist(), found.currency) == ([price / 1000 for price in published], "EUR")
    assert read_series(path, unit="kW", **options).values.tolist() == published
