"""Homes in further processes give the result of one process, whatever happens on the way."""

import json
import os
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from brokers import Mosquitto
from cases import cli, command, markov, rows, run
from paho.mqtt.publish import multiple
from processes import Meddler, alive, beside, descendants, until
from proxy import FaultyProxy

from peakshift import InputError, RunError

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def measured(results):
    return {key: results[key] for key in ("fingerprint", "cost", "load", "wait", "messages.sent")}


@pytest.fixture
def expected():
    return measured(run(markov()))


@pytest.mark.slow
@pytest.mark.parametrize(("hosts", "wire"), [(0, "bundled"), (2, "single"), (4, "single"), (2, "bundled")])
def test_any_number_of_hosts_gives_the_result_of_memory(mosquitto, hosts, wire):
    scenario = markov(resolution="10min")
    results = run(scenario, broker=mosquitto, hosts=hosts, wire=wire)
    assert measured(results) == measured(run(scenario))
    assert results["messages.ignored"] == 0


@pytest.mark.slow
def test_a_recording_holds_the_messages_of_every_host():
    spread, alone = run(markov(5), broker="embedded", hosts=2, record=True), run(markov(5), record=True)

    def conversation(results):
        lines = map(json.loads, (results.folder / "messages.jsonl").read_text().splitlines())
        return sorted((line["time_us"], line["topic"], json.dumps(line["body"])) for line in lines)

    assert conversation(spread) == conversation(alone)
    assert spread["messages.ignored"] == 0


@pytest.mark.slow
def test_hosts_may_start_before_and_after_their_run(mosquitto, expected):
    Path("markov.json").write_text(json.dumps(markov()))
    where = ["--broker", mosquitto, "--run-id", "any-order"]
    with beside(command("host", *where, "--name", "early")) as early:
        assert "Waiting" in early.stderr.readline()
        with beside(command("run", "markov.json", *where, "--remote-hosts", 2, "--json")) as main:
            assert "Joined" in early.stderr.readline()
            late = cli("host", *where, "--name", "late")
            summary = json.loads(main.communicate(timeout=60)[0])
        assert (early.wait(60), late.returncode) == (0, 0)
    assert (summary["fingerprint"], summary["hosts"]) == (expected["fingerprint"], ["early", "late"])


@pytest.mark.slow
def test_a_waiting_host_does_not_take_the_place_of_a_local_one(mosquitto):
    with beside(command("host", "--broker", mosquitto, "--run-id", "full", "--name", "spare")) as spare:
        assert "Waiting" in spare.stderr.readline()
        results = run(markov(5), broker=mosquitto, run_id="full", hosts=2)
        assert results["hosts"] == ["local-1", "local-2"]
        results = run(markov(5), broker=mosquitto, run_id="full", hosts=1, remote_hosts=1)
        assert (results["hosts"], spare.wait(60)) == (["local-1", "spare"], 0)


@pytest.mark.slow
def test_a_host_with_no_work_takes_no_part(mosquitto):
    one, three = (run(markov(homes=1), broker=mosquitto, hosts=hosts) for hosts in (1, 3))
    assert one["messages.rounds"] == three["messages.rounds"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("extra", {"hosts": 1}, "has all the hosts that it asked for (--remote-hosts 0)"),
        ("local-1", {"hosts": 1}, 'has a host named "local-1" already'),
        ("extra", {"policy": "remote"}, "was started without --remote-hosts"),
    ],
)
def test_a_spare_host_says_why_it_waits_and_why_it_leaves(mosquitto, name, options, reason):
    def start_spare(_):
        if not spares:
            spares.append(stack.enter_context(beside(command("host", *where, "--name", name, "--wait", 1))))
        elif spares[0].poll() is not None:
            raise RunError("Seen enough.")

    spares, where = [], ["--broker", mosquitto, "--run-id", "spare"]
    with ExitStack() as stack:
        if "policy" in options:
            stack.enter_context(beside(command("policy", "cr,threshold=8", *where)))
        with pytest.raises(RunError, match="Seen enough"):
            run(markov(60), broker=mosquitto, run_id="spare", speed=3600, log=start_spare, **options)
        said = " ".join(spares[0].stderr.read().split())
    assert f"{reason}. Waiting" in said
    assert f"did not take this host within 1 s: it {reason}" in said


def test_hosts_that_never_come_are_an_error(mosquitto):
    with pytest.raises(RunError, match=r"Only 0 of 2 hosts joined within 0\.3 s"):
        run(markov(), broker=mosquitto, remote_hosts=2, wait=0.3)


def test_hosts_need_a_broker():
    with pytest.raises(InputError, match="memory has none"):
        run(markov(), hosts=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The broker .* seems to limit")
def test_three_broker_restarts_change_nothing(expected):
    with Mosquitto() as broker:
        policy = Meddler(lambda: (broker.kill(), broker.start()), {10, 60, 110})
        results = run(markov(), broker=broker.url, hosts=2, policy=policy)
    assert measured(results) == expected
    assert results["messages.reconnects"] >= 3


@pytest.mark.parametrize(("seed", "wire"), [(1, "single"), (2, "bundled")])
@pytest.mark.slow
def test_lost_repeated_and_reordered_publishes_and_dropped_connections_change_nothing(expected, seed, wire):
    with Mosquitto() as broker, FaultyProxy(broker.port, seed=seed) as proxy:
        results = run(markov(), broker=proxy.url, hosts=2, wire=wire, policy=Meddler(proxy.cut, {80}))
    assert measured(results) == expected
    assert (
        min(results[f"messages.{fault}"] for fault in ("resent", "repeated", "reordered", "reconnects")) > 0
    )


@pytest.mark.slow
def test_a_policy_that_thinks_for_longer_than_the_keepalive_does_no_harm(mosquitto, monkeypatch, expected):
    monkeypatch.setattr("peakshift.transport.paho_client.KEEPALIVE_S", 1)
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "3")
    results = run(markov(), broker=mosquitto, hosts=1, policy=Meddler(lambda: time.sleep(7), {20}))
    assert (measured(results), results["messages.reconnects"]) == (expected, 0)


