"""Brokers that lack something, limit something or speak only WebSockets give the result of memory."""

import asyncio
import subprocess
import time
from contextlib import aclosing, contextmanager
from pathlib import Path

import pytest
from brokers import Mosquitto, Nats
from cases import ROOT, command, markov, run, trace
from processes import Meddler, beside
from proxy import StrictProxy

import peakshift
from peakshift import BrokerError
from peakshift.bridges.listener import Cleared, Heard, Listener, Underway
from peakshift.runtime.wire import RunStatus
from peakshift.transport.address import parse_address

pytestmark = pytest.mark.filterwarnings("ignore:The broker (keeps no retained|stalled)")


@contextmanager
def strict(**limits):
    with Mosquitto() as broker, StrictProxy(broker.port, **limits) as proxy:
        yield proxy


BROKERS = {
    "no retained": lambda: Mosquitto(extra="retain_available false"),
    "128 kB": lambda: Mosquitto(extra="max_packet_size 131072"),
    "WebSockets": lambda: Mosquitto(websockets=True),
    "NATS": Nats,
    "NATS by WebSockets": lambda: Nats(websockets=True),
    "512 B": lambda: Mosquitto(extra="max_packet_size 512"),
    "drops over 3 kB": lambda: Mosquitto(extra="message_size_limit 3000"),
    "3.1.1, 1 kB, no retained": lambda: strict(packet_bytes=1024, retains=False, to_v5="close"),
}


def crowd(homes):
    rows = [(f"d{n}", f"h{n}", 0, 1 + n % 2, 1, 3 + n % 3) for n in range(homes)]
    return trace(*rows, policy={"name": "cr", "threshold": homes * 0.4})


async def until_its_end(events):
    heard = []
    while not heard or not isinstance(heard[-1], RunStatus) or heard[-1].state == "running":
        heard.append(await anext(events))
    return heard


@pytest.mark.slow
@pytest.mark.parametrize("wire", ["single", "bundled"])
@pytest.mark.parametrize("kind", BROKERS)
async def test_a_run_has_one_fingerprint_and_a_listener_hears_it_all(kind, wire):
    scenario = crowd(40)
    with BROKERS[kind]() as broker:
        listener = Listener(parse_address(broker.url))
        async with asyncio.timeout(60), aclosing(listener.events()) as events:
            await anext(events)
            results = await peakshift.run_async(scenario, broker=broker.url, wire=wire)
            heard = await until_its_end(events)
    assert results.fingerprint == heard[-1].about["fingerprint"] == run(scenario).fingerprint
    assert sum(isinstance(event, Heard) for event in heard) == results["messages.sent"]
    assert (results["messages.reconnects"], results["messages.ignored"], listener.junk) == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "homes", "wire"),
    [("128 kB", 5000, "bundled"), *((kind, 100, wire) for kind in BROKERS for wire in ("single", "bundled"))],
)
def test_watch_and_two_hosts_work(kind, homes, wire):
    scenario, log = crowd(homes), Path("log")
    with BROKERS[kind]() as broker, log.open("w") as out:
        words = command("watch", broker.url, "--run-id", "r", "--log-format", "json")
        with subprocess.Popen(words, stdout=out, stderr=subprocess.PIPE, text=True) as watcher:
            try:
                assert "not running" in watcher.stderr.readline()
                results = run(scenario, broker=broker.url, run_id="r", wire=wire, hosts=2, record=True)
                said = watcher.communicate(timeout=60)[1]
            finally:
                watcher.kill()
    assert results.fingerprint == run(scenario).fingerprint
    assert (watcher.returncode, results["messages.reconnects"]) == (0, 0)
    assert results.fingerprint in said
    assert len(log.read_text().splitlines()) == results["messages.sent"]


@pytest.mark.slow
def test_five_thousand_homes_at_once_fit_in_bundles_of_128_kb():
    with BROKERS["128 kB"]() as broker:
        results = run(crowd(5000), broker=broker.url, wire="bundled")
    assert (results.fingerprint, results["messages.reconnects"]) == (run(crowd(5000)).fingerprint, 0)


