"""`peakshift chargers` against `peakshift serve`. What happened is judged by the chargers' own record."""

import json
import random
import re
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest
from brokers import Mosquitto
from cases import command, rows, run
from fleets import Network, playing
from processes import beside, until
from sites import Served, bays
from wallbox import served

from peakshift import load_results
from peakshift.ocpp.simulator.faults import FAULTS
from peakshift.scenario.load import load_scenario

pytestmark = pytest.mark.slow

DISOBEYING = ("no-zero", "ignores-stop", "ignores-profiles")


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


def test_two_days_of_the_garage_deliver_within_one_percent_of_a_run():
    """Both policies at once, since each takes over a minute and little of the processor."""
    words, playing = ("--speed", 2000, "--set", "horizon=2d"), {}
    with ExitStack() as stack:
        for policy in ("fair", "llf"):
            site = stack.enter_context(Served("garage", "--policy", policy, *words, out=policy))
            playing[policy] = site, stack.enter_context(play("garage", site, *words))
        outcomes = {policy: (score_of(chargers), site.stop()) for policy, (site, chargers) in playing.items()}
    for policy, (score, stored) in outcomes.items():
        scenario = load_scenario("garage", policy=policy, overrides=["horizon=2d"])
        run_kwh = sum(delivered_kwh(run(scenario, broker="direct")))
        print(f"{policy}: {score['delivered_kwh']} kWh, and {run_kwh:.3f} in a run")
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
    print(f"{score['delivered_kwh']} of {score['asked_kwh']} kWh in {len(stored)} sessions")
    assert broken(score) == []
    # At this speed a timeout or a restart costs half an hour or more, so test_recovery.py judges the energy.
    assert max(row["peak"] for row in score["limits"]) > 55  # the limit was not kept by starving the cars
    # A car may leave while the answer to its tag is still lost, and then has no session.
    started = [each for each in score["sessions"] if each["started"]]
    assert len(started) > 0.9 * len(cars)
    assert energies(stored, "home") == energies(started, "charger")


async def with_one_fault_each(ways, limit):
    """Each charger is named for its fault. Time is virtual, as what is asserted depends on delays."""
    homes = [{"name": way, "charger": {"current": "16A", "phases": 3}} for way in ways]
    cars = [(way, 0.7 + n / 12, 4, 25 if way in DISOBEYING else 6) for n, way in enumerate(ways)]
    scenario = bays(cars=cars, homes=homes, limit=limit)
    faults = [f"{way}={way}" for way in ways if way in FAULTS]
    async with (
        served(scenario, Path("site"), 1500) as site,
        playing(scenario, Network(site), 1500, faults) as (fleet, played),
    ):
        await played
    score = fleet.score()
    assert (score["complete"], score["schema_faults"]) == (True, 0)
    assert energies(site.rows(), "home") == energies(score["sessions"], "charger")
    return score, "\n".join(site.said)


@pytest.mark.usefixtures("virtual_time")
async def test_chargers_with_each_fault_short_of_disobeying_fill_their_cars_within_the_limit():
    ways = [each for each in FAULTS if each not in (*DISOBEYING, "cuts", "delays", "drops")]
    score, log = await with_one_fault_each(ways, "100A")
    assert (broken(score), score["cars"]["short"]) == ([], 0)
    assert set(re.findall(r'The charger "(.*?)"', log)) == {"no-profiles"}


@pytest.mark.usefixtures("virtual_time")
async def test_a_charger_that_disobeys_is_named_and_the_others_make_way():
    score, log = await with_one_fault_each(["plain-1", "plain-2", "plain-3", *DISOBEYING], "50A")
    assert set(re.findall(r'The charger "(.*?)"', log)) <= set(DISOBEYING)
    assert '"ignores-profiles" draws more' in log
    assert 0 < max(row["over_s"] for row in score["limits"]) < 1800  # of the two hours for which it disobeys


OWN_POLICY = """
from peakshift import Policy


class ByBay(Policy):
    estimates = "none"

    def on_request(self, demand, grid):
        grid.set_current(demand, {"bay-1": 7, "bay-2": 11}[demand.home])
        grid.record("cars", 1)
"""


@pytest.mark.parametrize("is_remote", [False, True], ids=["plugged in", "remote"])
def test_a_policy_of_ones_own_drives_the_chargers_as_it_does_a_run(is_remote, mosquitto):
    Path("own.py").write_text(OWN_POLICY)
    scenario, run_id = bays(cars=[("bay-1", 1, 2.5, 16), ("bay-2", 1, 2.5, 16)]), f"own-{is_remote}"
    words = "--speed", 1000, "--run-id", run_id, "--policy", "remote" if is_remote else "own.py"
    remote = command("policy", "own.py", "--broker", mosquitto, "--run-id", run_id)
    with beside(remote) if is_remote else nullcontext(), Served(scenario, *words, broker=mosquitto) as site:
        until(lambda: not is_remote or "The remote policy" in site.log)
        with play(scenario, site, "--speed", 1000) as chargers:
            score, _ = score_of(chargers), site.stop()
    assert "fair" not in site.log
    (table,) = Path().rglob("recorded.csv")
    assert load_results(table.parent)["recorded.cars.sum"] == len(load_results(table.parent).recorded) == 2
    assert [row["peak"] for row in score["limits"]] == [7 + 11] * 3
    in_a_run = delivered_kwh(run(scenario, policy="own.py", broker="direct"))
    assert in_a_run == pytest.approx([1.5 * 7 * 0.69, 1.5 * 11 * 0.69])
    # A busy machine delays the first current, and a real second is 17 of the scenario's minutes.
    powers_kw = [each["delivered_kwh"] / (2.5 - each["first_current_h"]) for each in score["sessions"]]
    assert powers_kw == pytest.approx([kwh / 1.5 for kwh in in_a_run], rel=0.01)
