"""homes.csv and the share of solar that is used."""

import numpy as np
import pytest
from cases import markov, rows, run, trace
from hypothesis import given
from hypothesis import strategies as st
from strategies import TARIFF, Erratic, Haggling

import peakshift
from peakshift.model.bill import Bill
from peakshift.model.units import US_PER_H
from peakshift.results.homes import figures, meters
from peakshift.scenario.load import load_scenario

FLAT = {"price": 0.5, "export_price": 0.1}
BATTERY = {"capacity": 3, "power": 2, "efficiency": 1, "initial": 0}
SUN = [0] * 10 + [2] * 4 + [0] * 10
changes = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 280), st.sampled_from([-3, -1, 1, 2.5])), max_size=30
)


@given(
    changes,
    st.lists(st.integers(0, 280), max_size=4),
    st.integers(280, 300),
    st.sampled_from([None, ("15min", "day"), ("2h", "day"), ("1h", "week"), ("1d", "month")]),
    st.sampled_from(["2025-03-29 07:10", "2025-10-25"]),  # both take in a change of the clock
)
def test_each_meter_agrees_with_the_sites_bill(steps, settled, end, charge, start):
    demand = charge and {"demand_charge": {"rate": 2, "interval": charge[0], "period": charge[1]}}
    tariff = {"price": TARIFF["price"], "export_price": 0.04, **(demand or {})}
    place = {"start": start, "timezone": "Europe/Oslo", "base_load": [1, 0.3, 2], "solar": SUN}
    scenario = load_scenario(markov(tariff=tariff, **place))
    bases, quarter = [scenario.base] * 2 + [type(scenario.base)()] * 2, US_PER_H // 4
    table = np.array([(home, at * quarter, kw * 1e6) for home, at, kw in steps], np.int64).reshape(-1, 3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meters, "_PIECES", 200)
        all_at_once = meters.Meters([(bases[0], 2), (bases[2], 2)], scenario.tariff)
        all_at_once.add(*table.T)
        for at in sorted(settled):
            all_at_once.settle(at * quarter)
        all_at_once.close(end_us := end * quarter)
    for home, base in enumerate(bases):
        own = table[(table[:, 0] == home) & (table[:, 1] < end_us)]
        times_us = np.union1d(own[:, 1], base.between(0, end_us)[0])
        loads_mw = base.at(times_us) + [own[own[:, 1] <= time, 2].sum() for time in times_us]
        bill = Bill(scenario.tariff)
        bill.extend(times_us, loads_mw)
        assert all_at_once.bill[home] == pytest.approx(bill.summary(end_us)["total"], abs=1e-9)
        one_by_one = Bill(scenario.tariff)
        for change in zip(times_us.tolist(), loads_mw.tolist(), strict=True):
            one_by_one.change(*change)
        assert one_by_one.summary(end_us) == bill.summary(end_us)
        assert all_at_once.peak_kw[home] == loads_mw.max() / 1e6
        kwh = (loads_mw / 1e6 * np.diff(times_us, append=end_us) / US_PER_H).sum()
        assert all_at_once.energy_kwh[home] == pytest.approx(kwh, abs=1e-9)


def sunny_street(**settings):
    homes = [
        {"name": "roof", "solar": SUN, "battery": BATTERY, "policy": "self-consumption"},
        {"name": "empty", "outside": True},
    ]
    demands = ("a", "roof", 18, 2, 2, 20), ("b", "flat", 10, 1, 1, 11)
    return trace(*demands, **{"homes": homes, "horizon": 24, "tariff": FLAT} | settings)


def test_a_street_worked_by_hand():
    """The roof makes 8 kWh. It stores 3, sells 5 and buys 1; with no battery it would sell 8 and buy 4."""
    results = run(sunny_street())
    assert list(results.homes) == [
        "home",
        "energy_kwh",
        "peak_kw",
        "bill",
        "baseline_bill",
        "base_of",
        "adjusted_bill",
    ]
    assert list(results.homes.base_of.fillna("")) == ["roof", "", ""]
    assert list(results.homes.home) == ["roof", "empty", "flat"]
    expected = [[-4, 2, 0, 1.2], [0, 0, 0, 0], [1, 1, 0.5, 0.5]]
    assert results.homes.iloc[:, 1:5].to_numpy() == pytest.approx(np.array(expected))
    assert results["solar"] == {"generated_kwh": 8, "used_share": 3 / 8}
    assert results["baseline.solar_used_share"] == 1 / 8  # the flat takes 1 kWh


def test_a_batterys_export_in_the_dark_is_not_solar():
    class Seller(peakshift.Policy):
        def on_start(self, grid):
            grid.set_battery(grid.batteries[0], -2)

    site = {"solar": SUN, "battery": BATTERY | {"initial": 1}, "horizon": 24, "tariff": FLAT}
    results = run(trace(("a", "site", 10, 1, 1, 11), **site), policy=Seller)
    assert results["solar.used_share"] == 1 / 8
    assert results.homes.energy_kwh.tolist() == [1]  # the site's battery is not that of a home called site


