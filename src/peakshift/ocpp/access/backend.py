"""`--backend`: stands between the chargers and the site's billing server."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from ocpp.exceptions import GenericError, OCPPError

from peakshift.model.text import shorten
from peakshift.ocpp.access.outbox import Outbox, Queued, is_id
from peakshift.ocpp.access.passwords import Passwords
from peakshift.ocpp.access.relay import Relay
from peakshift.ocpp.access.tags import ASKING, Tags, tag_of, verdict
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.dialling import Dialler
from peakshift.ocpp.interfaces import Payload

# A profile from the billing server could undo one of ours, and so break a limit.
_KEPT_CALLS = {
    "SetChargingProfile": "Rejected",
    "ClearChargingProfile": "Unknown",
    "GetCompositeSchedule": "Rejected",
}
# Disobedience is seen in the readings, and a new password would lock the charger out.
_KEPT_KEYS = ("metervaluessampleddata", "metervaluesampleinterval", "authorizationkey")
_NEED_ANSWERS = (*ASKING, "DataTransfer")


class Backend:
    """A `BackOffice`. While the billing server is down, `tags` says who may charge, if it is given."""

    def __init__(
        self, dialler: Dialler, central: CentralSystem, passwords: Passwords, tags: Tags | None
    ) -> None:
        self._central, self._tags, self._url = central, tags, dialler.url
        self._outbox = Outbox(central.store)
        self._relays = {
            name: Relay(name, dialler, passwords.header(name), self._outbox, self) for name in central.names
        }
        self._cut_off: dict[str, str] = {}  # why each charger's calls cannot be passed on
        self._tasks: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._tasks |= {asyncio.create_task(relay.run()) for relay in self._relays.values()}
        try:
            yield
        finally:
            tasks = list(self._tasks)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    @contextmanager
    def attending(self, charger: str, authorization: str | None) -> Iterator[None]:
        """The billing server sees the charger connected for this long, with the charger's own password."""
        relay = self._relays[charger]
        relay.authorization = authorization or relay.authorization
        relay.connections += 1
        relay.wake()
        try:
            yield
        finally:
            relay.connections -= 1
            relay.wake()

    async def hear(self, charger: str, action: str, payload: Payload, session: int | None) -> Payload | None:
        relay = self._relays[charger]
        if action == "Heartbeat" and self._outbox.first(charger):
            return None  # a late heartbeat says nothing
        number, answer = self._outbox.add(charger, action, payload, session)
        relay.wake()
        if answer is None and action in _NEED_ANSWERS and not relay.is_barred:
            answer = await relay.answer_to(number)
        if action not in ASKING or _status(answer) is not None:
            return answer or None
        if answer is not None or relay.is_barred:
            return verdict(False)  # the billing server is up, and has not said yes
        tag = tag_of(payload)
        return verdict((self._tags is None or self._tags.has(tag)) and not self._outbox.was_refused(tag))

    def answered(
        self, charger: str, call: Queued, answer: Payload | None, error: str | None, *, is_late: bool
    ) -> None:
        """With no answer, the billing server has had trouble of its own."""
        if error is not None and call.session is not None:
            self._central.warn(
                f'The billing server answers a {call.action} of "{charger}" with {shorten(error)}. '
                "The call is set aside, in the table backend_calls of serve.sqlite."
            )
        if call.action not in ASKING or answer is None:
            return
        if (status := _status(answer)) is not None:
            self._outbox.note_tag(tag_of(call.payload), status not in ("Accepted", "ConcurrentTx"))
        if is_late and status != "Accepted" and call.session is not None:
            self._central.refuse(call.session)
            self._tasks.add(task := asyncio.create_task(self._stop(charger, call.session)))
            task.add_done_callback(self._tasks.discard)

    def reached(self, charger: str, failure: str | None) -> None:
        """An outage is told once, however many chargers meet it."""
        if failure is None:
            if self._cut_off.pop(charger, None) and not self._cut_off:
                self._central.warn(f"The billing server at {self._url} answers again.")
            return
        if failure not in self._cut_off.values():
            self._central.warn(
                f'Cannot reach the billing server at {self._url} for "{shorten(charger)}": {failure}. '
                "Calls are kept until it answers."
            )
        self._cut_off[charger] = failure

    async def pass_down(self, charger: str, action: str, payload: Payload) -> Payload:
        """The answer to one of the billing server's own calls."""
        if action in _KEPT_CALLS:
            return {"status": _KEPT_CALLS[action]}
        if action == "ChangeConfiguration" and str(payload.get("key")).lower() in _KEPT_KEYS:
            return {"status": "Rejected"}
        if action == "RemoteStartTransaction":
            payload = {key: value for key, value in payload.items() if key != "chargingProfile"}
        if action == "RemoteStopTransaction" and is_id(theirs := payload.get("transactionId")):
            if (ours := self._outbox.ours(charger, theirs)) is None:
                return {"status": "Rejected"}
            payload = payload | {"transactionId": ours}
        try:
            return await self._central.call(charger, action, payload)
        except (ConnectionError, TimeoutError):
            raise GenericError("The charger did not answer.") from None

    async def _stop(self, charger: str, session: int) -> None:
        with suppress(ConnectionError, TimeoutError, OCPPError):  # it gets no current anyway
            await self._central.call(charger, "RemoteStopTransaction", {"transactionId": session})


def _status(answer: Payload | None) -> object:
    found = (answer or {}).get("idTagInfo")
    return found.get("status") if isinstance(found, dict) else None
