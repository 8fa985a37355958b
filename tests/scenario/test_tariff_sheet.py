"""Periods, holidays, several demand charges, fixed charges and tax, as a scenario writes them."""

import re
from pathlib import Path

import pytest
from cases import cli, run, trace

import peakshift
from peakshift import InputError
from peakshift.model.billing.time_of_use import in_words
from peakshift.scenario.load import load_scenario

SHEET = """
start: 2019-05-16
timezone: Europe/Oslo
demands: trace.csv
tariff:
  currency: NOK
  holidays: {country}
  price:
    - {{daily: 40EUR/MWh, exchange_rate: 10}}
    - periods:
        - {{price: 0.3, hours: "06:00-22:00", days: workdays, months: apr-sep}}
        - {{tiers: {{0: 0.1, 310: 0.15}}}}
  demand_charge:
    - {{name: On-peak, rate: 31, hours: "12:00-18:00", days: weekdays, ratchet: 80%}}
    - {{interval: 1h, peaks: 3, steps: {{0: 93, 5: 155}}}}
  fixed: 62/month
  tax: 25%
"""


def sheet(country="NO"):
    """8 kW from 12:00 to 13:00 on a Thursday, and 4 kW on the Friday, which is Norway's national day."""
    trace(("a", "h", 12, 1, 8, 20), ("b", "h", 36, 1, 4, 48))
    Path("site.yaml").write_text(SHEET.format(country=country))
    return "site.yaml"


def scenario(**tariff):
    return trace(("a", "h", 1, 1, 2, 30), start="2025-01-06", tariff={"price": 0.1} | tariff)


@pytest.mark.parametrize("country", ["NO", '"NO"', "no", "NOR", "[2019-05-17]", "[SE, 17 May 2019]"])
def test_a_sheet_by_hand(country):
    bill = run(sheet(country), broker="direct")["bill"]
    energy, demand, fixed = 12 * 0.4 + 8 * 0.3 + 4 * 0.1, (8 * 31 + 155) * 2 / 31, 4
    expected = {"energy": energy, "demand": demand, "fixed": fixed, "tax": (energy + demand + fixed) / 4}
    assert {part: bill[part] for part in expected} == pytest.approx(expected)
    assert bill["total"] == pytest.approx(sum(expected.values()))
    assert [period["peak_kw"] for period in bill["periods"]] == pytest.approx([8, 6])


def test_check_puts_the_sheet_in_words():
    words = " ".join(cli("check", sheet()).stdout.split())
    for phrase in [
        "0.4 NOK per kWh plus 0.3 NOK per kWh, 06:00-22:00 on workdays in Apr-Sep 0.1 NOK per kWh, at other",
        "+0.05 NOK per kWh from 310 kWh in the month, at other times",
        "On-peak: 31 NOK per kW, on each month's highest mean import over 15 min, 12:00-18:00 on weekdays;",
        "at least 80% of the peak of the 11 months before",
        "93 NOK from 0 kW, 155 NOK from 5 kW, on the mean of each month's 3 highest daily peaks over 1 h",
        "Fixed charge 62 NOK a month Tax 25%",
        "Holidays 2019-05-17",
    ]:
        assert phrase in words


@pytest.mark.slow
def test_the_terminal_and_the_report_show_the_lines():
    shown = " ".join(cli("run", sheet(), "--broker", "direct", "--out", "out").stdout.split())
    page = re.sub(r"(<[^>]*>|\s)+", " ", peakshift.report("out").read_text(encoding="utf-8"))
    for line in ["On-peak 8 kW 31 6.451613% 16.00", "Tax 37.6 NOK 25% 9.40", "Total, NOK 47.00"]:
        assert line in shown
        assert line in page


def test_novembers_mean_of_three_peaks_is_in_tensios_highest_step(shared_data):
    charge = {"interval": "1h", "peaks": 3, "steps": {0: 107.2, 25: 1359.2, 50: 2133.6, 75: 2908}}
    dates = {"start": "2019-11-01", "timezone": "Europe/Oslo"}
    settings = {"demands": shared_data / "norway-november-2019.csv", **dates}
    november = run(settings | {"tariff": {"price": 0, "demand_charge": charge}}, broker="direct")[
        "bill.periods"
    ][0]
    assert (november["peak_kw"], november["charge"]) == pytest.approx((82.3032, 2908), abs=1e-6)


def test_starts_at_one_instant_in_different_offsets_have_months_of_their_own():
    for start, ends_h in [("2025-01-31T23:00+00:00", [1, 30]), ("2025-02-01T01:00+02:00", [30])]:
        results = run(scenario(demand_charge={"rate": 1}) | {"start": start}, broker="direct")
        assert [period["end_h"] for period in results["bill.periods"]] == ends_h


