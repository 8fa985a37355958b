"""`peakshift serve` in a process of its own, and the other ends of its links, all on loopback."""

import asyncio
import csv
import itertools
import json
import signal
import subprocess
from base64 import b64encode
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import yaml
from brokers import free_port, listens
from cases import command
from processes import until
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed


def bays(count=2, cars=(), **settings):
    """A scenario with three-phase chargers of 16 A. A car is a home, hours of coming and leaving, and kWh."""
    scenario = {
        "name": "bays",
        "start": "2025-01-13 12:00",
        "timezone": "UTC",
        "horizon": "12h",
        "policy": "fair",
        "supply": {"phases": 3, "voltage": "230V"},
        "limit": "20A",
        "homes": [{"name": "bay", "count": count, "charger": {"current": "16A", "phases": 3}}],
    }
    if cars:
        rows = [
            f"car-{n},{home},{come},{leave},{kwh / 11.04},11.04,adjustable,nothing"
            for n, (home, come, leave, kwh) in enumerate(cars)
        ]
        Path("cars.csv").write_text(
            "\n".join(["id,home,arrival_h,deadline_h,duration_h,power_kw,kind,told", *rows])
        )
        scenario["demands"] = {"file": "cars.csv"}
    Path("bays.yaml").write_text(yaml.safe_dump(scenario | settings))
    return "bays.yaml"


class Served:
    """`with Served(scenario, options…) as site:`. It can be killed, and started again as it was."""

    def __init__(self, scenario, *words, broker="memory", out="site"):
        self.port, self.folder, self._log = free_port(), Path(out), Path(f"{out}.log")
        self.url = f"ws://127.0.0.1:{self.port}/ocpp"
        self._command = command(
            "serve", scenario, "--port", self.port, "--out", out, "--broker", broker, *words
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        print(self.log)  # pytest shows it if the test fails

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        until(lambda: self.process.poll() is not None or listens(self.port))
        assert self.process.poll() is None, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """In good order. Gives the rows of demands.csv."""
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0
        assert "Traceback" not in self.log
        with (self.folder / "demands.csv").open(newline="", encoding="utf-8") as table:
            return list(csv.DictReader(table))


class Peer:
    """One end of an OCPP link, by hand. `answer(action, payload)` gives a result, or an error's code."""

    def __init__(self, socket, answer):
        self.socket, self._answer, self._ids, self._open = socket, answer, itertools.count(), {}
        self.heard = []

    async def listen(self):
        with suppress(ConnectionClosed):
            async for frame in self.socket:
                kind, number, *rest = json.loads(frame)
                if kind != 2:
                    if number in self._open:
                        self._open.pop(number).set_result(rest[0])
                    continue
                self.heard.append(tuple(rest))
                answer = self._answer(*rest)
                reply = [4, number, answer, "", {}] if isinstance(answer, str) else [3, number, answer]
                await self.socket.send(json.dumps(reply))

    async def call(self, action, **payload):
        answer = self._open[number := str(next(self._ids))] = asyncio.get_running_loop().create_future()
        await self.socket.send(json.dumps([2, number, action, payload]))
        return await asyncio.wait_for(answer, 60)

    async def start(self, tag="tag", meter_wh=1000):
        now = (await self.call("Heartbeat"))["currentTime"]
        return await self.call(
            "StartTransaction", connectorId=1, idTag=tag, meterStart=meter_wh, timestamp=now
        )

    def granted_a(self):
        """By the last profile that it was sent."""
        profiles = [
            payload["csChargingProfiles"] for action, payload in self.heard if action == "SetChargingProfile"
        ]
        return profiles[-1]["chargingSchedule"]["chargingSchedulePeriod"][0]["limit"] if profiles else None


def _agreeable(action, _payload):
    return {} if action == "GetConfiguration" else {"status": "Accepted"}


def basic(name, password):
    return "Basic " + b64encode(f"{name}:".encode() + password).decode()


@asynccontextmanager
async def charger(url, name, password=None, **options):
    """A booted charger that accepts every call."""
    headers = {} if password is None else {"Authorization": basic(name, password)}
    options = {"subprotocols": ["ocpp1.6"], "additional_headers": headers, "proxy": None} | options
    async with connect(f"{url}/{name}", **options) as socket:
        peer = Peer(socket, _agreeable)
        listening = asyncio.create_task(peer.listen())
        try:
            await peer.call("BootNotification", chargePointVendor="Test", chargePointModel="By hand")
            yield peer
        finally:
            listening.cancel()


async def eventually(condition, limit_s=60):
    async with asyncio.timeout(limit_s):
        while not (found := condition()):
            await asyncio.sleep(0.02)
    return found
