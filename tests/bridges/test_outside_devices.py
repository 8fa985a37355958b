"""Any MQTT client can make requests for a home that is declared outside."""

import json
import subprocess

import pytest
from cases import ROOT, markov, rows, run
from paho.mqtt.publish import multiple
from processes import beside

from peakshift import InputError
from peakshift.agents.messages import Cancellation
from peakshift.emulation.observer import RunObserver

WASH = {"id": "wash", "power_kw": 2, "duration_h": 1, "slack_h": 3}


def street(**settings):
    scenario = markov(horizon=10, **settings)
    scenario["homes"].append({"name": "lab", "outside": True})
    return scenario


class Visitor(RunObserver):
    """Does something once the clock runs, and then lets the run hurry on."""

    def __init__(self, visit):
        self._steps = iter([visit, None, None, lambda: self._pacer.adjust(speed=1e6)])

    def started(self, start):
        self._pacer = start.pacer

    def progress(self, time_us, completed):
        if step := next(self._steps, None):
            step()


def visited(mosquitto, payloads, home="lab", settings=(), **options):
    publishes = [(f"peakshift/visit/grid/{home}/request", payload, 1) for payload in payloads]
    visitor = Visitor(lambda: multiple(publishes, "127.0.0.1", int(mosquitto.rpartition(":")[2])))
    return run(
        street(**dict(settings)), broker=mosquitto, run_id="visit", speed=3600, onlooker=visitor, **options
    )


def test_mosquitto_pub_and_sub_are_enough_to_be_a_smart_device(mosquitto, needs):
    where = ["-h", "127.0.0.1", "-p", mosquitto.rpartition(":")[2]]

    def publish(end, payload, *more):
        topic = f"peakshift/plain/grid/lab/{end}"
        subprocess.run(
            [needs("mosquitto_pub"), *where, "-q", "1", "-t", topic, "-m", payload, *more], check=True
        )

    def visit():
        publish("request", '{"id": "wash", "power_kw": -2, "duration_h": 1}')
        publish("request", json.dumps(WASH))

    publish("mark", "listening", "-r")
    ends = ("mark", "rejection", "schedule", "activation")
    topics = [word for end in ends for word in ("-t", f"peakshift/plain/grid/lab/{end}")]
    with beside([needs("mosquitto_sub"), *where, *topics, "-C", "4", "-W", "60"]) as listener:
        listener.stdout.readline()
        results = run(street(), broker=mosquitto, run_id="plain", speed=3600, onlooker=Visitor(visit))
        rejection, schedule, activation = map(json.loads, listener.stdout)
    (row,) = rows(results, "outside.csv")
    (metered,) = (each for each in rows(results) if each["id"] == "lab/wash")
    assert "power_kw" in rejection["reason"]
    assert schedule["time_us"] == round(float(row["arrival_h"]) * 3600e6) > 0
    assert activation["body"] == {
        "type": "activation",
        "by": "policy",
        "demand": "lab/wash",
        "appliance": "load",
        "power_mW": 2e6,
    }
    assert activation["time_us"] == round(float(metered["start_h"]) * 3600e6)


@pytest.mark.parametrize("hosts", [0, 2])
@pytest.mark.slow
def test_the_saved_scenario_replays_the_outside_requests_exactly(mosquitto, hosts):
    results = visited(mosquitto, [json.dumps(WASH | {"id": f"wash-{n}"}) for n in range(5)], hosts=hosts)
    assert results["outside"] == {"accepted": 5, "rejected": 0}
    assert (
        results.fingerprint == run(results.folder / "scenario.yaml").fingerprint != run(street()).fingerprint
    )


@pytest.mark.slow
@pytest.mark.parametrize("network", [None, {"loss": 0.2, "delay": "1min"}])
def test_outside_requests_keep_to_their_circuit_and_one_that_never_fits_is_cancelled(mosquitto, network):
    settings = {
        "limit": 12,
        "circuits": [{"name": "bench", "limit": 3, "homes": ["lab"]}],
        "network": network,
    }
    requests = [WASH, WASH | {"id": "dry"}, WASH | {"id": "kiln", "power_kw": 4}]
    heard = []
    results = visited(mosquitto, map(json.dumps, requests), settings=settings, log=heard.append)
    assert (results["circuits.bench.peak_kw"], results["demands.unserved_kwh"]) == (2, 4)
    assert {each.body.demand for each in heard if type(each.body) is Cancellation} == {"lab/kiln"}
    assert results.fingerprint == run(results.folder / "scenario.yaml").fingerprint