@pytest.mark.slow
def test_junk_on_every_subscribed_topic_is_counted_and_changes_nothing(expected):
    stale = {"time_us": 0, "from": "main", "to": "local-1", "v": 1, "link": "0" * 12, "seq": 0}
    payloads = [
        b"\xff\xfe",
        b"{}",
        b"[" * 100_000,
        b"0" * 1_100_000,
        json.dumps(stale | {"body": {"type": "tick"}}),
    ]
    topics = [
        *(f"grid/home-1/{kind}" for kind in ("request", "completion", "reading", "schedule", "activation")),
        *(f"{kind}/{host}" for kind in ("link", "clock", "bundle") for host in ("main", "local-1")),
        *(f"hosts/{kind}" for kind in ("call", "join", "gone")),
        *(f"policy/{kind}" for kind in ("question", "answer", "presence")),
        "home/home-1/load/status",
        "base/reading",
        "status",
    ]
    junk = [(f"peakshift/junk/{topic}", payload, 1) for topic in topics for payload in payloads]
    with Mosquitto() as broker:
        policy = Meddler(lambda: multiple(junk, "127.0.0.1", broker.port), {30})
        results = run(markov(), broker=broker.url, run_id="junk", hosts=1, policy=policy)
    assert (measured(results), results["messages.ignored"]) == (expected, len(junk))


@pytest.mark.slow
@linux_only
def test_a_dead_local_host_ends_the_run_by_name_with_the_results_so_far(mosquitto):
    def kill():
        (pid,) = (pid for pid, words in descendants().items() if "local-2" in words)
        os.kill(pid, signal.SIGKILL)

    with pytest.raises(RunError, match='"local-2" was killed') as failure:
        run(markov(), broker=mosquitto, hosts=2, policy=Meddler(kill, {50}))
    finished = [row for row in rows(failure.value.results) if row["finish_h"]]
    whole = rows(run(markov()))
    assert len(finished) > 20
    assert all(row in whole for row in finished)


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.slow
def test_a_dead_remote_host_ends_the_run_by_name(mosquitto, monkeypatch, fate):
    where = {"broker": mosquitto, "run_id": f"dead-{fate:d}"}
    with beside(command("host", "--broker", mosquitto, "--run-id", where["run_id"], "--name", "far")) as host:
        monkeypatch.setenv("PEAKSHIFT_PATIENCE", "3")
        with pytest.raises(RunError, match='"far" has stopped answering') as failure:
            run(markov(), **where, remote_hosts=1, policy=Meddler(lambda: host.send_signal(fate), {50}))
    assert (failure.value.results.complete, failure.value.results["demands.requested"]) == (False, 50)


@linux_only
@pytest.mark.parametrize(("ending", "status"), [("done", 0), ("fail", 1), ("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.slow
def test_no_child_is_left_however_the_run_ends(needs, ending, status):
    needs("mosquitto")
    Path("gate.py").write_text(
        "import pathlib, time, peakshift\n"
        "class Gate(peakshift.Policy):\n"
        "    def on_request(self, demand, grid):\n"
        "        pathlib.Path('running').touch()\n"
        "        while not pathlib.Path('done').exists():\n"
        "            assert not pathlib.Path('fail').exists()\n"
        "            time.sleep(0.01)\n"
    )
    words = [
        "run",
        "markov",
        "--set",
        "horizon=55h",
        "--policy",
        "gate.py",
        "--hosts",
        2,
        "--wire",
        "bundled",
    ]
    with beside(command(*words)) as main:
        until(Path("running").exists)
        children = descendants(main.pid)
        assert len(children) == 6  # a broker and two hosts, each under a supervisor
        main.send_signal(signal.Signals[ending]) if ending.startswith("SIG") else Path(ending).touch()
        assert "Traceback" not in main.communicate(timeout=60)[1]
    assert main.returncode == status
    until(lambda: not any(map(alive, children)), limit_s=10)


@pytest.mark.parametrize("successor", ["a", "c"])
@pytest.mark.slow
def test_a_host_that_dies_before_the_run_begins_gives_up_its_place(mosquitto, expected, successor):
    Path("markov.json").write_text(json.dumps(markov()))
    where = ["--broker", mosquitto, "--run-id", f"again-{successor}"]
    with beside(command("run", "markov.json", *where, "--remote-hosts", 2, "--json")) as main:
        with beside(command("host", *where, "--name", "a")) as doomed:
            until(lambda: "Joined" in doomed.stderr.readline())
        with beside(command("host", *where, "--name", "b")) as second:
            until(lambda: "Joined" in second.stderr.readline())
            assert cli("host", *where, "--name", successor).returncode == 0
        summary = json.loads(main.communicate(timeout=60)[0])
    assert (summary["fingerprint"], summary["hosts"]) == (expected["fingerprint"], sorted(["b", successor]))
