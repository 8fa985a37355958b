"""All the chargers of a site. It gives them leases for the controller's grants, as far as the fuse allows."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NoReturn

from peakshift.model.errors import in_words
from peakshift.model.text import shorten
from peakshift.ocpp.central.calls import Calls
from peakshift.ocpp.central.charger import Charger, Order, SiteContext
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.central.fuse import Fuse, Lease
from peakshift.ocpp.central.orders import Orders
from peakshift.ocpp.central.rooms import Building
from peakshift.ocpp.central.shares import breaking, shares
from peakshift.ocpp.clock import US_PER_S, SiteClock
from peakshift.ocpp.interfaces import BackOffice, NoBackOffice, Payload, Socket
from peakshift.ocpp.link import Link
from peakshift.ocpp.records.store import Store
from peakshift.ocpp.scenario import ChargerSpec

ANCHOR = "anchor_s"  # in the store
_ANSWER_WITHIN_S = 30.0
_REPEAT_AFTER_S = 3600.0  # a warning
_COMMIT_EVERY_S = 1.0
_STOP_AFTER_US = 30 * US_PER_S  # for which a charger has broken a limit


class CentralSystem:
    def __init__(
        self,
        specs: Sequence[ChargerSpec],
        building: Building,
        clock: SiteClock,
        store: Store,
        warn: Callable[[str], None],
    ) -> None:
        self.building, self.clock, self.store, self._warn = building, clock, store, warn
        self.office: BackOffice = NoBackOffice()
        self.on_review: Callable[[], None] = lambda: None
        self._changed = asyncio.Event()
        self._warned_s: dict[str, float] = {}
        self._breaking_us: dict[Connector, int] = {}  # since when
        self._committed_s = 0.0
        site = SiteContext(clock, store, building, self.warn, self.changed, clock.now_us)
        self.chargers = {spec.name: Charger(spec, site) for spec in specs}
        self.names = list(self.chargers)
        self._calls = {name: Calls(charger) for name, charger in self.chargers.items()}

    def changed(self) -> None:
        self._changed.set()

    def warn(self, text: str) -> None:
        """The same words come at most once an hour."""
        now_s = time.monotonic()
        if now_s >= self._warned_s.get(text, now_s):
            self._warned_s = {key: until_s for key, until_s in self._warned_s.items() if until_s > now_s}
            self._warned_s[text] = now_s + _REPEAT_AFTER_S
            self._warn(text)

    async def attend(self, name: str, socket: Socket) -> None:
        """Serve a charger's connection until it ends, or another of that name takes its place."""
        charger, clock = self.chargers[name], self.clock
        if clock.anchor_s is None:
            clock.anchor_s = time.time()
            self.store.keep_fact(ANCHOR, clock.anchor_s)
            self.store.commit()
        if charger.link is not None:
            charger.link.end()
        link = charger.link = Link(socket, partial(self._calls[name].answer, office=self.office))
        charger.is_set_up, charger.is_answering, charger.order = False, True, None
        charger.skew.interrupt()
        charger.woken.clear()
        try:
            await link.run(Orders(charger, link).run())
        except Exception as error:  # the other chargers go on, and this one will connect again
            charger.warn(f"is cut off by a fault in serve. {shorten(in_words(error))}")
        finally:
            if charger.link is link:
                charger.link = charger.order = None
                self.changed()
        with suppress(Exception):
            await socket.close()

    async def call(self, name: str, action: str, payload: Payload) -> Payload:
        """For calls that are no part of smart charging. It raises as `Link.call` does."""
        if (link := self.chargers[name].link) is None:
            raise ConnectionError
        return await link.call(action, payload, _ANSWER_WITHIN_S)

    def refuse(self, session_id: int) -> None:
        """A session's tag has turned out not to be valid, so it gets no more current."""
        for charger in self.chargers.values():
            for connector in charger.connectors:
                if connector.session is not None and connector.session.id == session_id:
                    self._calls[charger.name].admit(connector.session, is_accepted=False)

    async def run(self) -> NoReturn:
        tick_s = min(1.0, max(0.02, 30 / self.clock.speed))
        while True:
            self._changed.clear()
            began_s = time.monotonic()
            self.review()
            await asyncio.sleep(max(0.002, 2 * (time.monotonic() - began_s)))  # lets news gather
            with suppress(TimeoutError):
                async with asyncio.timeout(tick_s):
                    await self._changed.wait()

    def review(self) -> None:
        """Give each charger that is free the next lease that it needs."""
        clock, chargers = self.clock, list(self.chargers.values())
        now_us, connectors = clock.now_us, [each for charger in chargers for each in charger.connectors]
        for connector in connectors:
            connector.pass_time(now_us)
        until_us = now_us + clock.lease_us + clock.margin_us
        rooms = self.building.rooms(now_us, until_us)
        fuse = Fuse((each.outlet for each in connectors), rooms, until_us, clock.margin_us)
        wanted_a, ordered = shares(chargers, rooms[0][1], now_us), []
        for charger in chargers:
            for connector in (
                charger.connectors if charger.link and charger.is_set_up and charger.takes_leases else ()
            ):
                if charger.order is None and (lease := self._due(connector, wanted_a, fuse, now_us)):
                    lease.late_us = charger.skew.doubt_us
                    lease.session = connector.session.id if connector.session else None
                    fuse.book(connector.outlet, lease)
                    connector.pass_time(now_us)
                    charger.order = Order(connector, connector.session, lease)
                    charger.keep()
                    ordered.append(charger)
        if ordered or time.monotonic() >= self._committed_s + _COMMIT_EVERY_S:
            self.store.commit()
            self._committed_s = time.monotonic()
        for charger in ordered:
            charger.woken.set()
        self._stop(breaking(chargers, rooms[0][1], now_us, now_us - clock.lease_us), now_us)
        self.on_review()

    def _due(
        self, connector: Connector, shares_a: dict[Connector, int], fuse: Fuse, now_us: int
    ) -> Lease | None:
        """A lease, if the current is to change, or if it can hold twice as long as the present one does."""
        held, then_us = connector.lease, now_us + self.clock.margin_us
        steps = [step for step in held.steps if step[0] > then_us] if held else []
        offered_a = connector.offered_a(now_us)
        wanted_a = shares_a.get(connector, offered_a)  # a charger that does not answer is asked again
        if connector.session is None:  # only a lease that outlasts its session needs taking back
            return (
                fuse.draft(connector.outlet, connector.default_a)
                if offered_a != connector.default_a
                else None
            )
        if connector.session.is_admitted is None:
            return None  # its charger does not yet know the transaction's id
        left_us = steps[0][0] - then_us if steps else 0
        is_unsure = connector.is_unsure and bool(connector.outlet.leases)
        is_lasting = left_us > self.clock.lease_us // 2 or (
            offered_a == connector.default_a and len(steps) < 2
        )
        if wanted_a == offered_a and is_lasting and not is_unsure:
            return None
        lease = fuse.draft(connector.outlet, wanted_a)
        until_us, amperes = lease.steps[0]
        is_renewal = not is_lasting and until_us - then_us > 2 * left_us
        return lease if is_unsure or amperes != offered_a or is_renewal else None

    def _stop(self, connectors: list[Connector], now_us: int) -> None:
        """The last resort, where making way is not enough."""
        self._breaking_us = {each: self._breaking_us.get(each, now_us) for each in connectors}
        for connector, since_us in self._breaking_us.items():
            charger = self.chargers[connector.charger]
            is_confirmed = connector.draw and connector.draw.until_us >= since_us + _STOP_AFTER_US
            if is_confirmed and charger.is_reachable and charger.order is None:
                charger.warn("breaks a limit even with the others off, so it is told to end its session.")
                charger.order, self._breaking_us[connector] = (
                    Order(connector, connector.session, None),
                    now_us,
                )
                charger.woken.set()
