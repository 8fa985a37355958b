"""What a software charger has to tell the server, queued in order until the link takes it."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from peakshift import __version__
from peakshift.model.site.supply import Supply
from peakshift.model.units import NEVER
from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.scenario import ChargerSpec
from peakshift.ocpp.simulator.clock import Clock, moment
from peakshift.ocpp.simulator.faults import Fault
from peakshift.ocpp.simulator.hardware import Hardware
from peakshift.ocpp.simulator.readings import ENERGY, sampled_values
from peakshift.ocpp.simulator.session import Session

BOOT = {
    "chargePointVendor": "Peakshift",
    "chargePointModel": "Software charger",
    "firmwareVersion": __version__,
}
_LEAST_INTERVAL_S = 0.25  # of real time, or readings at speed would crowd out all else
_UNKNOWN_TRANSACTION = 2_000_000_000


@dataclass(eq=False)
class Report:
    action: str
    payload: Payload  # without the transaction's id, which may not be known yet
    session: Session | None = None

    @property
    def is_kept(self) -> bool:
        """Offline, the standard has a charger keep only the messages of its transactions."""
        return self.session is not None and self.action != "Authorize"


class Reports:
    def __init__(self, spec: ChargerSpec, supply: Supply, faults: Collection[Fault], clock: Clock) -> None:
        self.hardware = Hardware(spec, supply, faults, self)
        self._faults, self._clock = faults, clock
        self.queue: deque[Report] = deque()
        self.settings = {
            "MeterValueSampleInterval": "300",
            "MeterValuesSampledData": ENERGY,
            "HeartbeatInterval": "300",
        }
        self._is_online = False
        self._statuses: dict[int, str] = {}  # as last told
        self._last_us = dict.fromkeys(("MeterValueSampleInterval", "HeartbeatInterval"), 0)
        self._held: dict[int, Report] = {}  # by connector, the reading that will be sent late

    @property
    def next_us(self) -> int:
        return min(self.hardware.next_us, *map(self._due_us, self._last_us))

    def go_online(self) -> None:
        self._is_online, self._statuses = True, {}
        self.trigger("StatusNotification", 0)

    def go_offline(self) -> None:
        """Drivers who were waiting for the server's word may now charge without it."""
        self._is_online = False
        waiting = [each.session for each in self.queue if each.action == "Authorize" and each.session]
        self.queue = deque(each for each in self.queue if each.is_kept)
        for session in waiting:
            self.begin(session)

    def catch_up(self) -> None:
        """Brings the hardware up to the clock, and queues what that makes due."""
        self.hardware.advance(self._clock.now_us)
        for key, action in zip(self._last_us, ("MeterValues", "Heartbeat"), strict=True):
            if self._due_us(key) <= self.hardware.now_us:
                self._last_us[key] = self.hardware.now_us
                self.trigger(action, None)
        for connector in self.hardware.meters_wh:
            self._tell_status(connector)

    def trigger(self, action: str, connector: int | None) -> bool:
        """False if it has no such message. With no connector, all are meant."""
        connectors = [0, *self.hardware.meters_wh] if connector is None else [connector]
        if action == "MeterValues":
            for session in self.hardware.plugged.values():
                if session.is_open and session.connector in connectors:
                    self._read_meter(session)
        elif action == "StatusNotification":
            for each in connectors:
                self._statuses.pop(each, None)
                self._tell_status(each)
        elif action not in ("Heartbeat", "BootNotification"):
            return False
        elif self._is_online and not any(each.action == action for each in self.queue):
            self.queue.append(Report(action, {} if action == "Heartbeat" else BOOT))
        return True

    def plugged_in(self, session: Session) -> None:
        self._statuses.pop(session.connector, None)
        self._tell_status(session.connector)
        if self._is_online:
            self.queue.append(Report("Authorize", {"idTag": self._tag}, session))
        else:
            self.begin(session)

    def begin(self, session: Session) -> None:
        if self.hardware.begin(session):
            start = {
                "connectorId": session.connector,
                "idTag": self._tag,
                "meterStart": session.meter_start_wh,
            }
            self._keep("StartTransaction", start | {"timestamp": self.stamp(self.hardware.now_us)}, session)

    def answered(self, report: Report, answer: Payload) -> None:
        session, status = report.session, answer.get("idTagInfo", {}).get("status")
        if session is None or report.action not in ("Authorize", "StartTransaction"):
            return
        session.transaction = answer.get("transactionId", session.transaction)
        if status != "Accepted":
            session.is_refused = True
            self.hardware.stop(session, "DeAuthorized")
        elif report.action == "Authorize":
            self.begin(session)

    def stopped(self, session: Session, reason: str) -> None:
        now_us = self.hardware.now_us
        stop = {"meterStop": session.meter_wh(now_us), "timestamp": self.stamp(now_us), "reason": reason}
        self._keep("StopTransaction", stop, session)
        if late := self._held.pop(session.connector, None):
            self.queue.append(late)
        if "stale-transaction" in self._faults:
            self._keep("StopTransaction", stop | {"transactionId": _UNKNOWN_TRANSACTION}, session)

    def stamp(self, at_us: int) -> str:
        text = moment(at_us).replace(tzinfo=None).isoformat(timespec="milliseconds")
        return text if "no-zone" in self._faults else f"{text}Z"

    @property
    def _tag(self) -> str:
        """Each home's driver has the home's name for a tag, or as much of its end as fits."""
        return self.hardware.spec.name[-20:]

    def _due_us(self, key: str) -> int:
        interval_s = int(self.settings[key])
        least_s = _LEAST_INTERVAL_S * self._clock.speed * (4 if key == "HeartbeatInterval" else 1)
        return self._last_us[key] + round(max(interval_s, least_s) * 1e6) if interval_s > 0 else NEVER

    def _tell_status(self, connector: int) -> None:
        session = self.hardware.plugged.get(connector)
        status = "Available" if session is None else session.status
        if self._is_online and status != self._statuses.get(connector):
            self._statuses[connector] = status
            told = {"connectorId": connector, "errorCode": "NoError", "status": status}
            self._keep("StatusNotification", told | {"timestamp": self.stamp(self.hardware.now_us)}, None)

    def _read_meter(self, session: Session) -> None:
        hardware, wanted = self.hardware, self.settings["MeterValuesSampledData"].split(",")
        values = sampled_values(session, hardware.now_us, wanted, hardware.supply, self._faults)
        reading: Payload = {
            "connectorId": session.connector,
            "meterValue": [{"timestamp": self.stamp(hardware.now_us), "sampledValue": values}],
        }
        earlier = hardware.sessions[-2].transaction if len(hardware.sessions) > 1 else None
        if "stale-transaction" in self._faults:
            reading["transactionId"] = earlier or _UNKNOWN_TRANSACTION
        if "late-readings" not in self._faults:
            self._keep("MeterValues", reading, session)
            return
        if late := self._held.get(session.connector):
            self.queue.append(late)
        self._held[session.connector] = Report("MeterValues", reading, session)

    def _keep(self, action: str, payload: Payload, session: Session | None) -> None:
        if "breaks-schema" in self._faults:
            payload = payload | {"vendorExtension": "=1+1 <b>not in the standard</b>"}
        self.queue.append(Report(action, payload, session))
        if session is not None and "sends-twice" in self._faults:
            self.queue.append(Report(action, payload, session))
