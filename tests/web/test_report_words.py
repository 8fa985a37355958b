"""What a report says must be true of its scenario, and rounded as its tables are."""

import numpy as np
import pytest
from cases import run, trace
from matplotlib.figure import Figure

import peakshift
from peakshift.results.charts.sweep import sweep_chart
from peakshift.results.display.bills import bill_table, why_dearer
from peakshift.results.display.columns import split_to_fit
from peakshift.results.display.measures import BILL, PEAK, SAVING, SERVED, UNSERVED
from peakshift.results.display.sizing import verdict
from peakshift.results.study_tables import sweep_tables
from peakshift.web.report.answers.sweep import sweep_answer
from peakshift.web.report.sections.homes import homes_section

TARIFF = {"currency": "EUR", "price": 0.1, "demand_charge": {"rate": 10, "interval": "1h", "period": "day"}}


@pytest.mark.parametrize(
    ("measure", "value", "margin", "text"),
    [(PEAK, 22, 1e-7, "22.00"), (BILL, 1e-9, 1e-9, "0.00"), (SAVING, 0.351, 0.201, "35 ± 20%")],
)
def test_an_interval_is_shown_only_as_far_as_it_has_digits(measure, value, margin, text):
    assert measure.text(value, margin) == text


def test_a_dearer_policy_is_told_to_the_noise_of_its_bill():
    ours, before = {"total": 1127.49, "demand": 327.59}, {"total": 1070, "demand": 164}
    assert why_dearer("default", ours, before, "EUR", 63.2) == (
        "default costs 57 ± 63 EUR more than no scheduling: "
        "it saves 106 EUR in energy, but pays 164 EUR more in demand charge."
    )


def test_a_further_table_has_no_empty_row():
    tables = split_to_fit(["", "a", "b"], [["x", "1" * 9, "2" * 9], ["y", "3", ""]], 1, 14)
    assert [len(rows) for _, rows in tables] == [2, 1]


def test_a_bill_has_no_part_that_comes_to_nothing():
    summary = run(trace(("a", "h", 0, 1, 1, 24), tariff=TARIFF)).summary
    summary["bill"]["stored"] = 1e-7
    assert [row[0].strip() for row in bill_table(summary)[1]] == ["Bill, EUR", "Energy", "Demand charge"]


def test_homes_are_not_said_to_export_the_sites_own_solar():
    results = run(trace(("a", "a", 0, 1, 2, 24), ("b", "b", 3, 1, 2, 24), tariff=TARIFF, solar=0.1))
    why = homes_section(results, {})[0]
    assert "in no home's bill" in why.replace("&#x27;", "'") and "export" not in why


@pytest.mark.slow
def test_a_sweeps_answer_says_what_its_lowest_bill_was_bought_with():
    # A limit of 1 kW is passed by the base load all day, and leaves the car no room.
    tariff = TARIFF | {"unserved_price": 0.01}
    scenario = trace(("a", "a", 0, 1, 5, 24), base_load=2, tariff=tariff, default_kind="adjustable")
    summary = peakshift.sweep(scenario, {"limit": [1, 10]}, jobs=1).summary
    first, why = sweep_answer(summary, "default")
    assert "lowest with limit = 1 kW" in first and "the lowest saves" in why
    assert why.endswith("5 kWh more goes unserved and the load is over its limit for 24 hours.")
    assert "Energy, EUR" in sweep_tables(summary, 9)[0][0]


@pytest.mark.parametrize(("measure", "drawn"), [(UNSERVED, (0, 2.5)), (SERVED, (0, 100))])
def test_an_interval_is_not_drawn_beyond_what_is_possible(measure, drawn):
    found = {"demands": {measure.key.split(".")[1]: {"mean": 0.5, "ci95": 2}}, "completed": 2}
    summary = {"vary": {"limit": ["1", "2"]}, "points": [found | {"values": {"limit": at}} for at in "12"]}
    sweep_chart(summary, measure, "x").draw(figure := Figure((7, 3)))
    heights = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (np.min(heights), np.max(heights)) == drawn


@pytest.mark.slow
def test_a_sizing_says_so_where_its_answer_is_set_by_load_that_cannot_wait():
    sizing = peakshift.size(trace(("a", "a", 0, 1, 1, 24), base_load={"daily": {"00:00": 0, "12:00": 5}}))
    assert sizing["limit_kw"] == 5
    assert verdict(sizing.summary).endswith("Load that cannot be held back goes over a lower limit.")