@pytest.mark.parametrize(
    ("window", "meant"),
    [
        ({"hours": "4pm – 9pm"}, "16:00-21:00"),
        ({"hours": "22-6"}, "22:00-06:00"),
        ({"hours": "06.00 to 21.59"}, "06:00-22:00"),
        ({"hours": ["18:00-24:00", "7:30-9:00"]}, "07:30-09:00, 18:00-24:00"),
        ({"hours": "00:00-23:59", "days": "all", "months": "1-12"}, ""),
        ({"days": "Monday-Friday"}, "on weekdays"),
        ({"days": "Saturdays and Sundays"}, "on weekends"),
        ({"days": ["sun", "holidays"]}, "on Sun and holidays"),
        ({"months": "November through March"}, "in Nov-Mar"),
        ({"months": [6, "July", "Sept."]}, "in Jun-Jul, Sep"),
    ],
)
def test_hours_days_and_months_are_read_as_sheets_write_them(window, meant):
    tariff = load_scenario(scenario(holidays="US-CA", demand_charge={"rate": 1, **window})).tariff
    assert in_words(tariff.demand_charges[0].window) == meant


def periods(*listed):
    return {"price": {"periods": list(listed)}}


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        (periods({"price": 1, "hours": "06:00-22:00"}), "no price for 00:00-06:00 on Mondays in January"),
        (periods({"price": 1, "months": "jan-nov"}), "no price for 00:00-24:00 on Mondays in December"),
        (
            periods({"price": 1, "days": "workdays"}, {"price": 2, "days": "weekends"}) | {"holidays": "NO"},
            "no price for 00:00-24:00 on holidays",
        ),
        (periods({"price": 1}, {"price": 2, "days": "sat"}), r"periods\[1\] never applies"),
        (periods({"price": 1, "days": "holidays"}, {"price": 2}), "is holidays, and the tariff has none"),
        (periods({"hours": "1-2"}), "needs either price or tiers"),
        (periods({"price": 1, "hours": "06:00"}), "not a range of hours"),
        (periods({"price": 1, "hours": "6-6"}), "ends as it begins"),
        (periods({"price": 1, "hours": "6-12, 11-14"}), "overlap"),
        (periods({"price": 1, "days": "wrokdays"}), "not a day.*workdays"),
        (periods({"price": 1, "months": "13"}), "not a month"),
        (periods({"price": "4p/kWh"}) | {"currency": "EUR"}, "is in GBP, .*exchange_rate"),
        ({"price": {"periods": [{"price": 1}], "daily": 1}}, "daily does not go with periods"),
        ({"price": {"tiers": {100: 1, 200: 2}}}, "begins at 100 kWh"),
        ({"price": [{"tiers": {0: 1, 9: 2}}] * 2}, r"price\[1\] has tiers, and so has"),
        ({"export_price": {"tiers": {0: 1, 9: 2}}}, "only imports"),
        ({"price": {"daily": 1, "exchange_rate": 0}}, "above 0"),
        ({"price": {"daily": "1EUR/kWh", "exchange_rate": 9}, "currency": "EUR"}, "own currency, EUR"),
        ({"price": {"daily": 1e5, "exchange_rate": 1e5}}, "over the limit"),
        ({"price": None}, "tariff.price is missing"),
        ({"holidays": "XX"}, 'tariff.holidays is "XX", which is not a known country'),
        ({"holidays": "US-ZZ"}, "US has no such region"),
        ({"holidays": False}, "must be text"),
        (
            {"demand_charge": {"steps": {0: 1, 50: 3, 25: 2}}},
            "steps.25 is out of order: it comes after 50 kW",
        ),
        ({"demand_charge": {"steps": {0: 5, 25: 2}}}, "the charge falls from 5 to 2 at 25 kW"),
        ({"demand_charge": [{"rate": 1}, {"rate": 1, "steps": {0: 1}}]}, r"charge\[1\].steps and rate both"),
        ({"demand_charge": {"peaks": 3}}, "rate is missing"),
        ({"demand_charge": {"rate": 1, "peaks": 3, "period": "day"}}, "more days than a day has"),
        ({"demand_charge": {"rate": 1, "ratchet": 0.8, "period": "week"}}, "looks back over months"),
        ({"demand_charge": {"rate": 1, "ratchet": 80}}, "must be from 0 to 1"),
        ({"demand_charge": {"rate": 1, "hours": "7:30-9:00", "interval": "1h"}}, "07:30, which cuts"),
        ({"demand_charge": {"rate": 1, "ratchet": {"share": 0.8, "months": 11}}}, "as in lookback: 11"),
        ({"demand_charge": {"rate": "-18/kW"}}, "is -18, which would reward a peak"),
        ({"minimum": "-3/month"}, "minimum is -3"),
        ({"export_limit": 5}, "at the top of the scenario"),
        ({"tiers": {0: 1}}, "within price"),
        ({"fixed": 20}, "259.2/month"),
        ({"fixed": "1,200/year"}, "259.2/month"),
        ({"fixed": "£20 per month", "currency": "EUR"}, "tariff.fixed is in GBP"),
        ({"tax": 25}, "must be from 0 to 1"),
    ],
)
def test_a_bad_sheet_is_refused(tariff, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(**tariff))


def test_holidays_need_dates():
    with pytest.raises(InputError, match="holidays needs the run's dates"):
        load_scenario(scenario(holidays="NO") | {"start": None})