def two_cars_ask(mosquitto, **changes):
    car = json.dumps({"id": "car", "power_kw": 7.2, "duration_h": 2, "slack_h": 2})
    publishes = [(f"peakshift/cars/grid/{home}/request", car, 1) for home in ("c1", "c2")]
    visitor = Visitor(lambda: multiple(publishes, "127.0.0.1", int(mosquitto.rpartition(":")[2])))
    scenario = ROOT / "tests/field/scenarios/outside-kinds.yaml"
    return run(scenario, set=changes, broker=mosquitto, run_id="cars", speed=3600, onlooker=visitor)


def test_outside_requests_take_the_default_kind_and_so_share_a_limit(mosquitto):
    results = two_cars_ask(mosquitto)
    longest = results.schedule.assign(hours=lambda s: s.end_h - s.start_h).nlargest(2, "hours")
    assert dict(zip(longest.id, longest.power_kw, strict=True)) == {"c1/car": 5.5, "c2/car": 5.5}
    assert results.fingerprint == run(results.folder / "scenario.yaml").fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fixed", "shiftable", "interruptible", "cycling"])
def test_outside_requests_of_every_kind_replay_exactly(mosquitto, kind):
    results = two_cars_ask(mosquitto, default_kind=kind)
    assert list(results.demands.kind) == [kind] * 2
    assert results.fingerprint == run(results.folder / "scenario.yaml").fingerprint


def test_bad_requests_are_rejected_and_change_nothing(mosquitto):
    wrong = [{"id": "a/b"}, {"power_kw": 0}, {"duration_h": 1e9}, {"slack_h": -1}, {"slak_h": 1}, {"v": 2}]
    payloads = [b"", b"\xff", b"[" * 1500, b" " * 3000, *(json.dumps(WASH | change) for change in wrong)]
    results = visited(mosquitto, payloads)
    assert results["outside"] == {"accepted": 0, "rejected": len(payloads)}
    assert results.fingerprint == run(street()).fingerprint


def test_a_repeated_request_runs_once(mosquitto):
    assert visited(mosquitto, [json.dumps(WASH)] * 2)["outside"] == {"accepted": 1, "rejected": 1}


def test_a_flood_is_cut_to_the_rate_limit(mosquitto, monkeypatch):
    monkeypatch.setattr("peakshift.bridges.outside_devices.REQUESTS_PER_S", 1e-6)
    results = visited(mosquitto, [json.dumps(WASH | {"id": str(n)}) for n in range(60)])
    assert results["outside"] == {"accepted": 20, "rejected": 40}


def test_a_home_that_is_not_declared_outside_takes_no_requests(mosquitto):
    results = visited(mosquitto, [json.dumps(WASH)], home="home-1")
    assert (results.fingerprint, results["messages.ignored"]) == (run(street()).fingerprint, 1)


def test_an_unpaced_run_says_that_it_took_no_outside_requests():
    assert any("--speed" in note for note in run(street())["notes"])


def test_outside_devices_need_a_broker():
    with pytest.raises(InputError, match="need a broker"):
        run(street(), speed=3600)


def test_the_off_line_bound_counts_the_outside_requests(mosquitto):
    results = visited(mosquitto, [json.dumps(WASH)], optimum=True)
    assert (
        run(street(), optimum=True)["optimum.cost_total"]
        < results["optimum.cost_total"]
        < results["cost.total"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"hosts": 2}, {"set": {"limit": 12}}])
@pytest.mark.parametrize("policy", [{}, {"policy": "self-consumption"}, {"policy": "cheapest"}])
def test_an_outside_home_may_decide_and_have_a_battery(mosquitto, policy, more):
    own = {"solar": [0, 3] * 12, "battery": {"capacity": 2, "power": 1}, **policy}
    homes = [*markov()["homes"], {"name": "lab", "outside": True, **own}]
    scenario = markov(horizon=10, tariff={"price": {"daily": [0.3, 0.1] * 12}}) | {"homes": homes}
    port = int(mosquitto.rpartition(":")[2])
    request = [("peakshift/own/grid/lab/request", json.dumps(WASH), 1)]
    visitor = Visitor(lambda: multiple(request, "127.0.0.1", port))
    heard = []
    options = {"run_id": "own", "speed": 3600, "onlooker": visitor, "log": heard.append, **more}
    results = run(scenario, broker=mosquitto, **options)
    replayed = run(results.folder / "scenario.yaml")
    assert results["outside.accepted"] == 1
    assert results.fingerprint == replayed.fingerprint
    assert results.homes.equals(replayed.homes)


