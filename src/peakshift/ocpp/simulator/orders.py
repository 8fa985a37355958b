"""How a software charger answers the server's calls."""

from collections.abc import Callable, Collection

from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.simulator.clock import read_time
from peakshift.ocpp.simulator.faults import Fault
from peakshift.ocpp.simulator.hardware import Hardware
from peakshift.ocpp.simulator.profiles import DEFAULT, MAX, TRANSACTION, Profile
from peakshift.ocpp.simulator.readings import MEASURANDS
from peakshift.ocpp.simulator.reports import Reports

_REFUSED_BY: dict[str, Fault] = {
    MAX: "no-max-profile",
    DEFAULT: "no-default-profile",
    TRANSACTION: "no-tx-profile",
}
_MOST_PERIODS = 48
_INTERVALS = ("MeterValueSampleInterval", "HeartbeatInterval")


class Orders:
    def __init__(self, hardware: Hardware, reports: Reports, faults: Collection[Fault]) -> None:
        self._hardware, self._reports, self._faults = hardware, reports, faults
        self._top_level = 0 if "one-level" in faults else 8
        self._facts = {
            "NumberOfConnectors": str(hardware.spec.connectors),
            "SupportedFeatureProfiles": "Core,RemoteTrigger"
            + ",SmartCharging" * ("no-profiles" not in faults),
            "ChargeProfileMaxStackLevel": str(self._top_level),
            "ChargingScheduleAllowedChargingRateUnit": "Power" if "watts-only" in faults else "Current,Power",
            "ChargingScheduleMaxPeriods": str(_MOST_PERIODS),
            "MaxChargingProfilesInstalled": "32",
        }
        self.answers: dict[str, Callable[[Payload], Payload]] = {
            "GetConfiguration": self._get_configuration,
            "ChangeConfiguration": self._change_configuration,
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profile,
            "GetCompositeSchedule": self._composite_schedule,
            "TriggerMessage": self._trigger,
            "RemoteStopTransaction": self._remote_stop,
            "RemoteStartTransaction": lambda _: _status(False),  # only the scenario's drivers start a session
        }

    def _get_configuration(self, call: Payload) -> Payload:
        settings = self._reports.settings
        known = self._facts | settings
        asked = call.get("key") or known
        return {
            "configurationKey": [
                {"key": key, "readonly": key not in settings, "value": known[key]}
                for key in asked
                if key in known
            ],
            "unknownKey": [key for key in asked if key not in known],
        }

    def _change_configuration(self, call: Payload) -> Payload:
        key, value = call["key"], call["value"].replace(" ", "")
        if key not in self._reports.settings:
            return {"status": "Rejected" if key in self._facts else "NotSupported"}
        is_valid = value.isdecimal() if key in _INTERVALS else set(value.split(",")) <= set(MEASURANDS)
        if is_valid:
            self._reports.settings[key] = value
        return _status(is_valid)

    def _set_profile(self, call: Payload) -> Payload:
        if "no-profiles" in self._faults:
            return {"status": "NotSupported"}
        given = call["csChargingProfiles"]
        try:
            profile = Profile.read(call["connectorId"], given, read_time)
        except ValueError:
            return _status(False)
        session = self._hardware.plugged.get(profile.connector)
        is_open = (
            session
            and session.is_open
            and session.transaction == given.get("transactionId", session.transaction)
        )
        is_accepted = (
            _REFUSED_BY[profile.purpose] not in self._faults
            and 0 <= profile.level <= self._top_level
            and 0 <= profile.connector <= (0 if profile.purpose == MAX else self._hardware.spec.connectors)
            and (profile.purpose != TRANSACTION or bool(is_open))
            and 0 < len(profile.periods) <= _MOST_PERIODS
            and ("watts-only" not in self._faults or profile.periods[0].unit == "W")
        )
        if is_accepted:
            self._hardware.profiles.put(profile)
        return _status(is_accepted)

    def _clear_profile(self, call: Payload) -> Payload:
        return {"status": "Accepted" if self._hardware.profiles.clear(call) else "Unknown"}

    def _composite_schedule(self, call: Payload) -> Payload:
        hardware, connector = self._hardware, call["connectorId"]
        if not 0 <= connector <= hardware.spec.connectors:
            return _status(False)
        unit = "W" if "watts-only" in self._faults else call.get("chargingRateUnit", "A")
        per_ampere = hardware.supply.ampere_mw(hardware.spec.phases) / 1000 if unit == "W" else 1
        at_us = from_us = hardware.now_us
        periods: list[Payload] = []
        while at_us < from_us + call["duration"] * 1_000_000 and len(periods) < _MOST_PERIODS:
            current_a, next_us = hardware.allowed_a(connector, at_us)
            limit = round(current_a * per_ampere, 1)
            if not periods or periods[-1]["limit"] != limit:
                periods.append({"startPeriod": round((at_us - from_us) / 1e6), "limit": limit})
            at_us = next_us
        return {
            "status": "Accepted",
            "connectorId": connector,
            "scheduleStart": self._reports.stamp(from_us),
            "chargingSchedule": {
                "duration": call["duration"],
                "chargingRateUnit": unit,
                "chargingSchedulePeriod": periods,
            },
        }

    def _trigger(self, call: Payload) -> Payload:
        is_known = self._reports.trigger(call["requestedMessage"], call.get("connectorId"))
        return {"status": "Accepted" if is_known else "NotImplemented"}

    def _remote_stop(self, call: Payload) -> Payload:
        plugged = self._hardware.plugged.values()
        named = [each for each in plugged if each.is_open and each.transaction == call["transactionId"]]
        for session in named:
            self._hardware.stop(session, "Remote")
        return _status(bool(named))


def _status(is_accepted: bool) -> Payload:
    return {"status": "Accepted" if is_accepted else "Rejected"}
