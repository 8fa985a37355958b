"""One scenario and seed give one schedule."""

import asyncio
import json
import os
import subprocess

import numpy as np
import pytest
from cases import cli, markov, run, trace

import peakshift


@pytest.fixture(params=["embedded", "mosquitto", "stock_mosquitto"])
def broker(request):
    return "embedded" if request.param == "embedded" else request.getfixturevalue(request.param)


def measured(results):
    return {
        key: results[key] for key in ("fingerprint", "cost", "load", "wait", "energy_kwh", "messages.sent")
    }


@pytest.mark.parametrize("speed", [None, 400_000])
def test_every_broker_and_speed_gives_the_result_of_memory(broker, speed):
    scenario = markov(horizon=10, resolution="5min")
    assert measured(run(scenario, broker=broker, speed=speed)) == measured(run(scenario))


@pytest.mark.slow
def test_a_runs_options_may_be_numpy_numbers(mosquitto):
    options = {"speed": np.float32(1e9), "hosts": np.int64(1), "wait": np.int64(60)}
    assert measured(run(markov(), broker=mosquitto, **options)) == measured(run(markov()))


@pytest.mark.slow
def test_five_thousand_requests_in_one_instant_get_through(broker):
    scenario = trace(*[(f"d{n}", f"h{n % 700}", 0, 1 + n % 2, 1, 3 + n % 3) for n in range(5000)])
    results = run(scenario, policy="cr,threshold=2000", broker=broker)
    assert results.fingerprint == run(scenario, policy="cr,threshold=2000").fingerprint
    assert (results["demands.completed"], results["messages.resent"]) == (5000, 0)


@pytest.mark.slow
def test_the_hash_seed_changes_nothing():
    words = ["run", "markov", "--set", "horizon=100h", "--broker", "memory", "--json"]
    outputs = [cli(*words, env=os.environ | {"PYTHONHASHSEED": seed}).stdout for seed in ("1", "2")]
    expected = run("markov", set=["horizon=100h"]).fingerprint
    assert [json.loads(output)["fingerprint"] for output in outputs] == [expected, expected]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Another run")
@pytest.mark.parametrize("run_ids", [("one", "two"), ("same", "same")])
async def test_two_runs_can_share_a_broker(mosquitto, run_ids):
    runs = [
        peakshift.run_async(markov(), seed=n, broker=mosquitto, run_id=name) for n, name in enumerate(run_ids)
    ]
    shared = await asyncio.gather(*runs)
    # The plain function must work under a running loop too, as in a notebook.
    assert [results.fingerprint for results in shared] == [run(markov(), seed=n).fingerprint for n in (0, 1)]


def test_a_recording_is_the_same_on_a_broker_as_in_memory(mosquitto):
    one, other = (run(markov(), broker=broker, record=True, run_id="r") for broker in ("memory", mosquitto))
    assert (one.folder / "messages.jsonl").read_bytes() == (other.folder / "messages.jsonl").read_bytes()


def test_mosquitto_sub_sees_each_demand_on_the_documented_topics(mosquitto, needs):
    where = ["-h", "127.0.0.1", "-p", mosquitto.rpartition(":")[2]]
    subprocess.run(
        [needs("mosquitto_pub"), *where, "-t", "peakshift/seen/grid/ready", "-r", "-m", "0"], check=True
    )
    topics = ["-t", "peakshift/seen/grid/#", "-t", "peakshift/seen/home/#"]
    listen = [needs("mosquitto_sub"), *where, *topics, "-v", "-C", "23", "-W", "30"]
    with subprocess.Popen(listen, stdout=subprocess.PIPE, text=True) as listener:
        listener.stdout.readline()
        run(trace(("a", "a/b #1", 0, 1, 1, 3), ("b", "flat", 0, 1, 1, 3)), broker=mosquitto, run_id="seen")
        lines = [line.split(" ", 1) for line in listener.stdout]
    for demand, home in [("a", "a%2Fb%20%231"), ("b", "flat")]:
        assert {topic for topic, payload in lines if json.loads(payload)["body"]["demand"] == demand} == {
            *(
                f"peakshift/seen/grid/{home}/{kind}"
                for kind in ("request", "schedule", "activation", "completion", "reading")
            ),
            *(
                f"peakshift/seen/home/{home}/load/{kind}"
                for kind in ("request", "schedule", "activation", "status")
            ),
        }
