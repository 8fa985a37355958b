"""`serve` in the test's own event loop, and chargers that are wired to it with no network.

A `Wallbox` follows its profiles as the standard says, and checks each call against the standard's schema.
"""

import asyncio
import csv
import itertools
import json
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta

from ocpp.messages import _validate_payload, unpack

from peakshift.emulation.observer import RunObserver
from peakshift.ocpp.serve import ServeOptions, serve

TX, DEFAULT, MAXIMUM = "TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"


def bays(count=2, charger=(), **settings):
    """Three-phase chargers of 16 A, called bay-1 and so on, behind 20 A."""
    homes = [{"name": "bay", "count": count, "charger": {"current": "16A", "phases": 3, **dict(charger)}}]
    supply = {"phases": 3, "voltage": "230V"}
    times = {"start": "2025-01-13 12:00", "timezone": "UTC", "horizon": "1d"}
    return {**times, "policy": "fair", "supply": supply, "limit": "20A", "homes": homes, **settings}


async def eventually(condition, limit_s=60):
    async with asyncio.timeout(limit_s):
        while not (found := condition()):
            await asyncio.sleep(0.005)
    return found


class Site(RunObserver):
    def __init__(self, folder):
        self.folder, self.said, self.messages, self.status, self.start = folder, [], [], None, None

    def warn(self, text):
        self.said.append(text)

    busy = warn

    def started(self, start):
        self.start = start

    def says(self, words):
        return any(words in text for text in self.said)

    def heard(self, kind):
        """The bodies of a type that the controller has sent or heard."""
        ours = [each for each in self.messages if "controller" in (each.sender, each.receiver)]
        return [each.body for each in ours if type(each.body) is kind]

    def rows(self):
        with (self.folder / "demands.csv").open(newline="", encoding="utf-8") as table:
            return list(csv.DictReader(table))

    async def boxes(self, *quirks):
        """A booted charger for each dict of quirks, once each has been sent a profile."""
        boxes = [Wallbox(f"bay-{number}", **each) for number, each in enumerate(quirks, 1)]
        for box in boxes:
            await box.connect(self)
        await eventually(lambda: all(self.central.chargers[box.name].is_set_up for box in boxes))
        return boxes


@asynccontextmanager
async def served(scenario, folder, speed=None, broker="memory", **options):
    site = Site(folder)

    @asynccontextmanager
    async def listener(central):
        site.central = central
        yield "memory://ocpp"

    def show(status):
        site.status = status

    given = ServeOptions(
        scenario, folder, speed=speed, broker=broker, log=site.messages.append, on_status=show, **options
    )
    site.tasks = [serving := asyncio.create_task(serve(given, listener, site))]
    test = asyncio.current_task()
    serving.add_done_callback(lambda _: serving.cancelled() or test.cancel())  # its error is raised below
    try:
        await eventually(lambda: site.status)
        yield site
        assert not site.says("fault in serve")
    finally:
        for task in reversed(site.tasks):
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


class _Socket:
    def __init__(self, box):
        self.frames, self._box, self.is_open = asyncio.Queue(), box, True

    async def recv(self):
        if (frame := await self.frames.get()) is None:
            raise ConnectionError
        return frame

    async def send(self, frame):
        if self.is_open:
            self._box.hear(frame)

    async def close(self):
        self.is_open = False
        self.frames.put_nowait(None)


