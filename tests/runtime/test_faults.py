"""What a broker can do to a run: each fault is either repaired or reported."""

import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest
from brokers import Mosquitto, free_port
from cases import cli, command, markov, rows, run
from paho.mqtt.publish import multiple
from processes import Meddler
from proxy import FaultyProxy

from peakshift import BrokerError, load_results
from peakshift.runtime.stalls import StallDetector


@pytest.fixture
def expected():
    return run(markov()).fingerprint


def test_a_port_where_nothing_listens_is_an_error_and_leaves_no_folder():
    with pytest.raises(BrokerError, match=r"Cannot reach the broker .*: connection refused"):
        run(markov(), broker=f"mqtt://127.0.0.1:{free_port()}", out="out")
    assert not Path("out").exists()


def test_a_server_that_never_answers_is_an_error(monkeypatch):
    monkeypatch.setattr("peakshift.transport.paho_client.CONNECT_LIMIT_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(BrokerError, match="no answer"):
        run(markov(), broker=f"mqtt://127.0.0.1:{mute.getsockname()[1]}")


def test_a_broker_that_refuses_us_is_an_error():
    with Mosquitto("stock", "allow_anonymous false") as broker, pytest.raises(BrokerError, match="refused"):
        run(markov(), broker=broker.url)


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.slow
def test_a_broker_that_vanishes_ends_the_run_with_the_results_so_far(monkeypatch, fate):
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "1")
    with Mosquitto() as broker, pytest.raises(BrokerError, match="has gone") as failure:
        run(markov(), broker=broker.url, policy=Meddler(lambda: os.kill(broker.pid, fate), {50}))
    results = failure.value.results
    assert (results.complete, results["demands.requested"]) == (False, 50)
    whole = run(markov())
    finished = [row for row in rows(results) if row["finish_h"]]
    assert len(finished) > 20
    assert all(row in rows(whole) for row in finished)


@pytest.mark.slow
def test_a_broker_that_drops_large_messages_is_an_error_that_names_the_topic(monkeypatch):
    monkeypatch.setenv("PEAKSHIFT_PATIENCE", "1")
    with (
        Mosquitto(extra="message_size_limit 200") as broker,
        pytest.raises(BrokerError, match="load/request"),
    ):
        run(markov(), broker=broker.url)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The broker .* seems to limit")
def test_three_broker_restarts_change_nothing(expected):
    with Mosquitto() as broker:
        results = run(
            markov(),
            broker=broker.url,
            policy=Meddler(lambda: (broker.kill(), broker.start()), {10, 60, 110}),
        )
    assert (results.fingerprint, results["messages.reconnects"]) == (expected, 3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_lost_repeated_and_reordered_publishes_change_nothing(expected, seed):
    with Mosquitto() as broker, FaultyProxy(broker.port, seed=seed) as proxy:
        results = run(markov(), broker=proxy.url)
    assert results.fingerprint == expected
    assert min(results[f"messages.{fault}"] for fault in ("resent", "repeated", "reordered")) > 0


def test_junk_on_the_runs_topics_is_counted_and_ignored(expected):
    stale = {"time_us": 0, "from": "home/home-1", "to": "controller", "v": 1, "link": "0" * 12, "seq": 500}
    payloads = [
        b"\xff\xfe",
        b"{}",
        b"[" * 100_000,
        b"0" * 1_100_000,
        json.dumps(stale | {"body": {"type": "completion", "demand": "home-1/load/1"}}),
    ]
    topics = ["grid/home-1/completion", "home/home-1/load/status", "link/main", "status"]
    junk = [(f"peakshift/junk/{topic}", payload, 1) for topic in topics for payload in payloads]
    with Mosquitto() as broker:
        policy = Meddler(lambda: multiple(junk, "127.0.0.1", broker.port), {30})
        results = run(markov(), broker=broker.url, run_id="junk", policy=policy)
    assert (results.fingerprint, results["messages.ignored"]) == (expected, len(junk))


async def test_a_stalling_broker_gets_a_warning_that_names_the_setting(monkeypatch):
    clock_s, warnings = [0.0], []
    monkeypatch.setattr("peakshift.runtime.stalls.monotonic", lambda: clock_s[0])

    async def carry(messages):
        clock_s[0] += 0.044 if len(messages) > 1 else 0.001
        return messages

    carrier = StallDetector(carry, warnings.append)
    for size in [1, 1, 2] * 100:
        await carrier([None] * size)
    assert len(warnings) == 1
    assert "set_tcp_nodelay true" in warnings[0]


@pytest.mark.slow
def test_ctrl_c_leaves_the_results_so_far_marked_incomplete():
    words = command("run", "markov", "--set", "horizon=500000h", "--broker", "memory", "--out", "out")
    table = Path("out/demands.csv")
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (table.exists() and table.stat().st_size > 1000):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    results = load_results("out")
    assert (process.returncode, results.complete) == (130, False)
    assert results["demands.requested"] == len(rows(results)) > 1000
    assert results["cost.mean"] == pytest.approx(66.88, rel=0.2)


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_one_ctrl_c_breaks_into_a_policy_that_never_returns(sign):
    Path("spin.py").write_text(
        "import os, peakshift\n"
        "class Spin(peakshift.Policy):\n"
        "    def on_request(self, demand, grid):\n"
        f"        os.kill(os.getpid(), {int(sign)})\n"
        "        while True: pass\n"
    )
    done = cli("run", "markov", "--policy", "spin.py", "--broker", "memory", "--out", "out")
    assert (done.returncode, load_results("out")["demands.requested"]) == (130, 1)
    assert "Traceback" not in done.stderr
