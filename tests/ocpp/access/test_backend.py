"""`serve --backend`, before a stand-in for the site's billing server."""

import asyncio
import json
from collections import Counter
from itertools import count

import pytest
from brokers import free_port
from cases import command
from processes import beside
from sites import Peer, Served, basic, bays, charger, eventually
from websockets.asyncio.server import serve

pytestmark = pytest.mark.slow


class Billing:
    """It keeps its books while it is down. Its transactions are numbered from 7000."""

    def __init__(self, refused=()):
        self.port, self.refused = free_port(), set(refused)
        self.url = f"ws://127.0.0.1:{self.port}/billing"
        self.calls, self.peers, self.starts, self.errors = [], {}, {}, []
        self.barred, self._ids = set(), count(7000)

    async def __aenter__(self):
        self._server = await serve(self._attend, "127.0.0.1", self.port, subprotocols=["ocpp1.6"])
        return self

    async def __aexit__(self, *_):
        self._server.close()
        await self._server.wait_closed()

    def heard(self, action, name=None):
        return [payload for sender, each, payload in self.calls if each == action and name in (None, sender)]

    async def _attend(self, socket):
        name = socket.request.path.removeprefix("/billing/")
        self.peers[name] = Peer(socket, lambda *call: self._answer(name, *call))
        await self.peers[name].listen()

    def _answer(self, name, action, payload):
        if self.errors:
            return self.errors.pop(0)
        is_double = action != "BootNotification" and (name, action, payload) in self.calls
        self.calls.append((name, action, payload))
        verdict = {"idTagInfo": {"status": "Blocked" if payload.get("idTag") in self.refused else "Accepted"}}
        if action == "StartTransaction":
            if not is_double:
                self.starts[next(self._ids)] = name, payload
            return verdict | {
                "transactionId": next(n for n, start in self.starts.items() if start == (name, payload))
            }
        return {
            "BootNotification": {
                "status": "Rejected" if name in self.barred else "Accepted",
                "currentTime": "2025-01-01T00:00:00Z",
                "interval": 60,
            },
            "Authorize": verdict,
            "DataTransfer": {"status": "Accepted", "data": "from billing"},
        }.get(action, {})


def reading(transaction, wh):
    values = [{"timestamp": "2025-01-13T12:00:00Z", "sampledValue": [{"value": str(wh)}]}]
    return {"connectorId": 1, "transactionId": transaction, "meterValue": values}


def stop(transaction, wh):
    return {"transactionId": transaction, "meterStop": wh, "timestamp": "2025-01-13T13:00:00Z"}


async def test_all_but_smart_charging_passes_both_ways_and_a_refusal_is_obeyed():
    async with Billing(refused=["stolen"]) as billing:
        with Served(bays(), "--backend", billing.url) as site:
            async with charger(site.url, "bay-1", b"own") as good, charger(site.url, "bay-2") as thief:
                assert (await thief.call("Authorize", idTag="stolen"))["idTagInfo"]["status"] == "Blocked"
                assert (await thief.start("stolen"))["idTagInfo"]["status"] == "Blocked"
                ours = (await good.start())["transactionId"]
                await eventually(lambda: good.granted_a() == 16)
                assert not thief.granted_a()
                billing.errors = ["FormationViolation"]
                assert (await thief.call("Authorize", idTag="x" * 99))["idTagInfo"]["status"] == "Invalid"
                assert (await good.call("DataTransfer", vendorId="v"))["data"] == "from billing"

                down = billing.peers["bay-1"]
                assert down.socket.request.headers["Authorization"] == basic("bay-1", b"own")
                profile = {"chargingProfileId": 666}
                assert await down.call("SetChargingProfile", connectorId=1, csChargingProfiles=profile) == {
                    "status": "Rejected"
                }
                assert await down.call("ClearChargingProfile", id=666) == {"status": "Unknown"}
                assert await down.call(
                    "ChangeConfiguration", key="MeterValueSampleInterval", value="666"
                ) == {"status": "Rejected"}
                await down.call("RemoteStartTransaction", idTag="app", chargingProfile=profile)
                await down.call("RemoteStopTransaction", transactionId=7001)
                assert await down.call("UnlockConnector", connectorId=1) == {"status": "Accepted"}
                assert [each for each in good.heard if each[0].startswith(("Remote", "Unlock"))] == [
                    ("RemoteStartTransaction", {"idTag": "app"}),
                    ("RemoteStopTransaction", {"transactionId": ours}),
                    ("UnlockConnector", {"connectorId": 1}),
                ]
                assert not [
                    each for each in good.heard if each[1].get("id") == 666 or "666" in each[1].values()
                ]

                billing.errors = ["InternalError", "FormationViolation"]
                for wh in (1100, 1200, 1200):
                    await good.call("MeterValues", **reading(ours, wh))
                await good.call("StopTransaction", **stop(ours, 1300))
            await eventually(lambda: billing.heard("StopTransaction") and down.socket.close_code)
            assert billing.heard("MeterValues") == [reading(7001, 1200)]
            assert billing.heard("StopTransaction") == [stop(7001, 1300)]
            assert "set aside" in site.log

            billing.barred.add("bay-1")
            async with charger(site.url, "bay-1") as barred:
                await eventually(lambda: "its answer to the boot is Rejected" in site.log)
                assert (await barred.start())["idTagInfo"]["status"] == "Invalid"