@pytest.mark.slow
@pytest.mark.parametrize("language", ["Python", "JavaScript"])
@pytest.mark.parametrize("kind", ["WebSockets", "512 B", "3.1.1, 1 kB, no retained"])
def test_a_remote_policy_takes_long_questions_and_gives_long_answers(kind, language, javascript):
    # The end of the first demand releases 50 others in one answer. The other 50 are then forced together.
    scenario = trace(("big", "h", 0, 1, 50, 1), *((f"demand-{n}", "h", 0.5, 2, 1, 4) for n in range(100)))
    with BROKERS[kind]() as broker:
        python = command("policy", "cr,threshold=50", "--broker", broker.url, "--run-id", "r")
        with beside(python) if language == "Python" else javascript(broker.url, "r", "50"):
            results = run(scenario, broker=broker.url, run_id="r", policy="remote,timeout=10s", wait=30)
    assert results.fingerprint == run(scenario, policy="cr,threshold=50").fingerprint


def test_a_broker_that_leaves_mqtt_5_unanswered_is_greeted_in_3_1_1(monkeypatch):
    monkeypatch.setattr("peakshift.transport.paho_client.CONNECT_LIMIT_S", 1)
    with strict(to_v5="ignore") as broker, pytest.warns(match="MQTT 5 unanswered"):
        assert run(markov(2), broker=broker.url).fingerprint == run(markov(2)).fingerprint


async def test_without_retained_messages_a_late_listener_is_reminded_of_the_run(monkeypatch):
    monkeypatch.setattr("peakshift.runtime.run_status._REMIND_EVERY_S", 0.05)
    with BROKERS["no retained"]() as broker, pytest.warns(match="keeps no retained messages"):
        early, late = (Listener(parse_address(broker.url)).events() for _ in range(2))
        async with asyncio.timeout(60), aclosing(early), aclosing(late):
            await anext(early)
            scenario = trace(("a", "h", 0, 1, 1, 1))
            running = asyncio.create_task(
                peakshift.run_async(scenario, broker=broker.url, run_id="r", speed=3600)
            )
            await anext(early)
            heard_late, heard_early = await until_its_end(late), await until_its_end(early)
            await running
    assert (heard_late.count(Underway("r")), heard_early.count(Underway("r"))) == (1, 0)


@pytest.mark.slow
@pytest.mark.parametrize("websockets", [False, True])
async def test_a_policy_may_think_for_longer_than_the_keepalive(monkeypatch, websockets):
    monkeypatch.setattr("peakshift.transport.paho_client.KEEPALIVE_S", 2)
    policy = Meddler(lambda: time.sleep(10), {3})  # Mosquitto 2.0 looks at keepalives every 5 s
    with Mosquitto(websockets=websockets) as broker:
        async with asyncio.timeout(60), aclosing(Listener(parse_address(broker.url)).events()) as events:
            await anext(events)
            results = await peakshift.run_async(markov(2), broker=broker.url, run_id="r", policy=policy)
            heard = await until_its_end(events)
    assert (results["messages.reconnects"], Cleared("r") in heard) == (0, False)


def test_a_wrong_path_is_named():
    with Nats(websockets=True) as broker, pytest.raises(BrokerError, match=r"/other"):
        run(markov(2), broker=f"{broker.url}/other")


def test_a_websocket_at_a_plain_port_is_told_of_mqtt(mosquitto):
    with pytest.raises(BrokerError, match="mqtt://"):
        run(markov(2), broker=mosquitto.replace("mqtt", "ws"))


def test_a_limit_that_is_too_small_is_named():
    with Mosquitto(extra="max_packet_size 200") as broker, pytest.raises(BrokerError, match="200 bytes"):
        run(markov(2), broker=broker.url)


@pytest.mark.slow
def test_wss_takes_a_private_authority_in_every_process(needs, monkeypatch):
    needs("openssl")
    broker = Mosquitto(websockets=True)
    folder = broker.folder
    script = ROOT / "broker" / "secure" / "certificates.sh"
    subprocess.run([script, "127.0.0.1"], cwd=folder, check=True, capture_output=True)
    (folder / "broker.key").chmod(0o644)
    broker.extra = f"certfile {folder}/broker.crt\nkeyfile {folder}/broker.key"
    with broker:
        url = f"wss://127.0.0.1:{broker.port}/any/path"
        with pytest.raises(BrokerError, match="Set PEAKSHIFT_CA_FILE"):
            run(markov(2), broker=url)
        monkeypatch.setenv("PEAKSHIFT_CA_FILE", str(folder / "ca.crt"))
        with beside(command("watch", url, "--run-id", "r", "--type", "completion")) as watcher:
            watcher.stderr.readline()
            results = run(crowd(300), broker=url, run_id="r", hosts=2, wire="bundled")
            assert results.fingerprint in watcher.communicate(timeout=60)[1]
    assert results.fingerprint == run(crowd(300)).fingerprint