CAR = {"id": "car", "power_kw": 7.2, "told": "nothing", "min_power_kw": 1.4}


class Script(RunObserver):
    """Sends each payload once the clock has passed its hour, and then lets the run hurry on."""

    def __init__(self, mosquitto, steps):
        self._port, self._steps = int(mosquitto.rpartition(":")[2]), list(steps)

    def started(self, start):
        self._pacer = start.pacer

    def progress(self, time_us, completed):
        if self._steps and self._pacer.now_us > self._steps[0][0] * 3.6e9:
            if payload := self._steps.pop(0)[1]:
                multiple(
                    [("peakshift/bay/grid/bay/request", json.dumps(payload), 1)], "127.0.0.1", self._port
                )
            else:
                self._pacer.adjust(speed=1e7)


def bay(mosquitto, *payloads, **settings):
    """One payload about each quarter of an hour."""
    scenario = {"horizon": 48, "policy": "fair", "limit": 8, "homes": [{"name": "bay", "outside": True}]}
    script = Script(mosquitto, [(n / 4, each) for n, each in enumerate([*payloads, None])])
    return run(scenario | settings, broker=mosquitto, run_id="bay", speed=7200, onlooker=script)


def powers(results, name):
    return list(results.schedule[results.schedule.id == f"bay/{name}"].power_kw)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [["gone"], ["full"], ["full", "gone"]])
def test_a_car_that_is_full_or_gone_hands_its_room_on_and_the_run_replays(mosquitto, ending):
    results = bay(mosquitto, CAR, CAR | {"id": "van"}, *({"id": "car", "state": each} for each in ending))
    assert (powers(results, "car"), powers(results, "van")) == ([7.2, 4], [4, 7.2])
    assert (results["told"], results["outside.rejected"]) == ("nothing", 0)
    assert ("bay/car" in results["notes"][-1]) == (ending == ["gone"])
    replayed = run(results.folder)
    assert replayed.fingerprint == results.fingerprint
    assert replayed.demands.equals(results.demands)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"policy": "llf"},
        {"limit": None, "policy": "default"},
        {"limit": "20A", "supply": {"phases": 3}},
        {"network": {"loss": 0.2, "delay": "1min"}},
        {"default_kind": "adjustable", "default_told": "nothing"},
    ],
    ids=lambda settings: list(settings)[-1],
)
def test_outside_cars_replay_beside_other_features(mosquitto, settings):
    wash = WASH | {"kind": "shiftable"}
    results = bay(mosquitto, CAR, wash, {"id": "car", "state": "gone"}, CAR | {"id": "van"}, **settings)
    assert run(results.folder).fingerprint == results.fingerprint


def test_a_car_that_draws_less_hands_the_rest_on_and_the_folder_says_that_it_cannot_replay(mosquitto):
    reports = [{"id": "car", "state": "drawing", "power_kw": kw} for kw in (3.9, 2)]
    results = bay(mosquitto, CAR, CAR | {"id": "van"}, *reports)
    assert (powers(results, "car"), powers(results, "van")) == ([7.2, 4, 2], [4, 6])
    assert "will not repeat" in results["notes"][-1] and results["notes"][-1].endswith("bay/car.")


@pytest.mark.parametrize(("state", "is_short"), [("gone", True), ("full", False)])
def test_a_device_that_told_all_may_end_early_too(mosquitto, state, is_short):
    kiln = {"id": "kiln", "power_kw": 8, "duration_h": 30}
    results = bay(mosquitto, kiln, {"id": "kiln", "state": state})
    assert results["energy_kwh"] < 100
    assert results["demands.unserved_kwh"] == pytest.approx((240 - results["energy_kwh"]) * is_short)


def test_requests_and_reports_that_make_no_sense_are_rejected(mosquitto):
    wrong = [
        CAR | {"duration_h": 1},
        CAR | {"told": "all"},
        CAR | {"min_power_kw": 8},
        CAR | {"kind": "shiftable"},
    ]
    wrong += [CAR | {"phases": 3}]
    wrong += [
        {"id": "car", "state": "gone"},
        {"id": "wash", "state": "drawing"},
        {"id": "wash", "state": None},
    ]
    results = visited(mosquitto, map(json.dumps, [WASH, *wrong]))
    assert results["outside"] == {"accepted": 1, "rejected": len(wrong)}
