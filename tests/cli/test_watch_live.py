import asyncio
import json
import socket
from contextlib import aclosing

import aiomqtt
import pytest
from brokers import Mosquitto
from cases import trace

import peakshift
from peakshift.bridges.listener import Cleared, Listener, Lost, Subscribed, decode
from peakshift.cli.output import live_log
from peakshift.model.errors import BrokerError, RunError
from peakshift.results.log import MessageLog
from peakshift.runtime.wire import RunStatus
from peakshift.transport.address import parse_address
from peakshift.transport.brokers import open_broker

TOPIC = "peakshift/r/grid/a/completion"
RUNNING = json.dumps({"type": "runstatus", "v": 1, "run": "r", "state": "running", "about": {}})


def completion(seq=0, **changes):
    body = {"type": "completion", "demand": "x"}
    fields = {
        "v": 1,
        "link": "l",
        "seq": seq,
        "time_us": seq,
        "from": "home/a",
        "to": "controller",
        "body": body,
    }
    return json.dumps(fields | changes).encode()


def gist(line):
    fields = json.loads(line)
    return fields["time_us"], fields["from"], fields["to"], fields.get("body", fields)["type"]


@pytest.fixture
async def address():
    async with open_broker("auto") as broker:
        yield broker.address


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff",
        b"[" * 100_000,
        b"{}",
        completion(v=2),
        completion(time_us=10**400),
        completion(to="home/a/b"),
    ],
    ids=range(7),
)
def test_junk_decodes_to_nothing(payload):
    assert len(decode(TOPIC, completion())[1]) == 1
    assert decode(TOPIC, payload) is None
    assert decode("peakshift/r/bundle/main", payload) is None


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("request", {"id": "ev-1", "power_kw": 7, "duration_h": 2}),
        ("rejection", {"type": "rejection", "v": 1, "reason": "The run has passed its horizon."}),
    ],
)
def test_what_an_outside_device_says_and_is_told_is_neither_a_message_nor_junk(kind, content):
    assert decode(f"peakshift/r/grid/a/{kind}", json.dumps(content).encode()) == (None, [])
    assert decode(f"peakshift/r/grid/a/{kind}", b"{}") is None


async def test_a_resend_is_heard_once_within_a_bounded_memory_and_junk_is_counted(address, monkeypatch):
    monkeypatch.setattr("peakshift.bridges.listener.REMEMBERED", 2)
    listener, heard = Listener(address, "r"), []
    async with asyncio.timeout(30), aclosing(listener.events()) as events:
        await anext(events)
        async with aiomqtt.Client(address.host, address.port) as client:
            await client.publish(TOPIC.replace("/r/", "/other/"), completion(9))
            for payload in [*map(completion, [0, 1, 0, 2, 0]), b"junk"]:
                await client.publish(TOPIC, payload, qos=1)
            await client.publish("peakshift/r/status", b"")
            while (event := await anext(events)) != Cleared("r"):
                heard.append(event.message.time_us)
    assert (heard, listener.junk) == ([0, 1, 2, 0], 1)


async def test_a_resent_bundle_is_heard_once(address):
    inner = [json.loads(completion(time_us)) for time_us in (5, 6)]
    bundle = completion(body={"type": "bundle", "messages": inner})
    listener, heard = Listener(address, "r"), []
    async with asyncio.timeout(30), aclosing(listener.events()) as events:
        await anext(events)
        async with aiomqtt.Client(address.host, address.port) as client:
            for _ in range(2):
                await client.publish("peakshift/r/bundle/main", bundle, qos=1)
            await client.publish("peakshift/r/status", b"")
            while (event := await anext(events)) != Cleared("r"):
                heard.append(event.message.time_us)
    assert (heard, listener.junk) == ([5, 6], 0)


async def test_a_listener_outlasts_a_restart_of_the_broker_but_not_its_end(monkeypatch):
    with Mosquitto() as broker:
        address = parse_address(broker.url)
        async with asyncio.timeout(30), aclosing(Listener(address).events()) as events:
            assert await anext(events) == Subscribed()
            broker.kill()
            assert await anext(events) == Lost()
            broker.start()
            assert await anext(events) == Subscribed()
            async with aiomqtt.Client(address.host, address.port) as client:
                await client.publish(TOPIC, completion(7), qos=1)
            assert (await anext(events)).message.time_us == 7
            monkeypatch.setattr("peakshift.bridges.listener.COMEBACK_S", 0.01)
            broker.kill()
            assert await anext(events) == Lost()
            with pytest.raises(BrokerError, match="did not come back"):
                await anext(events)


@pytest.mark.parametrize("how", ["", "--hosts 2", "--hosts 2 --wire bundled"])
@pytest.mark.slow
async def test_watch_waits_for_a_run_shows_all_of_it_and_ends_with_it(address, launch, folder, how):
    watcher = launch(f"watch {address} --run-id r --log-format json")
    assert "Run r is not running" in await asyncio.to_thread(watcher.stderr.readline)
    await asyncio.to_thread(
        launch(f"run pair.yaml --broker {address} --run-id r --record {how}").communicate, timeout=60
    )
    out, err = await asyncio.to_thread(watcher.communicate, timeout=60)
    summary = json.loads((folder / "runs/r/summary.json").read_text())
    assert watcher.returncode == 0
    assert len([json.loads(line) for line in out.splitlines()]) == summary["messages"]["sent"] == 22
    recorded = (folder / "runs/r/messages.jsonl").read_text().splitlines()
    assert sorted(map(gist, out.splitlines())) == sorted(map(gist, recorded))
    assert "stray" not in err
    assert f"is done. Fingerprint {summary['fingerprint']}" in err


async def test_watch_gives_up_on_a_run_that_vanishes(address, monkeypatch):
    monkeypatch.setattr(live_log, "COMEBACK_S", 0.01)
    watcher = asyncio.create_task(
        asyncio.to_thread(live_log.watch_broker, str(address), "r", MessageLog(), False)
    )
    async with asyncio.timeout(30), aiomqtt.Client(address.host, address.port) as client:
        while not watcher.done():
            await client.publish("peakshift/r/status", RUNNING)
            await client.publish("peakshift/r/status", b"")
            await asyncio.sleep(0.2)
    with pytest.raises(RunError, match="did not come back"):
        await watcher


def test_an_unreachable_broker_is_a_clear_error(peakshift):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, _, err = peakshift(f"watch mqtt://127.0.0.1:{closed.getsockname()[1]}")
    assert status == 1
    assert "Cannot reach the broker" in err


@pytest.mark.slow
@pytest.mark.parametrize(("extra", "is_stated"), [("", True), ("max_packet_size 5000", False)])
async def test_a_status_states_the_limits_only_if_it_can_still_be_retained(extra, is_stated):
    scenario = trace(("a", "h", 0, 1, 2, 9), horizon="200d", limit={"00:00": 5, "12:00": 3})
    with Mosquitto(extra=extra) as broker:
        async with aclosing(Listener(parse_address(broker.url), None).events()) as events:
            assert isinstance(await anext(events), Subscribed)
            await peakshift.run_async(scenario, broker=broker.url)
            status = await anext(event async for event in events if isinstance(event, RunStatus))
    limits = status.about["limits"]
    assert not status.again
    assert limits["usual_kw"][:2] == [[0, 5], [12 * 3_600_000_000, 3]] if is_stated else limits is None
