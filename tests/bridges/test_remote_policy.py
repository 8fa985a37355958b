"""A policy in another process, or another language, decides as it would inside the run."""

import json
import signal
from contextlib import contextmanager
from pathlib import Path

import jsonschema
import pytest
from brokers import Mosquitto
from cases import ROOT, cli, command, markov, run, starts, trace
from paho.mqtt.client import CallbackAPIVersion, Client
from processes import beside, until
from proxy import FaultyProxy
from remote_policies import client, serve

from peakshift import InputError, PolicyError, RunError
from peakshift.bridges.schemas import json_schemas

DICE = """
import peakshift

class Dice(peakshift.Policy):
    def on_request(self, demand, grid):
        if grid.random.random() < 0.5:
            grid.start_at(demand, grid.now_h + grid.random.random())
        grid.wake_at(grid.now_h + 0.3)

    def on_wake(self, grid):
        for demand in [*grid.waiting, *grid.running, *grid.paused]:
            if grid.cost(grid.load_kw) < 70 or grid.remaining_kwh(demand) < 0.2:
                grid.set_power(demand, grid.random.choice([0, 0.4, 1]))
"""


@contextmanager
def listening(broker, run_id):
    """Gives a client, and the presences and answers that it has heard since it was subscribed."""
    heard, subscribed = [], []
    mqtt = Client(CallbackAPIVersion.VERSION2)
    mqtt.on_message = lambda _, __, message: heard.append(json.loads(message.payload))
    mqtt.on_subscribe = lambda *_: subscribed.append(True)
    mqtt.connect("127.0.0.1", int(broker.rpartition(":")[2]))
    mqtt.subscribe([(f"peakshift/{run_id}/policy/{end}", 0) for end in ("presence", "answer")])
    mqtt.loop_start()
    try:
        until(lambda: subscribed)
        yield mqtt, heard
    finally:
        mqtt.disconnect()
        mqtt.loop_stop()


@pytest.mark.parametrize("hosts", [0, 2])
@pytest.mark.slow
def test_the_javascript_policy_gives_the_schedule_of_the_built_in_one(mosquitto, javascript, hosts):
    with javascript(mosquitto, f"js-{hosts}") as node:
        results = run(markov(), broker=mosquitto, run_id=f"js-{hosts}", policy="remote", hosts=hosts)
        assert node.wait(60) == 0
    assert results.fingerprint == run(markov()).fingerprint


@pytest.mark.slow
def test_faults_on_the_way_to_a_remote_policy_change_nothing(javascript):
    asked = []

    def restart(message):
        asked.append(message)
        if len(asked) in (300, 900):
            broker.kill()
            broker.start()

    with Mosquitto() as broker, FaultyProxy(broker.port, seed=3) as proxy, javascript(proxy.url, "rough"):
        results = run(markov(), broker=proxy.url, run_id="rough", policy="remote", log=restart)
    assert (results.fingerprint, results["messages.reconnects"]) == (run(markov()).fingerprint, 2)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["etp,threshold=7", "dice.py"])
def test_a_served_python_policy_gives_the_schedule_that_it_gives_inside_the_run(mosquitto, policy):
    Path("dice.py").write_text(DICE)
    scenario, run_id = markov(10, default_kind="adjustable"), f"served-{policy[:3]}"
    with serve(policy, mosquitto, run_id) as server:
        results = run(scenario, broker=mosquitto, run_id=run_id, policy="remote")
        assert server.wait(60) == 0
    assert results.fingerprint == run(scenario, policy=policy).fingerprint


def test_a_served_policys_own_probes_are_no_stray_messages(mosquitto):
    with serve("cr,threshold=8", mosquitto, "tidy"):
        results = run(markov(2), broker=mosquitto, run_id="tidy", policy="remote", wait=30)
    assert results["messages.ignored"] == 0


