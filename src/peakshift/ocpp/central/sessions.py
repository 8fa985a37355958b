"""From a charger's starts, readings and stops to sessions. They may come late, twice, or under a wrong id."""

import hashlib

from peakshift.model.units import US_PER_H
from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.connector import Connector, Draw
from peakshift.ocpp.central.readings import Sample, number_in, samples_in, whole_in
from peakshift.ocpp.clock import US_PER_S
from peakshift.ocpp.interfaces import Payload
from peakshift.ocpp.records.store import Session

_LEEWAY_WH = 100_000  # beyond what a charger could have given, before its meter is taken to have another zero
_KEEP_EVERY_US = 300 * US_PER_S  # the store has one reading for each such time
_MEAN_OVER_US = 300 * US_PER_S  # a power that comes from a coarse energy register
_LAST_OF_EACH = "id IN (SELECT max(id) FROM sessions WHERE charger = ? GROUP BY connector)"


class Sessions:
    """Of one charger."""

    def __init__(self, charger: Charger) -> None:
        self._charger, self._store = charger, charger.site.store
        self._marks: dict[Connector, tuple[int, int, float]] = {}  # a session, a time and its energy then

    def start(self, payload: Payload) -> Session:
        charger = self._charger
        connector = charger.connector(whole_in(payload.get("connectorId"))) or charger.connectors[0]
        words = ascii([payload.get(key) for key in ("timestamp", "meterStart", "idTag")])
        mark = hashlib.sha256(words.encode()).hexdigest()[:32]
        where = "charger = ? AND connector = ? AND mark = ?"
        for session in self._store.sessions(where, charger.name, connector.number, mark):
            return self._live(session)
        charger.skew.question()
        start_us = charger.time_us(payload.get("timestamp"))
        return self._open(connector, mark, start_us, number_in(payload.get("meterStart")))

    def read(self, payload: Payload) -> Session | None:
        charger, transaction = self._charger, whole_in(payload.get("transactionId"))
        connector = charger.connector(whole_in(payload.get("connectorId")))
        if connector is None and len(charger.connectors) == 1:
            connector = charger.connectors[0]
        session, samples = None, samples_in(payload.get("meterValue"))
        for sample, time_us in zip(samples, charger.times_us(each.stamp for each in samples), strict=True):
            if (session := self._owner(connector, transaction, time_us)) is not None:
                self._meter(session, time_us, sample.register_wh)
                if connector is not None and connector.session is session:
                    self._judge(connector, session, time_us, sample)
        return session

    def stop(self, payload: Payload) -> Session | None:
        charger, stop_wh = self._charger, number_in(payload.get("meterStop"))
        time_us = charger.time_us(payload.get("timestamp"))
        transaction = whole_in(payload.get("transactionId"))
        named = session = self._named(transaction) or self._resume(transaction, time_us + 1)
        if named is None or (named.is_stopped and named.stop_wh != stop_wh):  # an unknown or a stale id
            session = self._best_fit(time_us, stop_wh or 0.0)
        if session is None or session.is_stopped:
            return named
        for sample in samples_in(payload.get("transactionData")):
            self._meter(session, charger.time_us(sample.stamp), sample.register_wh)
        for zero_wh in (session.start_wh, session.zero_wh):
            if stop_wh is not None and zero_wh is not None and self._is_likely(session, stop_wh - zero_wh):
                session.energy_wh = stop_wh - zero_wh or session.energy_wh
                break
        session.is_stopped, session.stop_wh, session.transaction_id = True, stop_wh, transaction or 0
        self.end(session, time_us)
        if session is named:  # on a guess, its leases are left to lapse
            outlet = charger.connectors[session.connector - 1].outlet
            outlet.leases = [lease for lease in outlet.leases if lease.session != session.id]
            charger.keep()
        return session

    def end(self, session: Session, time_us: int) -> None:
        """Unless it is stopped, a later message may still correct it."""
        session.end_us = max(time_us, session.start_us)
        self._store.keep(session)
        if (connector := self._charger.connectors[session.connector - 1]).session is session:
            connector.begin(None)

    def current(self, session_id: int) -> Session:
        return self._live(self._store.sessions("id = ?", session_id)[0])

    def _open(self, connector: Connector, mark: str, start_us: int, start_wh: float | None) -> Session:
        number, before = self._store.next_id(), connector.session
        session = Session(number, connector.charger, connector.number, mark, start_us, start_wh, number)
        session.read_us = start_us
        if before is not None and before.start_wh is not None and start_us < before.start_us:
            session.end_us = before.start_us  # its start has come after that of the next car
        else:
            if before is not None:
                self.end(before, start_us)
            connector.begin(session)
            connector.pass_time(self._charger.site.clock.now_us)
        self._store.keep(session)
        self._store.keep_offers(number, [(start_us, connector.default_a)])
        self._charger.keep()
        return session

    def _live(self, session: Session) -> Session:
        """An open session has one object, which is its connector's."""
        live = self._charger.connectors[session.connector - 1].session
        return live if live is not None and live.id == session.id else session

    def _named(self, transaction: int | None) -> Session | None:
        for connector in self._charger.connectors:
            if connector.session is not None and connector.session.transaction_id == transaction:
                return connector.session
        where = "charger = ? AND transaction_id = ? ORDER BY id DESC LIMIT 1"
        return next(iter(self._store.sessions(where, self._charger.name, transaction)), None)

    def _resume(self, transaction: int | None, time_us: int) -> Session | None:
        """A stop under a wrong id was a stray, if the session that it ended goes on under its own id."""
        where = f"{_LAST_OF_EACH} AND end_us < ? AND (id = ? AND start_wh IS NOT NULL OR mark = ?)"
        values = self._charger.name, time_us, transaction, _taken_up(transaction)
        for session in self._store.sessions(where, *values):
            session.is_stopped, session.transaction_id, session.energy_wh = False, transaction or 0, 0.0
            return session
        return None

    def _owner(self, connector: Connector | None, transaction: int | None, time_us: int) -> Session | None:
        """The session that a reading is of. One that began before `serve` knew the charger is taken up."""
        named, margin_us = self._named(transaction), self._charger.site.clock.margin_us
        if named is not None and (named.end_us is None or time_us <= named.end_us):
            return named
        if connector is None:
            return None
        if (session := connector.session) is not None:
            return session if time_us >= session.start_us - margin_us else None
        named = named or self._resume(transaction, time_us)
        if named is not None and not named.is_stopped and named.connector == connector.number:
            session, named.end_us = named, None  # it was wrongly taken to have ended
            connector.begin(named)
        elif named is None and transaction and transaction > 0 and self._is_free(connector, time_us):
            session = self._open(connector, _taken_up(transaction), time_us, None)
            session.transaction_id, session.is_admitted = transaction, True
        else:
            return None
        self._store.keep(session)
        return session

    def _is_free(self, connector: Connector, time_us: int) -> bool:
        """Whether a reading can be of a new session. A late reading must not store an old one again."""
        where, number = f"{_LAST_OF_EACH} AND connector = ? AND end_us >= ?", connector.number
        is_late = bool(self._store.sessions(where, self._charger.name, number, time_us))
        return connector.status != "Available" and not is_late

    def _best_fit(self, time_us: int, stop_wh: float) -> Session | None:
        """For a stop under a wrong id: of each connector's last session, the one whose meter is nearest."""

        def gap_wh(session: Session) -> float:
            return stop_wh - (session.start_wh or session.zero_wh or 0) - session.energy_wh

        where = f"{_LAST_OF_EACH} AND NOT is_stopped"
        sessions = map(self._live, self._store.sessions(where, self._charger.name))
        fits = (
            each for each in sessions if time_us >= each.read_us and self._is_likely(each, gap_wh(each) + 1)
        )
        return min(fits, key=gap_wh, default=None)

    def _is_likely(self, session: Session, energy_wh: float) -> bool:
        charger = self._charger
        hours = (charger.site.clock.now_us - session.start_us) / US_PER_H
        return 0 <= energy_wh <= charger.spec.full_a * charger.ampere_mw / 1000 * hours + _LEEWAY_WH

    def _meter(self, session: Session, time_us: int, register_wh: float | None) -> None:
        """Readings count from the meter's value at the start, from 0, or from a zero of their own."""
        if register_wh is None or session.is_stopped:
            return
        if session.zero_wh is None:
            zeros_wh = [] if session.start_wh is None else [session.start_wh, 0.0]
            likely = (each for each in zeros_wh if self._is_likely(session, register_wh - each))
            session.zero_wh = next(likely, register_wh)
        energy_wh = register_wh - session.zero_wh
        if self._is_likely(session, energy_wh - session.energy_wh) and time_us >= session.read_us:
            if time_us // _KEEP_EVERY_US > session.read_us // _KEEP_EVERY_US:
                self._store.keep_reading(session.id, time_us, energy_wh)
            session.energy_wh, session.read_us = energy_wh, time_us
        self._store.keep(session)

    def _judge(self, connector: Connector, session: Session, time_us: int, sample: Sample) -> None:
        charger, supply = self._charger, self._charger.site.building.supply
        if sample.loaded_phases > len(charger.phases) < supply.phases:
            charger.warn("draws on more phases than the scenario gives it, so it counts on all of them.")
            charger.load_phases(supply.names)
        draw = Draw(time_us, time_us, sample.current_a or 0.0, sample.current_a is None, charger.phase_count)
        power_w, (marked, then_us, then_wh) = sample.power_w, self._marks.get(connector, (0, 0, 0.0))
        if marked != session.id or power_w is not None or sample.current_a is not None:
            self._marks[connector] = session.id, time_us, session.energy_wh
        elif time_us >= then_us + _MEAN_OVER_US and sample.register_wh is not None:
            power_w = (session.energy_wh - then_wh) * US_PER_H / (time_us - then_us)
            draw, self._marks[connector] = (
                draw._replace(from_us=then_us),
                (marked, time_us, session.energy_wh),
            )
        if draw.is_from_power:
            if power_w is None:
                return
            draw = draw._replace(amperes=max(0.0, power_w) * 1000 / charger.ampere_mw)
        if connector.draw is not None and time_us < connector.draw.until_us:
            return
        before = connector.outlet.seen_a, connector.is_resting, connector.takes_a
        sharing = [each for each in charger.connectors if each is not connector and charger.shares_profile]
        disobeys = connector.hear_draw(draw, sum(each.outlet.most_a(time_us) for each in sharing))
        if disobeys and charger.skew.is_certain:  # or the reading may be from the time of a higher offer
            charger.warn("draws more than it is offered. The others make way for it.")
        if (connector.outlet.seen_a, connector.is_resting, connector.takes_a) != before:
            charger.keep()
            charger.site.changed()


def _taken_up(transaction: int | None) -> str:
    """The mark of a session whose start was never heard."""
    return f"transaction {transaction}"
