import asyncio
import json
import socket
from contextlib import aclosing

import aiomqtt
import pytest

from peakshift.cli import live
from peakshift.model.errors import RunError
from peakshift.results.log import MessageLog
from peakshift.study import listen
from peakshift.study.listen import Cleared, Listener, decode
from peakshift.transport.brokers import open_broker

TOPIC = "peakshift/r/grid/a/completion"
RUNNING = json.dumps({"type": "runstatus", "v": 1, "run": "r", "state": "running", "about": {}})


def completion(seq=0, **changes):
    body = {"type": "completion", "demand": "x"}
    fields = {
        "v": 1,
        "link": "l",
        "seq": seq,
        "time_us": 0,
        "from": "home/a",
        "to": "controller",
        "body": body,
    }
    return json.dumps(fields | changes).encode()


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
    assert len(decode(TOPIC, completion())) == 1
    assert decode(TOPIC, payload) == []


async def test_a_resend_is_heard_once_within_a_bounded_memory_and_junk_is_counted(address, monkeypatch):
    monkeypatch.setattr(listen, "REMEMBERED", 2)
    listener, heard = Listener(address, "r"), []
    async with asyncio.timeout(30), aclosing(listener.events()) as events:
        await anext(events)
        async with aiomqtt.Client(address.host, address.port) as client:
            await client.publish(TOPIC.replace("/r/", "/other/"), completion(9))
            for payload in [*map(completion, [0, 1, 0, 2, 0]), b"junk"]:
                await client.publish(TOPIC, payload, qos=1)
            await client.publish("peakshift/r/status", b"")
            while (event := await anext(events)) != Cleared("r"):
                heard.append(event.message.seq)
    assert (heard, listener.junk) == ([0, 1, 2, 0], 1)


async def test_watch_waits_for_a_run_shows_all_of_it_and_ends_with_it(address, launch, folder):
    watcher = launch(f"watch {address} --run-id r --log-format json")
    assert "Run r is not running" in await asyncio.to_thread(watcher.stderr.readline)
    await asyncio.to_thread(launch(f"run pair.yaml --broker {address} --run-id r").communicate, timeout=60)
    out, err = await asyncio.to_thread(watcher.communicate, timeout=60)
    summary = json.loads((folder / "runs/r/summary.json").read_text())
    assert watcher.returncode == 0
    assert len([json.loads(line) for line in out.splitlines()]) == summary["messages"]["sent"] == 22
    assert f"is done. Fingerprint {summary['fingerprint']}" in err


async def test_watch_gives_up_on_a_run_that_vanishes(address, monkeypatch):
    monkeypatch.setattr(live, "COMEBACK_S", 0.01)
    watcher = asyncio.create_task(
        asyncio.to_thread(live.watch_broker, str(address), "r", MessageLog(), False)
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
    assert "Cannot reach a broker" in err