def test_a_served_policy_that_raises_is_named_on_both_sides(mosquitto):
    Path("bad.py").write_text(
        "import peakshift\nclass Bad(peakshift.Policy):\n"
        "    def on_request(self, demand, grid):\n        1 / 0\n"
    )
    with serve("bad.py", mosquitto, "bad") as server:
        with pytest.raises(
            PolicyError, match=r"bad.py:4: Bad.on_request failed for demand .*ZeroDivisionError"
        ) as failure:
            run(markov(), broker=mosquitto, run_id="bad", policy="remote")
        said = server.communicate(timeout=60)[1]
    assert "bad.py:4" in said
    assert (said.count("failed"), str(failure.value).count("failed")) == (1, 1)
    assert server.returncode == 1


@pytest.mark.slow
def test_a_dead_remote_policy_ends_the_run_by_name_with_the_results_so_far(mosquitto, monkeypatch):
    def kill(message):
        if message.time_us > 5 * 3_600_000_000:
            server.send_signal(signal.SIGKILL)

    with serve("cr,threshold=8", mosquitto, "dies") as server:
        monkeypatch.setenv("PEAKSHIFT_PATIENCE", "3")
        with pytest.raises(PolicyError, match=r'"ControlledRelease-.*" has gone') as failure:
            run(markov(), broker=mosquitto, run_id="dies", policy="remote", log=kill)
    assert failure.value.results["demands.completed"] > 20


@pytest.fixture
def published():
    return {path.stem: json.loads(path.read_text()) for path in (ROOT / "docs" / "schemas").glob("*.json")}


@pytest.mark.pinned
def test_the_published_schemas_are_up_to_date(published):
    current = json.loads(json.dumps(json_schemas()))
    assert published == current, "write them again: python -m peakshift.bridges.schemas docs/schemas"


def test_questions_and_answers_follow_the_published_schemas(mosquitto, published):
    def later(question):
        about = question["demand"]["id"]
        return [{"do": "start_at", "demand": about, "time_h": 1.5}] if question["hook"] == "request" else []

    with client(mosquitto, "mine", later) as questions:
        results = run(trace(("a", "h", 1, 1, 2, 5)), broker=mosquitto, run_id="mine", policy="remote")
    assert (starts(results), results["remote_policy"]) == ({"a": 1.5}, "mine")
    asked = list({question["seq"]: question for question in questions}.values())
    assert [question["hook"] for question in asked] == ["begin", "request", "completion", "end"]
    assert asked[2]["forced"] == [{"demand": "a", "time_h": 1.5}]
    for question in asked:
        jsonschema.validate(question, published["question"])
    jsonschema.validate(
        {"v": 1, "session": "s", "seq": 1, "name": "n", "orders": later(asked[1])}, published["answer"]
    )


@pytest.mark.parametrize(
    ("orders", "error"),
    [
        (None, r'"mine" gave no answer within 2 s'),
        ([{"do": "begin", "demand": "a"}], r"not valid: .*orders\[0\]\.do"),
        ([{"do": "start", "demand": "b"}], '"b", which is not an open demand'),
        ([{"do": "start", "demand": "a"}] * 2, 'started demand "a" twice'),
    ],
)
@pytest.mark.slow
def test_a_wrong_or_missing_answer_names_the_demand_and_the_time(mosquitto, orders, error):
    with (
        client(mosquitto, "wrong", lambda _: orders),
        pytest.raises(PolicyError, match=f'"a" at 1 h: .*{error}'),
    ):
        run(trace(("a", "h", 1, 1, 2, 5)), broker=mosquitto, run_id="wrong", policy="remote,timeout=2s")


def test_a_remote_policy_that_never_comes_is_an_error(mosquitto):
    with pytest.raises(RunError, match=r"No remote policy answered within 0\.3 s"):
        run(markov(), broker=mosquitto, policy="remote", wait=0.3)


@pytest.mark.parametrize(
    ("policy", "broker", "error"),
    [("remote", "memory", "needs a broker"), ("remote,timeout=60", "embedded", "have a unit")],
)
def test_a_remote_policy_that_cannot_work_is_refused(policy, broker, error):
    with pytest.raises(InputError, match=error):
        run(markov(), policy=policy, broker=broker)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["cr", "planned"])
