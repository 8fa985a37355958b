"""What a charger is told on one connection: first its lasting default, and then its leases."""

import asyncio
from contextlib import suppress
from typing import NoReturn

from ocpp.exceptions import OCPPError

from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.central.fuse import Lease
from peakshift.ocpp.central.profiles import DEFAULT, KEYS, MAXIMUM, TX, Abilities, Form, ProfileWriter
from peakshift.ocpp.central.readings import CURRENT, ENERGY, POWER
from peakshift.ocpp.clock import US_PER_S, SiteClock
from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.link import Link
from peakshift.ocpp.records.store import Session

_BOOT_WITHIN_S = 0.5  # a charger that has booted ignores calls until that is answered
_ANSWER_WITHIN_S = 10.0
_IN_PASSING_S = 3.0  # profiles wait behind such a call
_AGAIN_S = 0.5  # a charger may refuse a profile for a transaction whose id it has only just been sent
_MOST_REFUSALS = 4
_REFUSED_PAUSE_S = 60
_SAMPLE_EVERY_S = 10
_MEASURANDS = ((ENERGY, POWER, CURRENT), (ENERGY, CURRENT), (ENERGY, POWER))


class Orders:
    def __init__(self, charger: Charger, link: Link) -> None:
        self._charger, self._link, self._site = charger, link, charger.site
        self._timeout_s = max(2.0, _ANSWER_WITHIN_S / self._site.clock.speed)
        self._grant: Form | None = None  # in which it has accepted a lease
        self._refusals = 0
        self._chores = _asks_for_readings(self._site.clock)  # one at a time, so that no lease waits long

    async def run(self) -> NoReturn:
        charger = self._charger
        if not charger.woken.is_set():
            await self._pause(_BOOT_WITHIN_S)
        while True:
            try:
                if not charger.is_set_up:
                    await self._set_up()
                elif charger.order is not None:
                    await self._carry_out(*charger.order)
                elif self._chores:
                    await self._do_chore()
                elif not charger.is_answering:  # with no lease due, only its default can ask it again
                    if not await self._pause(_AGAIN_S):
                        charger.is_set_up = False
                elif not await self._pause(_REFUSED_PAUSE_S) and self._is_default_wrong():
                    charger.is_set_up = False
            except (TimeoutError, ConnectionError):
                charger.is_answering = False
                self._site.changed()
                await asyncio.sleep(0)

    async def _pause(self, seconds: float) -> bool:
        """Whether it was woken sooner."""
        self._charger.woken.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                return await self._charger.woken.wait()
        return False

    async def _ask(self, action: str, payload: Payload, within_s: float = _ANSWER_WITHIN_S) -> Payload:
        """An error is an empty answer."""
        try:
            answer = await self._link.call(action, payload, min(within_s, self._timeout_s))
        except OCPPError:
            answer = {}
        self._charger.is_answering = True
        return answer

    async def _ask_in_passing(self, action: str, payload: Payload) -> Payload:
        """For what a charger can do without. Some never answer a call that they do not know."""
        with suppress(TimeoutError):
            return await self._ask(action, payload, _IN_PASSING_S)
        return {}

    async def _accepts(self, profile: Payload) -> bool:
        return _is_accepted(await self._ask("SetChargingProfile", profile))

    def _writer(self) -> ProfileWriter:
        charger, periods = self._charger, self._charger.abilities.periods
        return ProfileWriter(self._site.clock, charger.skew, charger.ampere_mw, charger.phase_count, periods)

    def _default_a(self) -> int:
        """A fallback that a restart has raised must wait for the leases that did not allow for it."""
        charger, clock = self._charger, self._site.clock
        is_counted = clock.now_us >= self._site.began_us + clock.lease_us + clock.margin_us
        return charger.fallback_a if is_counted else min(charger.fallback_a, charger.connectors[0].default_a)

    def _is_default_wrong(self) -> bool:
        return self._charger.connectors[0].outlet.default_a != self._default_a()

    async def _set_up(self) -> None:
        """A known charger gets its default in one call, since it may count in full until then."""
        charger, self._grant = self._charger, None
        boots, known = charger.boots, charger.default_form
        amperes = self._default_a()
        if known is None or not await self._accepts_default(known, amperes):
            configuration = await self._ask_in_passing("GetConfiguration", {"key": list(KEYS)})
            charger.abilities, charger.default_form = Abilities.read(configuration), None
            charger.connector(charger.abilities.connectors)
            boots, amperes = charger.boots, self._default_a()
            charger.default_form = await self._first_default(amperes)
        if charger.boots == boots:
            charger.is_set_up, charger.takes_leases = True, True
            charger.has_refused = charger.default_form is None
            charger.note_default(None if charger.has_refused else amperes)
            if charger.has_refused:
                charger.warn("refuses a default profile, so it counts at its full current.")

    async def _accepts_default(self, form: Form, amperes: int) -> bool:
        count = len(self._charger.connectors) if form.purpose == MAXIMUM else 1
        return await self._accepts(self._writer().default(form, amperes * count))

    async def _first_default(self, amperes: int) -> Form | None:
        """What another server has left is cleared only over the default, or a car would get all at once."""
        for form in self._charger.abilities.default_forms():
            if await self._accepts_default(form, amperes):
                break
        else:
            return None
        await self._ask_in_passing("ClearChargingProfile", {"chargingProfilePurpose": TX})
        for connector in self._charger.connectors:
            own = {"connectorId": connector.number, "chargingProfilePurpose": DEFAULT}
            answer = await self._ask_in_passing("ClearChargingProfile", own)
            may_be_gone = answer.get("status") != "Unknown"  # some chargers clear the default with it
            if may_be_gone and not await self._accepts_default(form, amperes):
                return None
        return form

    async def _do_chore(self) -> None:
        choices = self._chores.pop(0)
        if (await self._ask_in_passing(*choices[0])).get("status") == "Rejected" and choices[1:]:
            self._chores.insert(0, choices[1:])

    async def _carry_out(self, connector: Connector, session: Session | None, lease: Lease | None) -> None:
        try:
            if lease is not None:
                await self._give(connector, session, lease)
            elif session is not None:
                await self._ask("RemoteStopTransaction", {"transactionId": session.transaction_id})
        finally:
            connector.is_unsure |= lease is not None and connector.held is not lease
            if not self._link.has_ended:  # or a lease would be counted that can never be sent
                self._charger.order = None
            self._site.changed()

    async def _give(self, connector: Connector, session: Session | None, lease: Lease) -> None:
        """A lease that gets no answer may have been accepted, so it stays counted until it lapses."""
        charger, boots, ahead_us = self._charger, self._charger.boots, self._charger.skew.ahead_us
        for form in self._grant_forms():
            if form is None:
                await asyncio.sleep(_AGAIN_S)
            elif connector.session is not session or (form.purpose == TX and session is None):
                continue
            elif await self._accepts_lease(form, connector, lease):
                self._grant, self._refusals = form, 0
                now = charger.boots, charger.skew.ahead_us, charger.skew.doubt_us
                connector.is_unsure = now != (boots, ahead_us, lease.late_us)
                return self._note_accepted(connector, lease)
        connector.outlet.leases = [each for each in connector.outlet.leases if each is not lease]
        if connector.session is session and charger.skew.is_late:  # the session's stop may be in its queue
            return await asyncio.sleep(_AGAIN_S * _MOST_REFUSALS)
        self._refusals += connector.session is session
        if self._refusals >= _MOST_REFUSALS or (self._grant is None and connector.session is session):
            charger.warn("refuses its profiles, so it counts at its full current.")
            charger.takes_leases, self._refusals = False, 0
            charger.note_default(None)
        else:
            await asyncio.sleep(_AGAIN_S * self._refusals)

    async def _accepts_lease(self, form: Form, connector: Connector, lease: Lease) -> bool:
        """Answered or not, a TxProfile ends with its session."""
        was_for = lease.session
        lease.session = connector.session.id if connector.session and form.purpose == TX else None
        if was_for is not None and lease.session is None:  # the store must know that it lasts longer
            self._charger.keep()
            self._site.store.commit()
        return await self._accepts(self._profile(form, connector, lease))

    def _grant_forms(self) -> list[Form | None]:
        """In the order to try them. None is a pause."""
        default, abilities = self._charger.default_form, self._charger.abilities
        if self._grant is not None:
            return [self._grant]
        own = [default] if default and abilities.periods > 1 else []
        if default and default.purpose == MAXIMUM:  # no TxProfile could rise above it
            return [*own]
        forms = abilities.forms(TX, default and default.unit)
        return [*forms, None, *forms, *own]

    def _profile(self, form: Form, connector: Connector, lease: Lease) -> Payload:
        writer, connectors = self._writer(), self._charger.connectors
        if form.purpose == TX and connector.session is not None:
            return writer.for_session(form, connector.number, connector.session.transaction_id, lease)
        if form.purpose == DEFAULT:
            number = connector.number if len(connectors) > 1 else 0
            return writer.as_default(form, number, lease.steps, connector.default_a)
        leases = [lease if each is connector else each.held or Lease([]) for each in connectors]
        now_us, default_a = self._site.clock.now_us, connector.default_a
        ends_us = sorted({until_us for each in leases for until_us, _ in each.steps if until_us > now_us})
        steps = [(us, sum(_or(each.at(us - 1), default_a) for each in leases)) for us in ends_us]
        return writer.as_default(form, 0, steps, default_a * len(connectors))

    def _note_accepted(self, connector: Connector, lease: Lease) -> None:
        """A connector's TxProfiles have one id and its defaults another, so each replaces all of its kind."""
        outlet, clock, is_default = connector.outlet, self._site.clock, lease.session is None
        outlet.leases = [
            each for each in outlet.leases if each is lease or (each.session is None) != is_default
        ]
        for each in outlet.leases:
            if each is not lease:
                each.late_us = 0  # or an unanswered lease could count for years after it was replaced
        connector.held = lease
        self._charger.keep()
        if connector.session is not None:
            times_us = [clock.now_us, *(until_us - clock.margin_us for until_us, _ in lease.steps)]
            currents_a = [*(amperes for _, amperes in lease.steps), connector.default_a]
            self._site.store.keep_offers(connector.session.id, list(zip(times_us, currents_a, strict=True)))


def _asks_for_readings(clock: SiteClock) -> list[list[tuple[str, Payload]]]:
    """Each is a call, and those to try if that is rejected."""

    def change(key: str, *values: object) -> list[tuple[str, Payload]]:
        return [("ChangeConfiguration", {"key": key, "value": str(value)}) for value in values]

    every_s = max(_SAMPLE_EVERY_S, clock.real_us(0.25) // US_PER_S)
    return [
        change("MeterValuesSampledData", *map(",".join, _MEASURANDS)),
        change("MeterValueSampleInterval", every_s, 6 * every_s),
        *([("TriggerMessage", {"requestedMessage": each})] for each in ("StatusNotification", "MeterValues")),
    ]


def _is_accepted(answer: Payload) -> bool:
    return str(answer.get("status")).lower() == "accepted"


def _or(amperes: int | None, otherwise_a: int) -> int:
    return otherwise_a if amperes is None else amperes