async def test_what_happens_while_it_is_down_reaches_it_in_order_even_after_a_kill():
    billing = Billing(refused=["stolen", "unpaid"])
    with Served(bays(), "--backend", billing.url) as site:
        async with billing, charger(site.url, "bay-1") as first:
            await first.call("Authorize", idTag="stolen")
        billing.calls.clear()
        async with charger(site.url, "bay-1") as first, charger(site.url, "bay-2") as second:
            assert (await first.call("Authorize", idTag="STOLEN"))["idTagInfo"]["status"] == "Invalid"
            ours = (await first.start())["transactionId"]
            await first.call("MeterValues", **reading(ours, 1100))
            await first.call("StopTransaction", **stop(ours, 1200))
            unpaid = (await second.start("unpaid"))["transactionId"]
            await eventually(second.granted_a)
        site.kill()
        site.start()
        async with charger(site.url, "bay-2") as second, billing:
            await eventually(lambda: ("RemoteStopTransaction", {"transactionId": unpaid}) in second.heard)
            await eventually(lambda: not second.granted_a() and billing.heard("StopTransaction"))
        [theirs] = [number for number, (name, _) in billing.starts.items() if name == "bay-1"]
        calls = [(action, payload) for name, action, payload in billing.calls if name == "bay-1"]
        assert [action for action, _ in calls[:3]] == ["BootNotification", "Authorize", "StartTransaction"]
        assert calls[3:] == [("MeterValues", reading(theirs, 1100)), ("StopTransaction", stop(theirs, 1200))]
        assert "Cannot reach the billing server" in site.log


async def test_through_an_outage_the_limit_holds_and_the_books_match_the_chargers_meters():
    cars = [
        (f"bay-{bay}", come_h + bay / 10, come_h + 1.5, 4) for bay in (1, 2, 3, 4) for come_h in (1, 3, 5)
    ]
    scenario, billing = bays(4, cars), Billing(refused=["bay-4"])
    with Served(scenario, "--backend", billing.url, "--speed", 1000) as site:
        words = command(
            "chargers", scenario, site.url, "--speed", 1000, "--json", "--fault", "sends-twice=bay-1"
        )
        with beside(words) as chargers:
            async with billing:
                await eventually(lambda: len(billing.starts) >= 3 and billing.heard("Authorize", "bay-4"))
            score = json.loads((await asyncio.to_thread(chargers.communicate, timeout=120))[0])
        async with billing:
            await eventually(
                lambda: len({each["transactionId"] for each in billing.heard("StopTransaction")}) == 9
            )
            await eventually(lambda: len(billing.heard("Authorize")) >= 12)  # bay-4 has no stop to wait for
    assert (score["limits_kept"], score["cars"]["refused"]) == (True, 3)
    assert score["delivered_kwh"] > 25
    assert (len(billing.heard("BootNotification")), len(billing.heard("Authorize")) >= 12) == (4, True)
    books = {
        each["transactionId"]: (name, each["meterStop"] - start["meterStart"])
        for each in billing.heard("StopTransaction")
        for name, start in [billing.starts[each["transactionId"]]]
    }
    metered = [
        (each["charger"], round(1000 * each["delivered_kwh"]))
        for each in score["sessions"]
        if not each["refused"]
    ]
    assert Counter(books.values()) == Counter(metered)
    assert {each["transactionId"] for each in billing.heard("MeterValues")} == set(books)