def test_with_no_tariff_the_bills_are_empty_and_with_no_home_policy_there_is_no_table():
    results = run(markov(homes=2, home_policy="default", adoption=0))
    assert [(row["bill"], row["baseline_bill"]) for row in rows(results, "homes.csv")] == [("", "")] * 2
    assert results.homes.energy_kwh.sum() == pytest.approx(results["energy_kwh"])
    plain = run(markov(homes=2))
    assert "solar" not in plain.summary
    with pytest.raises(peakshift.InputError, match="a tariff or a home policy"):
        _ = plain.homes


def test_a_quoted_home_has_the_sum_of_its_bookings():
    class Quoting(peakshift.Policy):
        def on_enquiry(self, demand, grid):
            grid.quote(demand, [(grid.now_h, demand.deadline_h, 0.25)])

    homes = run(sunny_street(home_policy="cheapest"), policy=Quoting).homes.set_index("home")
    assert homes.quoted["flat"] == 0.25
    assert np.isnan(homes.quoted["empty"])


def test_a_plan_has_the_table_too():
    results = peakshift.plan(
        trace(("a", "x", 0, 1, 2, 24), tariff={"price": {"daily": [0.5, 0.1]}}), objective="bill"
    )
    assert results.homes.iloc[0, 1:].tolist() == pytest.approx([2, 2, 0.2, 1])


@pytest.mark.slow
@pytest.mark.parametrize("broker", ["memory", "embedded"])
def test_the_bytes_do_not_depend_on_the_transport(broker, monkeypatch):
    monkeypatch.setattr(figures, "_KEPT", 10)
    monkeypatch.setattr("peakshift.results.ledger._BATCH", 8)
    scenario = markov(horizon=12, homes=4, tariff=TARIFF, home_policy=Erratic, adoption=0.5)
    scenario["homes"][0] |= {"base_load": [0.2, 1, 0.4], "solar": [0, 3] * 6, "battery": BATTERY}
    direct, other = (run(scenario, policy=Haggling, broker=each) for each in ("direct", broker))
    assert (direct.folder / "homes.csv").read_bytes() == (other.folder / "homes.csv").read_bytes()
    assert direct["solar"] == other["solar"]
    assert direct.homes.energy_kwh.sum() == pytest.approx(direct["energy_kwh"])


def test_the_load_by_home_takes_in_a_homes_solar_and_battery():
    """The battery fills from 10:00 to 11:30, and gives its 3 kWh from 18:00 to 19:30."""
    loads = run(sunny_street()).load_by("home", step="1h")
    assert loads.index.tolist() == list(range(24))
    roof = [0] * 11 + [-1, -2, -2] + [0] * 5 + [1] + [0] * 4
    assert loads.to_dict("list") == {"roof": roof, "empty": [0] * 24, "flat": [0] * 10 + [1] + [0] * 13}


@pytest.mark.parametrize("step", ["7min", "1h"])
def test_homes_add_up_to_their_circuits_and_to_the_site(step):
    inner = {"name": "007", "limit": 50, "homes": ["home-1"]}
    circuits = [{"name": "=a", "limit": 50, "homes": ["home-1", "home-2"], "circuits": [inner]}]
    dates = {"start": "2025-03-29 20:10", "timezone": "Europe/Oslo"}
    scenario = markov(horizon=12, homes=3, circuits=circuits, home_policy=Erratic, base_load=2, **dates)
    scenario["homes"][0] |= {"base_load": [0.2, 1, 0.4], "solar": [0, 3] * 6, "battery": BATTERY}
    results = run(scenario)
    homes, by_circuit = (results.load_by(part, step=step, timestamps=True) for part in ("home", "circuit"))
    site = results.table("load", step=step, timestamps=True)
    assert homes.index.tolist() == by_circuit.index.tolist() == site.time.tolist()
    assert homes.sum(axis=1).to_numpy() + 2 == pytest.approx(site.load_kw.to_numpy())
    assert by_circuit["007"].to_numpy() == pytest.approx(homes["home-1"].to_numpy())
    assert by_circuit["=a"].to_numpy() == pytest.approx((homes["home-1"] + homes["home-2"]).to_numpy())
    assert site.duration_h.to_numpy() @ homes.to_numpy() == pytest.approx(results.homes.energy_kwh.to_numpy())


def test_the_load_by_home_needs_no_table_of_homes():
    results = run(trace(("a", "1", 0.5, 1, 2, 3), ("b", "NA", 0, 1, 4, 1)))
    assert results.load_by("home", step=1).to_dict("list") == {"NA": [4, 0, 0], "1": [1, 1, 0]}
    with pytest.raises(peakshift.InputError, match="has no circuits"):
        results.load_by("circuit")
    with pytest.raises(peakshift.InputError, match='Did you mean "home"'):
        results.load_by("homes")


def test_only_the_sites_battery_is_called_site():
    with pytest.raises(peakshift.InputError, match="Rename the home"):
        run(trace(("a", "site", 10, 1, 1, 11), homes=[{"name": "site", "battery": BATTERY}]))
