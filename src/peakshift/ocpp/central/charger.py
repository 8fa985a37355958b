"""One charger: what is known of it, and the calls that set it up and give it its leases."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from msgspec import Struct

from peakshift.model.demand import Phases
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.central.fuse import Lease, Outlet
from peakshift.ocpp.central.profiles import MAXIMUM, Abilities, Form
from peakshift.ocpp.central.rooms import Building
from peakshift.ocpp.central.skew import Skew
from peakshift.ocpp.clock import SiteClock
from peakshift.ocpp.link import Link
from peakshift.ocpp.records.store import Session, Store
from peakshift.ocpp.scenario import ChargerSpec
from peakshift.scenario.settings.supply import MAX_CONNECTORS


class _Kept(Struct):
    """Of a connector, in the store."""

    default_a: int | None
    seen_a: int
    leases: list[Lease]
    held: int | None  # its place among the leases


class Order(NamedTuple):
    connector: Connector
    session: Session | None  # that it is meant for
    lease: Lease | None  # with none, the session is to end


@dataclass(frozen=True)
class SiteContext:
    """What all the chargers of a site share."""

    clock: SiteClock
    store: Store
    building: Building
    warn: Callable[[str], None]
    changed: Callable[[], None]  # has the central system look at everything again
    began_us: int  # when this process took the site up


class Charger:
    def __init__(self, spec: ChargerSpec, site: SiteContext) -> None:
        self.spec, self.name, self.phases, self.site = spec, spec.name, spec.phases, site
        self.link: Link | None = None
        self.connectors: list[Connector] = []
        self.is_set_up = False  # on this connection, since its last boot
        self.is_answering = True
        self.has_refused = False  # its default
        self.takes_leases = True
        learned = site.store.fact(f"abilities {self.name}", tuple[Abilities, Form | None])
        self.abilities: Abilities = learned[0] if learned else Abilities()
        self.default_form: Form | None = learned and learned[1]  # in which it has accepted its default
        self.is_heard = learned is not None
        self.skew = Skew(site.clock)
        self._warned_ahead_us = 0
        self.boots = 0
        self.order: Order | None = None  # on its way
        self.woken = asyncio.Event()
        kept: list[_Kept] = site.store.fact(f"charger {self.name}", list[_Kept]) or []
        self._grow(max(spec.connectors, len(kept)))
        for connector, each in zip(self.connectors, kept, strict=False):
            outlet = connector.outlet
            outlet.default_a, outlet.leases = each.default_a, each.leases
            connector.held = None if each.held is None else each.leases[each.held]
            where = "charger = ? AND connector = ? AND end_us IS NULL"
            for session in site.store.sessions(where, self.name, connector.number):
                connector.begin(session)
                outlet.seen_a = each.seen_a

    @property
    def is_reachable(self) -> bool:
        return self.link is not None and self.is_set_up and self.is_answering

    @property
    def shares_profile(self) -> bool:
        """Whether it takes one profile for all of its connectors together."""
        return self.default_form is not None and self.default_form.purpose == MAXIMUM

    @property
    def fallback_a(self) -> int:
        """No reserve was checked for connectors that the scenario does not have."""
        return self.spec.fallback_a if len(self.connectors) == self.spec.connectors else 0

    @property
    def ampere_mw(self) -> int:
        return self.site.building.supply.ampere_mw(self.phases)

    @property
    def phase_count(self) -> int:
        """As a car counts them. On a delta supply, two lines are one phase."""
        is_delta = self.site.building.supply.wiring == "delta"
        return 1 if is_delta and len(self.phases) == 2 else len(self.phases)

    def connector(self, number: int | None) -> Connector | None:
        """A charger that names more connectors than it was thought to have is believed."""
        if number is None or not 1 <= number <= MAX_CONNECTORS:
            return None
        if number > len(self.connectors):
            self.warn(f"has {number} connectors or more. Write that as charger.connectors in the scenario.")
            self._grow(number)
            self.forget_profiles()
        return self.connectors[number - 1]

    def load_phases(self, phases: Phases) -> None:
        self.phases = phases
        for connector in self.connectors:
            connector.phases, connector.outlet.weights = phases, self.site.building.weights(self.name, phases)

    def forget_profiles(self) -> None:
        """It counts in full until it has accepted its default again."""
        self.is_set_up, self.boots = False, self.boots + 1
        self.note_default(None)
        self.woken.set()

    def note_default(self, amperes: int | None) -> None:
        for connector in self.connectors:
            connector.outlet.default_a, connector.is_unsure = amperes, True
        self.is_heard = True
        self.site.store.keep_fact(f"abilities {self.name}", (self.abilities, self.default_form))
        self.keep()
        self.site.changed()

    def keep(self) -> None:
        kept = []
        for connector in self.connectors:
            outlet, held = connector.outlet, connector.held
            place = outlet.leases.index(held) if held in outlet.leases else None
            kept.append(_Kept(outlet.default_a, outlet.seen_a, outlet.leases, place))
        self.site.store.keep_fact(f"charger {self.name}", kept)

    def time_us(self, stamp: object) -> int:
        """The site's time for a time in one of the charger's messages."""
        return self.times_us([stamp])[0]

    def times_us(self, stamps: Iterable[object]) -> list[int]:
        """Of the times in one message, only the latest says anything of the charger's clock."""
        now_us, told_us = self.site.clock.now_us, list(map(self.site.clock.read, stamps))
        latest_us = max((each for each in told_us if each is not None), default=None)
        if latest_us is not None:
            self._check_clock(latest_us, now_us)
        behind_us = max(0, -self.skew.ahead_us)
        return [now_us if each is None else max(0, min(each + behind_us, now_us)) for each in told_us]

    def warn(self, words: str) -> None:
        self.site.warn(f'The charger "{self.name}" {words}')

    def _check_clock(self, time_us: int, now_us: int) -> None:
        skew = self.skew
        if skew.hear(time_us, now_us):
            for connector in self.connectors:
                connector.is_unsure = True
        if skew.ahead_us != self._warned_ahead_us and skew.is_certain:
            self._warned_ahead_us = skew.ahead_us
            if skew.ahead_us:
                way = "ahead" if skew.ahead_us > 0 else "behind"
                self.warn(f"has a clock that is {way}. Its profiles allow for that, but set it right.")

    def _grow(self, count: int) -> None:
        spec, weights = self.spec, self.site.building.weights(self.name, self.phases)
        for number in range(len(self.connectors) + 1, count + 1):
            outlet = Outlet(spec.full_a, weights, spec.fallback_a * (number <= spec.connectors))
            self.connectors.append(Connector(self.name, number, self.phases, outlet, self.site.clock))
