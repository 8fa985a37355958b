"""Energy is never free: what batteries end with, and what goes unserved, count in every saving."""

from pathlib import Path

import pytest
from cases import cli, run, trace

import peakshift
from peakshift.cli.output.summary import show_results
from peakshift.results.display.bills import bill_table, bill_warnings, outcome_in_a_line
from peakshift.results.display.site import adjustments

TESTS = Path(__file__).parents[1]
CASES = TESTS / "field" / "scenarios"
PARTS = ("total", "stored", "unserved", "adjusted")


def parts(results, section):
    return pytest.approx([results[f"{section}.{part}"] for part in PARTS], abs=1e-4)


def short_of_power(**settings):
    """It asks for 20 kWh in two hours, and the limit lets it have 8."""
    settings = {"default_kind": "adjustable", "limit": 4, "tariff": {"price": 0.3}, **settings}
    return trace(("car", "h", 0, 2, 10, 2), **settings)


def test_filling_a_battery_at_a_flat_price_costs_nothing_in_the_end():
    results = run(CASES / "idle-battery.yaml")
    filled = 25 / 0.95 * 0.3
    assert parts(results, "bill") == [7.2 + filled, -filled, 0, 7.2]
    assert parts(results, "baseline.bill") == [7.2, 0, 0, 7.2]
    rows = bill_table(results.summary)[1]
    assert rows[0] == ["Adjusted bill", "7.20", "7.20", "0.00 (0.0%)"]
    assert rows[-1] == ["At the meter", "15.09", "7.20", ""]
    assert bill_warnings(results.summary) == []


def test_spending_the_first_charge_saves_nothing_on_the_terminal_or_in_the_report(capsys):
    results = run(CASES / "free-charge.yaml", policy="self-consumption")
    # It gives 23.75 of the day's 24 kWh. With no scheduling the cost's slope is 2 throughout.
    assert parts(results, "bill") == [0.075, 25 / 0.95 * 0.3, 0, 0.075 + 25 / 0.95 * 0.3]
    assert parts(results, "cost") == [0.25, 25 / 0.95 * 2, 0, 0.25 + 25 / 0.95 * 2]
    show_results(results)
    assert "-0.77 (-10.7%)" in capsys.readouterr().out
    assert outcome_in_a_line(results.summary) == (
        "The adjusted bill is 7.97, against 7.20 with no scheduling. "
        "Storage ends 25.00 kWh emptier than it began. That adds 7.89 to the adjusted bill."
    )
    assert "(11%) more than with no scheduling" in peakshift.report(results, "report.html").read_text()


@pytest.mark.slow
def test_a_peak_that_the_first_charge_or_unserved_energy_lowered_is_no_saving(capsys):
    spent = run(CASES / "free-charge.yaml", policy="self-consumption", set={"horizon": 12})
    for results, peaks in ((spent, ["0", "1.000"]), (run(short_of_power()), ["4.000", "10.00"])):
        show_results(results)
        [line] = (line for line in capsys.readouterr().out.splitlines() if "Peak load" in line)
        assert line.split()[3:] == peaks
    assert "No scheduling: 1.000" in peakshift.report(spent, "report.html").read_text()


def test_the_first_charge_does_not_dodge_a_demand_charge():
    charge = {"tariff.demand_charge": {"rate": 12, "period": "day"}, "battery.efficiency": 1}
    results = run(CASES / "free-charge.yaml", policy="self-consumption", set=charge)
    assert results["bill.total"] == 0
    assert results["bill.adjusted"] == pytest.approx(results["baseline.bill.adjusted"]) == 7.2 + 12


@pytest.mark.slow
@pytest.mark.parametrize("tariff", [{"price": 0.3}, None])
def test_no_policy_saves_anything_by_a_free_charge(tariff):
    results = peakshift.compare(CASES / "free-charge.yaml", set={"tariff": tariff}, jobs=1)
    assert results["ranked_by"] == ("bill.adjusted" if tariff else "cost.adjusted")
    assert max(entry["saved"]["mean"] for entry in results["policies"]) < 1e-4
    assert len(results["policies"]) > 5


@pytest.mark.parametrize(("stated", "price"), [(None, 3), ("50ct/kWh", 0.5), (0, 0)])
def test_unserved_energy_has_a_price(stated, price):
    results = run(short_of_power(tariff={"price": 0.3, "unserved_price": stated}))
    assert parts(results, "bill") == [2.4, 0, 12 * price, 2.4 + 12 * price]
    assert list(results.homes.adjusted_bill) == pytest.approx([2.4 + 12 * price])
    # With no scheduling the load is 10 kW, where the cost's slope is 20.
    assert parts(results, "cost") == [32, 0, 12 * 200, 32 + 12 * 200]


def test_a_plan_pays_for_unserved_energy_as_a_run_does():
    assert parts(peakshift.plan(short_of_power(), objective="bill"), "bill") == [2.4, 0, 36, 38.4]


def test_serving_less_is_named_as_the_reason_for_a_higher_bill():
    assert bill_warnings(run(short_of_power()).summary) == [
        "This schedule costs 32.40 more than no scheduling: it saves 3.60 in energy, "
        "but pays 36.00 more in unserved energy."
    ]


def test_each_home_pays_for_its_own_battery():
    battery = {"capacity": 10, "power": 5, "efficiency": 1}
    homes = [{"name": "with", "base_load": 1, "battery": battery}, {"name": "without", "base_load": 1}]
    results = run({"horizon": 24, "policy": "self-consumption", "tariff": {"price": 0.3}, "homes": homes})
    assert list(results.homes.bill) == pytest.approx([5.7, 7.2])
    assert list(results.homes.adjusted_bill) == pytest.approx([7.2, 7.2])


def test_check_gives_the_price_of_unserved_energy():
    assert "3 per kWh" in cli("check", str(CASES / "free-charge.yaml")).stdout.split("Unserved energy")[1]


def test_a_folder_with_no_adjusted_figures_shows_its_metered_bill_and_says_so():
    summary = peakshift.load_results(TESTS / "released" / "0.2.0" / "run").summary
    assert bill_table(summary)[1][0][0].startswith("Bill")
    assert "before release 0.3.0" in adjustments(summary)[0]
