"""`peakshift chargers` against a server that is not ours, and `serve --play`."""

import asyncio
import json
from datetime import UTC, datetime

import pytest
from brokers import free_port
from cases import cli
from sites import Peer, bays
from websockets.asyncio.server import serve

pytestmark = pytest.mark.slow


async def test_a_server_that_limits_nothing_and_breaks_the_schema_is_scored_for_both():
    def answer(action, _payload):
        return {
            "BootNotification": {
                "status": "Accepted",
                "currentTime": datetime.now(UTC).isoformat(),
                "interval": 0,
            },
            "Authorize": {"idTagInfo": {"status": "Accepted"}},
            "StartTransaction": {"idTagInfo": {"status": "Accepted"}, "transactionId": 1},
        }.get(action, {})  # so a heartbeat's answer lacks the time

    scenario = bays(cars=[("bay-1", 0.1, 5, 27.6), ("bay-2", 0.6, 5, 22.08)])
    async with serve(
        lambda socket: Peer(socket, answer).listen(), "127.0.0.1", 0, subprotocols=["ocpp1.6"]
    ) as server:
        url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        done = await asyncio.to_thread(cli, "chargers", scenario, url, "--speed", 2000, "--json")
    score = json.loads(done.stdout)
    assert (score["delivered_kwh"], score["limits_kept"]) == (49.68, False)
    assert {row["peak"] for row in score["limits"] if row["phase"]} == {32}
    assert score["schema_faults"] and "answer to Heartbeat" in done.stderr


def test_a_server_that_is_not_there_is_an_error_that_says_so():
    done = cli("chargers", bays(), f"ws://127.0.0.1:{free_port()}/ocpp", "--wait", 1)
    assert (done.returncode, "nothing listens there" in done.stderr) == (1, True)


def test_one_command_serves_and_plays_with_the_dashboard():
    scenario = bays(cars=[("bay-1", 1.5, 6, 5)])
    done = cli("serve", scenario, "--play", "--speed", 3000, "--port", 0, "--web-port", 0)
    assert (done.returncode, "Dashboard:" in done.stderr) == (0, True)
    assert "5.000 of 5.000 kWh" in done.stdout and "every limit was kept" in done.stdout
