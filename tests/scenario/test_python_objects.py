"""Data frames, Series and policy objects in place of files and names."""

import gc
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from cases import COLUMNS, trace

import peakshift
from peakshift import InputError, Policy
from peakshift.scenario.load import load_scenario
from peakshift.studies.axes import label_of

ROWS = [("007", "a,b", 0, 1, 2.125, 4), ("b", "h", 0.1 + 0.2, 1, 3, 4)]
HOURS = pd.date_range("2025-03-30", periods=4, freq="h", tz="Europe/Oslo")  # the clocks skip 02:00


def frame():
    return pd.DataFrame(ROWS, columns=COLUMNS)


def run(source, **options):
    return peakshift.run(source, broker="direct", **options)


@pytest.mark.parametrize(
    "source",
    [
        frame(),
        {"demands": frame().set_index("id")},
        {"demands": {"file": frame().iloc[::-1]}},
        {"demands": frame().assign(duration_h=pd.Timedelta(minutes=60))},
    ],
)
def test_a_data_frame_runs_as_its_file_does(source):
    assert run(source).fingerprint == run(trace(*ROWS)).fingerprint


@pytest.mark.parametrize(
    "index",
    [
        None,
        [0.0, 1.0, 2.0, 3.0],
        pd.to_timedelta(range(4), "h"),
        pd.date_range("2025-01-06", periods=4, freq="h"),
        pd.period_range("2025-01-06", periods=4, freq="h"),
        HOURS,
    ],
)
def test_a_series_counts_hours_or_dates(index):
    results = run({"demands": frame(), "base_load": pd.Series([1.125, 2, 0, 4], index)})
    assert results["base_energy_kwh"] == 7.125


def test_a_series_with_no_name_is_in_the_scenarios_own_units():
    bare = pd.Series([0.25, 0.5, 0.25, 0.25])
    scenario = {
        "demands": frame()[:1],
        "tariff": {"currency": "NOK", "price": bare},
        "outdoor_temperature": bare,
    }
    assert run(scenario, set={"base_load": {"file": bare * 1000, "unit": "W"}})[
        "bill.total"
    ] == pytest.approx(2.125 * 0.25 + 3 * 0.25**2 + 0.5**2)


def test_a_series_name_gives_its_unit_and_the_saved_scenario_runs_again():
    price = pd.Series([100, 200, 300, 400], HOURS, name="EUR/MWh")
    settings = {"demands": frame()[:1], "tariff": {"price": price}, "limit": [pd.Series([9] * 4), "20kW"]}
    results = run(settings, set={"solar": {"daily": pd.Series([0] * 24)}}, out="first")
    assert results["bill.total"] == pytest.approx(2.125 * 0.1)
    assert "peakshift-table" not in Path("first/scenario.yaml").read_text() + str(results.summary)
    assert run("first")["bill"] == results["bill"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"demands": frame().assign(power_kw=[1, None])}, "^the data frame, row 1: power_kw"),
        ({"demands": frame().assign(id="x")}, "row 1: .* already used in row 0"),
        ({"demands": frame().drop(columns="home")}, "^the data frame, its titles: .*home"),
        ({"demands": frame(), "base_load": pd.Series([1, "much", 3])}, "^the Series, row 1: "),
    ],
)
def test_a_fault_names_its_row(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(settings)


def test_a_tables_file_lasts_as_long_as_its_scenario():
    scenario = load_scenario(load_scenario(frame()), seed=2)
    gc.collect()
    assert (file := scenario.files["demands",]).exists()
    del scenario
    gc.collect()
    assert not file.exists()


@pytest.mark.slow
def test_a_sweep_varies_a_series():
    loads = [pd.Series([kw] * 4) for kw in (1, 2)]
    assert peakshift.sweep(frame(), {"base_load": loads}, jobs=1).runs.base_energy_kwh.tolist() == [4, 8]


class Learner(Policy):
    def __init__(self, limit, rate=0.5, steps=(1, 2), model=None):
        self.cap, self.rate, self.seen = limit, rate, 0

    def on_request(self, demand, grid):
        self.seen, self.rate = self.seen + 1, self.rate / 2


@dataclass
class Fields(Policy):
    limit: float = 3


def test_a_policy_objects_label_and_saved_scenario_hold_its_options_and_not_its_state():
    policy = Learner(8, model=object())
    results = run(frame(), policy=policy)
    assert (policy.seen, label_of(policy)) == (2, "Learner,limit=8,rate=0.5,steps=[1, 2]")
    assert results["policy.options"] == {"limit": 8, "rate": 0.5, "steps": [1, 2]}
    assert (label_of(Fields(limit=4)), label_of(Policy())) == ("Fields,limit=4", "Policy")
    with pytest.raises(TypeError, match="takes no arguments"):
        Policy(1)