def test_a_policy_that_needs_the_scenario_cannot_be_served(mosquitto, policy):
    done = cli("policy", policy, "--broker", mosquitto, "--run-id", "none")
    assert (done.returncode, "scenario" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_run_says_how_to_join_it(mosquitto):
    where = f"--broker {mosquitto} --run-id asks"
    for option, words in [("--policy=remote", "policy cr,threshold=8"), ("--remote-hosts=1", "host")]:
        done = cli("run", "markov", option, *where.split(), "--wait", 0.2, "--out", words[:4])
        assert f"peakshift {words} {where}\n" in done.stderr


def ask(mqtt, run_id, **question):
    """Publish a question of a run that does not exist."""
    blank = {"v": 1, "session": "old", "now_h": 0, "load_kw": 0, "base_kw": 0, "forced": []}
    mqtt.publish(f"peakshift/{run_id}/policy/question", json.dumps(blank | question))


def greet(mqtt, run_id, heard):
    until(lambda: ask(mqtt, run_id, seq=0, hook="begin") or any("orders" in each for each in heard))


@pytest.mark.slow
def test_a_policy_that_is_passed_over_says_so(mosquitto):
    words = command("policy", "cr,threshold=8", "--broker", mosquitto, "--run-id", "two", "--wait", 2)
    with listening(mosquitto, "two") as (mqtt, heard), beside(words) as server:
        assert until(lambda: heard)[0]["online"]
        greet(mqtt, "two", heard)
        ask(mqtt, "two", seq=1, hook="wake", name="rival")
        said = server.communicate(timeout=60)[1]
    assert (server.returncode, 'chose "rival". This policy decided nothing' in said) == (1, True)


@pytest.mark.parametrize("language", ["python", "javascript"])
@pytest.mark.slow
def test_questions_left_from_an_earlier_run_do_not_capture_a_policy(mosquitto, javascript, language):
    run_id = f"stale-{language}"
    policy = (
        serve("cr,threshold=8", mosquitto, run_id) if language == "python" else javascript(mosquitto, run_id)
    )
    with listening(mosquitto, run_id) as (mqtt, heard), policy as process:
        greet(mqtt, run_id, heard)
        ask(mqtt, run_id, seq=1, hook="wake", name="earlier")
        ask(mqtt, run_id, seq=2, hook="end", name="earlier")
        results = run(markov(5), broker=mosquitto, run_id=run_id, policy="remote", wait=20)
        assert process.wait(60) == 0
    assert results.fingerprint == run(markov(5)).fingerprint


@pytest.mark.slow
def test_a_served_policy_outwaits_its_limit_for_a_paced_run_that_has_greeted_it(mosquitto):
    Path("late.json").write_text(json.dumps(trace(("a", "h", 3, 0.1, 2, 5))))
    where = ["--broker", mosquitto, "--run-id", "slow"]
    with beside(command("run", "late.json", *where, "--policy", "remote", "--speed", 3600)) as main:
        assert any("Waiting" in line for line in main.stderr)
        assert "made 2 decisions" in cli("policy", "cr,threshold=8", *where, "--wait", 2).stderr
        assert main.wait(60) == 0


@pytest.mark.slow
def test_the_javascript_policy_takes_a_negative_threshold(mosquitto, javascript):
    scenario = markov(5, solar={"daily": 12})
    with javascript(mosquitto, "sunny", "-5"):
        results = run(scenario, broker=mosquitto, run_id="sunny", policy="remote", wait=30)
    assert results.fingerprint == run(scenario, policy="cr,threshold=-5").fingerprint


def test_the_javascript_policy_refuses_a_threshold_that_is_no_number(mosquitto, javascript):
    with javascript(mosquitto, "unit", "8kW") as node:
        assert "a number of kW" in node.communicate(timeout=60)[1]
