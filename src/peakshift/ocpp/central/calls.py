"""The answers to a charger's own calls."""

from ocpp.exceptions import NotImplementedError as UnknownAction

from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.readings import whole_in
from peakshift.ocpp.central.sessions import Sessions
from peakshift.ocpp.clock import US_PER_S
from peakshift.ocpp.interfaces import BackOffice, Payload
from peakshift.ocpp.records.store import Session

_HEARTBEAT_S = 300  # each answer sets the charger's clock
_NOTIFICATIONS = (
    "MeterValues",
    "StatusNotification",
    "DiagnosticsStatusNotification",
    "FirmwareStatusNotification",
    "SecurityEventNotification",
)


class Calls:
    """Of one charger."""

    def __init__(self, charger: Charger) -> None:
        self._charger, self._site, self._sessions = charger, charger.site, Sessions(charger)

    async def answer(self, action: str, payload: Payload, office: BackOffice) -> Payload:
        charger, clock = self._charger, self._site.clock
        session = self._note(action, payload)
        heard = await office.hear(charger.name, action, payload, session.id if session else None)
        tag = (heard or {}).get("idTagInfo")
        tag = tag if isinstance(tag, dict) else {"status": "Accepted"}
        match action:
            case "BootNotification":
                charger.forget_profiles()
                interval_s = max(_HEARTBEAT_S, clock.real_us(1) // US_PER_S)
                return {
                    "status": "Accepted",
                    "currentTime": clock.stamp(clock.now_us),
                    "interval": interval_s,
                }
            case "Heartbeat":
                return {"currentTime": clock.stamp(clock.now_us)}
            case "StartTransaction" if session is not None:
                self.admit(session, is_accepted=tag.get("status") == "Accepted")
                return {"transactionId": session.id, "idTagInfo": tag}
            case "Authorize":
                return {"idTagInfo": tag}
            case "StopTransaction":
                return {"idTagInfo": tag} if "idTag" in payload else {}
            case _ if action in _NOTIFICATIONS:
                return {}
            case _ if heard is not None:
                return heard
            case "DataTransfer":
                return {"status": "UnknownVendorId"}
        raise UnknownAction("This server does not know that action.")

    def _note(self, action: str, payload: Payload) -> Session | None:
        """A boot, a start or a stop is durable before its answer, as the charger then forgets it."""
        if action == "MeterValues":
            return self._sessions.read(payload)
        session = None
        if action == "StatusNotification":
            self._note_status(payload)
        elif action == "BootNotification":
            self._charger.skew.question()
            self._charger.note_default(None)
        elif action in ("StartTransaction", "StopTransaction"):
            session = (self._sessions.start if action == "StartTransaction" else self._sessions.stop)(payload)
        else:
            return None
        if action != "StatusNotification":
            self._site.store.commit()
        self._site.changed()
        return session

    def _note_status(self, payload: Payload) -> None:
        charger, status = self._charger, str(payload.get("status"))[:40]
        if (connector := charger.connector(whole_in(payload.get("connectorId")))) is None:
            return
        session, time_us = connector.session, charger.time_us(payload.get("timestamp"))
        if session is not None and time_us < session.start_us + (status == "Available"):
            return  # it is from before the session
        if session is not None and status == "Available":
            self._sessions.end(session, time_us)
        connector.hear_status(status, self._site.clock.now_us)

    def admit(self, session: Session, *, is_accepted: bool) -> None:
        """A refusal is final. Other messages may have changed the session while its tag was looked up."""
        session = self._sessions.current(session.id)
        session.is_admitted = is_accepted and session.is_admitted != 0
        self._site.store.keep(session)
        self._site.store.commit()
        self._site.changed()
