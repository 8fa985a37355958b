"""`peakshift chargers` against `peakshift serve`. What happened is judged by the chargers' own record."""

import json
import random
import time
from contextlib import nullcontext
from pathlib import Path

import pytest
from brokers import Mosquitto
from cases import command, rows, run
from processes import beside
from sites import Served, bays

from peakshift.ocpp.players.faults import FAULTS
from peakshift.scenario.load import load_scenario

pytestmark = pytest.mark.slow


def play(scenario, site, *words):
    return beside(command("chargers", scenario, site.url, "--json", *words))


def score_of(chargers):
    out, errors = chargers.communicate(timeout=180)
    assert chargers.returncode == 0, errors
    score = json.loads(out)
    assert (score["complete"], score["schema_faults"]) == (True, 0), errors
    return score


def broken(score):
    return [row for row in score["limits"] if row["over_s"]]


def delivered_kwh(results):
    return [
        float(row["power_kw"]) * float(row["duration_h"]) - float(row["unserved_kwh"])
        for row in rows(results)
    ]


def energies(sessions, charger):
    return sorted((each[charger], round(1000 * float(each["delivered_kwh"]))) for each in sessions)


@pytest.mark.parametrize("policy", ["fair", "llf"])
def test_two_days_of_the_garage_deliver_within_one_percent_of_a_run(policy):
    words = "--speed", 5000, "--set", "horizon=2d"
    with Served("garage", "--policy", policy, *words) as site, play("garage", site, *words) as chargers:
        score, stored = score_of(chargers), site.stop()
    run_kwh = sum(
        delivered_kwh(run(load_scenario("garage", policy=policy, overrides=["horizon=2d"]), broker="direct"))
    )
    print(f"{policy}: {score['delivered_kwh']} kWh, and {run_kwh} in a run")
    assert score["delivered_kwh"] == pytest.approx(run_kwh, rel=0.01)
    assert broken(score) == []
    assert energies(stored, "home") == energies(score["sessions"], "charger")


def test_no_phase_exceeds_its_limit_while_links_the_broker_and_serve_fail():
    chance, cars = random.Random(1), []
    for home in [f"upper-{n}" for n in range(1, 13)] + [f"lower-{n}" for n in range(1, 9)]:
        come_h = chance.uniform(0.5, 2)
        while come_h < 9:
            stay_h = chance.uniform(0.5, 3)
            cars.append((home, come_h, come_h + stay_h, stay_h * chance.uniform(0.5, 7)))
            come_h += stay_h + chance.uniform(0.01, 1)
    scenario = bays(
        cars=cars,
        policy="llf",
        base_load="3kW",
        limit={"daily": {"00:00": "63A", "17:00": "25A", "20:00": "63A"}},
        circuits=[{"name": "deck", "limit": "32A", "homes": ["lower-*"]}],
        homes=[
            {"name": "upper", "count": 12, "charger": {"current": "32A", "phases": 1}},
            {"name": "lower", "count": 8, "charger": {"current": "16A", "phases": 3}},
        ],
    )
    faults = ["cuts", "delays", "drops"]
    faults += [
        f"{each}=20%" for each in ("watts-only", "one-level", "no-tx-profile", "no-boot", "sends-twice")
    ]
    with (
        Mosquitto() as broker,
        Served(scenario, "--speed", 1000, broker=broker.url) as site,
        play(scenario, site, "--speed", 1000, *(f"--fault={each}" for each in faults)) as chargers,
    ):
        assert "20 chargers connected" in chargers.stderr.readline()
        for victim in (broker, site, site, broker, site):
            time.sleep(chance.uniform(3, 6))  # any moment must do, so there is no condition to wait for
            victim.kill()
            time.sleep(chance.uniform(0, 1.5))
            victim.start()
        score, stored = score_of(chargers), site.stop()
    print(score["delivered_kwh"], score["asked_kwh"], score["limits"])
    assert broken(score) == []
    assert max(row["peak"] for row in score["limits"]) > 55  # the limit was not kept by starving the cars
    assert len(stored) == len(cars)
    assert energies(stored, "home") == energies(score["sessions"], "charger")


def test_chargers_with_each_fault_charge_within_the_limit_and_are_stored_once():
    ways = [each for each in FAULTS if each not in ("cuts", "delays", "drops")]
    scenario = bays(len(ways), [(f"bay-{n + 1}", 0.5 + n / 8, 5, 8) for n in range(len(ways))], limit="100A")
    faults = [f"--fault={way}=bay-{n + 1}" for n, way in enumerate(ways)]
    with (
        Served(scenario, "--speed", 1200) as site,
        play(scenario, site, "--speed", 1200, *faults) as chargers,
    ):
        score, stored = score_of(chargers), site.stop()
    print(broken(score))
    assert score["cars"]["short"] == 0
    assert energies(stored, "home") == energies(score["sessions"], "charger")
    assert f"bay-{ways.index('no-profiles') + 1}" in site.log


OWN_POLICY = """
from peakshift import Policy


class ByBay(Policy):
    estimates = "none"

    def on_request(self, demand, grid):
        grid.set_current(demand, {"bay-1": 7, "bay-2": 11}[demand.home])
"""


@pytest.mark.parametrize("is_remote", [False, True], ids=["plugged in", "remote"])
def test_a_policy_of_ones_own_drives_the_chargers_as_it_does_a_run(is_remote, mosquitto):
    Path("own.py").write_text(OWN_POLICY)
    scenario, run_id = bays(cars=[("bay-1", 1, 2.5, 16), ("bay-2", 1, 2.5, 16)]), f"own-{is_remote}"
    words = "--speed", 1000, "--run-id", run_id, "--policy", "remote" if is_remote else "own.py"
    remote = command("policy", "own.py", "--broker", mosquitto, "--run-id", run_id)
    with (
        beside(remote) if is_remote else nullcontext(),
        Served(scenario, *words, broker=mosquitto) as site,
        play(scenario, site, "--speed", 1000) as chargers,
    ):
        score, _ = score_of(chargers), site.stop()
    assert "fair" not in site.log
    assert [row["peak"] for row in score["limits"]] == [7 + 11] * 3
    in_a_run = delivered_kwh(run(scenario, policy="own.py", broker="direct"))
    assert in_a_run == pytest.approx([1.5 * 7 * 0.69, 1.5 * 11 * 0.69])
    assert [each["delivered_kwh"] for each in score["sessions"]] == pytest.approx(in_a_run, rel=0.1)