class Wallbox:
    def __init__(self, name, says=(), refuses=lambda profile: False, ahead_s=0, phases=3, ignores=()):
        self.name, self.says, self.refuses, self.ahead_s, self.phases = (
            name,
            dict(says),
            refuses,
            ahead_s,
            phases,
        )
        self.ignores = ignores  # actions that it never answers
        self.profiles, self.transactions, self.calls = {}, {}, []
        self.limits_a = []  # after each call
        self.is_mute = False  # it acts on calls, but its answers are lost
        self.is_deaf = False  # calls are lost
        self._ids, self._open = itertools.count(), {}

    async def connect(self, site, boot=True):
        self._socket, self._clock = _Socket(self), site.central.clock
        site.tasks.append(asyncio.create_task(site.central.attend(self.name, self._socket)))
        if boot:
            await self.call("BootNotification", chargePointVendor="Test", chargePointModel="Wallbox")

    async def cut(self):
        await self._socket.close()

    def now(self):
        return datetime.fromisoformat(self._clock.stamp(self._clock.now_us)) + timedelta(seconds=self.ahead_s)

    def stamp(self, later_s=0):
        return (self.now() + timedelta(seconds=later_s)).astimezone(UTC).isoformat()

    async def call(self, action, **payload):
        answer = self._open[number := str(next(self._ids))] = asyncio.get_running_loop().create_future()
        self._socket.frames.put_nowait(json.dumps([2, number, action, payload]))
        return await asyncio.wait_for(answer, 60)

    async def start(self, connector=1, meter_wh=1000, **more):
        self.started = {
            "connectorId": connector,
            "idTag": "tag",
            "meterStart": meter_wh,
            "timestamp": self.stamp(),
        } | more
        self.transactions[connector] = (await self.call("StartTransaction", **self.started))["transactionId"]
        return self.transactions[connector]

    async def stop(self, meter_wh, connector=1, **more):
        self.profiles = {
            key: each
            for key, each in self.profiles.items()
            if (each["on"], each["purpose"]) != (connector, TX)
        }
        self.stopped = {
            "transactionId": self.transactions.pop(connector),
            "meterStop": meter_wh,
            "timestamp": self.stamp(),
        } | more
        await self.call("StopTransaction", **self.stopped)

    async def read(self, connector=1, later_s=0, *, amperes=None, wh=None, values=(), **more):
        values = [*values, *([] if wh is None else [{"value": str(wh)}])]
        for phase in ("L1", "L2", "L3")[: self.phases] if amperes is not None else ():
            values.append({"value": str(amperes), "measurand": "Current.Import", "unit": "A", "phase": phase})
        entry = {"timestamp": self.stamp(later_s), "sampledValue": values}
        payload = {
            "connectorId": connector,
            "transactionId": self.transactions.get(connector),
            "meterValue": [entry],
        }
        await self.call("MeterValues", **payload | more)

    async def status(self, status, connector=1):
        await self.call("StatusNotification", connectorId=connector, status=status, errorCode="NoError")

    def limit_a(self, connector=1, later_s=0, at=None):
        """What it would offer a car then, if it heard nothing more."""
        at = at or self.now() + timedelta(seconds=later_s)

        def of(purpose, on):
            valid = [
                (each["stackLevel"], amperes)
                for each in self.profiles.values()
                if (each["purpose"], each["on"]) == (purpose, on)
                and (amperes := self._current(each, at)) is not None
            ]
            return [max(valid)[1]] if valid else []

        return min([16, *of(MAXIMUM, 0), *(of(TX, connector) or of(DEFAULT, connector) or of(DEFAULT, 0))])

    def _current(self, profile, at):
        schedule = profile["chargingSchedule"]
        since_s = (at - datetime.fromisoformat(schedule.get("startSchedule", at.isoformat()))).total_seconds()
        if not 0 <= since_s < schedule.get("duration", float("inf")):
            return None
        limit = [
            each["limit"] for each in schedule["chargingSchedulePeriod"] if each["startPeriod"] <= since_s
        ][-1]
        return limit / (230 * self.phases if schedule["chargingRateUnit"] == "W" else 1)

    def hear(self, frame):
        kind, number, *rest = json.loads(frame)
        if kind != 2:
            self._open.pop(number).set_result(rest[0])
        elif not self.is_deaf and rest[0] not in self.ignores:
            _validate_payload(unpack(frame), "1.6")
            self.calls.append(tuple(rest))
            answer = self._answer(*rest)
            self.limits_a.append(self.limit_a())
            if not self.is_mute:
                self._socket.frames.put_nowait(json.dumps([3, number, answer]))

    def _answer(self, action, payload):
        if action == "GetConfiguration":
            return {"configurationKey": [{"key": key, "value": value} for key, value in self.says.items()]}
        if action == "ClearChargingProfile":
            gone = [
                key
                for key, each in self.profiles.items()
                if each["purpose"] == payload["chargingProfilePurpose"]
                if each["on"] == payload.get("connectorId", each["on"])
            ]
            for key in gone:
                del self.profiles[key]
            return {"status": "Accepted" if gone else "Unknown"}
        if action == "SetChargingProfile":
            profile = payload["csChargingProfiles"]
            profile |= {"on": payload["connectorId"], "purpose": profile["chargingProfilePurpose"]}
            is_astray = profile["purpose"] == TX and profile["transactionId"] != self.transactions.get(
                profile["on"]
            )
            if is_astray or self.refuses(profile):
                return {"status": "Rejected"}
            self.profiles[profile["chargingProfileId"]] = profile
        return {"status": "Accepted"}


async def offered(*expected):
    """Waits until each charger offers its current: `offered((one, 10), (other, 10))`."""
    try:
        await eventually(lambda: all(box.limit_a() == amperes for box, amperes in expected))
    except TimeoutError:
        assert [box.limit_a() for box, _ in expected] == [amperes for _, amperes in expected]
