"""Each controller goes on from the peaks and the import that the one before had counted."""

import asyncio
import sqlite3

import pytest
from wallbox import bays, eventually, offered, served

from peakshift.bridges.remote_policy.server import PolicyServer, load_policy
from peakshift.control.state import ControlState
from peakshift.model.units import to_mw, to_us
from peakshift.ocpp.central.system import ANCHOR
from peakshift.ocpp.records.charges import keep_charges, resume_charges
from peakshift.ocpp.records.store import Store, open_store
from peakshift.scenario.load import load_scenario

SPY = """
from peakshift import Policy
class Spy(Policy):
    estimates = 'none'
    def on_request(self, car, grid):
        peak_kw = grid.demand_charges(grid.now_h + 1)[0].periods[0].peak_kw
        grid.set_current(car, round(peak_kw) + 2)
"""


def state_of(*charges, folder=None, now_h=0):
    tariff = {"price": {"tiers": {0: 0.1, 100: 0.3}}, "demand_charge": list(charges)}
    state = ControlState(load_scenario(bays(tariff=tariff, horizon="100d")).tariff)
    if folder is not None:
        with open_store(folder) as store:
            resume_charges(store, state, to_us(now_h))
    return state


def stop(state, folder, loads, now_h):
    for time_h, kw in loads:
        state.charges.note(to_us(time_h), to_mw(kw))
    with open_store(folder) as store:
        keep_charges(store, state, to_us(now_h))
        store.commit()


def periods(state, now_h):
    return [each.outlook(to_us(now_h), to_us(now_h + 1)).periods[0] for each in state.charges.peaks]


def test_peaks_days_ratchets_and_tiers_go_on(tmp_path):
    """Hour 0 is noon on 13 January, and February begins at hour 444."""
    charges = [{"rate": 9}, {"rate": 9, "peaks": 3}, {"rate": 9, "ratchet": {"share": "50%"}}]
    loads = [(1, 40), (2, 0), (450, 9), (451, 0), (474, 6), (475, 0), (498, 3), (499, 0), (500, 60)]
    stop(state_of(*charges), tmp_path, loads, 500.05)
    state = state_of(*charges, folder=tmp_path, now_h=500.1)
    assert [each.peak_kw for each in periods(state, 500.1)] == [9, 6, 20]
    assert state.charges.tiers.outlook(to_us(500.1), to_us(501))[0].imported_kwh == pytest.approx(21)
    # The quarter of an hour in which it stopped had taken 3 kWh.
    assert [each.peak_kw for each in periods(state, 501)] == pytest.approx([12, 9, 20])


def test_a_month_that_ends_while_serve_is_down_leaves_only_its_ratchet(tmp_path):
    charges = [{"rate": 9}, {"rate": 9, "ratchet": {"share": "50%"}}]
    stop(state_of(*charges), tmp_path, [(1, 40)], 3)
    state = state_of(*charges, folder=tmp_path, now_h=500)
    assert [each.peak_kw for each in periods(state, 500)] == [0, 20]
    assert state.charges.tiers.outlook(to_us(500), to_us(501))[0].imported_kwh == 0


def test_a_peak_outlasts_a_new_rate_and_is_not_lent_to_another_charge(tmp_path):
    stop(state_of({"rate": 9}), tmp_path, [(1, 40)], 3)
    state = state_of({"rate": 5, "hours": "00:00-06:00"}, {"rate": 12}, folder=tmp_path, now_h=4)
    assert [each.peak_kw for each in periods(state, 4)] == [0, 40]


def kept_peaks(folder):
    db = sqlite3.connect(folder / "serve.sqlite")
    names = [name for (name,) in db.execute("SELECT name FROM facts WHERE name LIKE 'peak %'")]
    peaks_kw = [Store(db).fact(name, dict).get("peak_kw") for name in names]
    db.close()
    return peaks_kw


@pytest.mark.slow
@pytest.mark.parametrize("successor", ["restart", "remote"])
async def test_the_next_policy_knows_the_peak_that_is_paid_for(tmp_path, successor):
    """A base load of 5 kW lasts for the first two hours. The spy offers 2 A more than the peak's kW."""
    (tmp_path / "spy.py").write_text(SPY)
    spy, folder = f"{tmp_path}/spy.py:Spy", tmp_path / "site"
    tariff = {"price": 0.2, "demand_charge": {"rate": 9}}
    scenario = bays(1, tariff=tariff, base_load={"daily": {"12:00": 5, "14:00": 0}})
    remote = {"policy": "remote", "broker": "auto"} if successor == "remote" else {}
    async with served(scenario, folder, speed=2, **remote) as site:
        (box,) = await site.boxes({})
        await eventually(lambda: site.messages)
        site.central.clock.anchor_s -= 3 * 3600 / 2
        site.central.store.keep_fact(ANCHOR, site.central.clock.anchor_s)
        await eventually(lambda: kept_peaks(folder) == [5])  # as a kill would leave it
        if remote:
            server = PolicyServer(site.start.broker.address, site.start.run_id, load_policy(spy), print)
            site.tasks.append(asyncio.create_task(server.serve(60)))
            await box.start()
            await offered((box, 7))
            return
    async with served(scenario, folder, speed=2, policy=spy) as site:
        await box.connect(site)
        await box.start()
        await offered((box, 7))
