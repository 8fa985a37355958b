"""What happens at one charger: cars come and go, and draw what its profiles allow.

Each change is worked out for its exact time, however late the process gets to it.
"""

from collections import deque
from collections.abc import Collection, Iterable
from typing import Protocol

from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.site.supply import LEAST_A, Supply
from peakshift.model.units import NEVER
from peakshift.ocpp.scenario import ChargerSpec
from peakshift.ocpp.simulator.faults import Fault
from peakshift.ocpp.simulator.profiles import TRANSACTION, Period, Profiles
from peakshift.ocpp.simulator.session import Session

_METER_AT_FIRST_WH = 1_000_000  # far from 0, so that a server that confuses the two is found out


class Witness(Protocol):
    def plugged_in(self, session: Session) -> None: ...
    def stopped(self, session: Session, reason: str) -> None: ...


class Hardware:
    def __init__(
        self, spec: ChargerSpec, supply: Supply, faults: Collection[Fault], witness: Witness
    ) -> None:
        self.spec, self.supply, self._faults, self._witness = spec, supply, faults, witness
        self.profiles = Profiles()
        self.now_us = 0
        self.next_us = NEVER  # when something next changes by itself
        self.plugged: dict[int, Session] = {}  # by connector
        self.sessions: list[Session] = []
        self.meters_wh = dict.fromkeys(range(1, spec.connectors + 1), _METER_AT_FIRST_WH)  # between sessions
        self._coming: deque[DemandSpec] = deque()

    @property
    def is_done(self) -> bool:
        return not (self._coming or self.plugged)

    def expect(self, cars: Iterable[DemandSpec]) -> None:
        """In order of arrival. A car that should be here already plugs in now."""
        self._coming = deque(cars)
        self.settle()

    def advance(self, now_us: int) -> None:
        while self.next_us <= now_us:
            self.now_us = self.next_us
            self.settle()
        self.now_us = max(self.now_us, now_us)

    def begin(self, session: Session) -> bool:
        """Opens its transaction, unless the car has gone meanwhile."""
        if self.plugged.get(session.connector) is session:
            session.began_us = self.next_us = self.now_us
        return session.is_open

    def stop(self, session: Session, reason: str) -> None:
        """Ends its transaction. The car stays until its driver comes."""
        if session.is_open:
            session.offer(self.now_us, 0, 0, session.demand.phases)
            session.ended_us = self.next_us = self.now_us
            self.meters_wh[session.connector] = session.meter_wh(self.now_us)
            self.profiles.clear({"connectorId": session.connector, "chargingProfilePurpose": TRANSACTION})
            self._witness.stopped(session, reason)

    def settle(self) -> None:
        """Brings the cars and their currents into line with the time and the profiles."""
        now_us = self.now_us
        for session in [each for each in self.plugged.values() if each.demand.deadline_us <= now_us]:
            self.stop(session, "EVDisconnected")
            del self.plugged[session.connector]
        while self._coming and self._coming[0].arrival_us <= now_us:
            car, free = self._coming.popleft(), [each for each in self.meters_wh if each not in self.plugged]
            if free and car.deadline_us > now_us:
                self.plugged[free[0]] = session = Session(car, free[0], self.meters_wh[free[0]], now_us)
                self.sessions.append(session)
                self._witness.plugged_in(session)
        charging = [each for each in self.plugged.values() if each.is_open]
        changes_us = [self._offer(each, len(charging)) for each in charging]
        changes_us += [each.demand.deadline_us for each in self.plugged.values()]
        self.next_us = min([self._coming[0].arrival_us if self._coming else NEVER, *changes_us])

    def allowed_a(self, connector: int, at_us: int) -> tuple[float, int]:
        """For a composite schedule: what the profiles allow, and until when."""
        session = self.plugged.get(connector)
        began_us = session.began_us if session and session.began_us is not None else self.now_us
        *periods, until_us = self.profiles.in_force(connector, at_us, began_us)
        return min([self.spec.full_a, *(self._amperes(each) for each in periods if each)]), until_us

    def _offer(self, session: Session, sharing: int) -> int:
        """Returns when its current may next change. The whole charger's limit is shared equally."""
        whole, own, until_us = self.profiles.in_force(session.connector, self.now_us, session.began_us or 0)
        limits_a = [self._amperes(each) / parts for each, parts in ((whole, sharing), (own, 1)) if each]
        current_a = self._as_faulty(min([self.spec.full_a, *limits_a]), session)
        phases = session.demand.phases
        for period in filter(None, (whole, own)):
            phases = self._switched(phases, period)
        session.offer(self.now_us, current_a * (current_a >= LEAST_A), self.supply.ampere_mw(phases), phases)
        if 0 < current_a < LEAST_A and "ends-under-6a" in self._faults:
            self.stop(session, "Other")
        return until_us if session.car.finished else min(until_us, session.car.next_us)

    def _as_faulty(self, current_a: float, session: Session) -> float:
        if "ignores-profiles" in self._faults:
            return self.spec.full_a
        if current_a < LEAST_A and "ignores-stop" in self._faults:
            return session.offered_a
        return max(current_a, LEAST_A) if "no-zero" in self._faults else current_a

    def _amperes(self, period: Period) -> float:
        if period.unit == "A":
            return period.limit
        ampere_mw = self.supply.ampere_mw(self._switched(self.spec.phases, period))
        return round(period.limit * 1000 / ampere_mw, 2)  # or 6 A, as watts to one decimal, might be 5.9999

    def _switched(self, phases: Phases, period: Period) -> Phases:
        """A period for one phase opens the other two contactors."""
        is_switched = period.phases == 1 and len(phases) == 3 and "ignores-phases" not in self._faults
        return self.supply.lines(phases[:1]) if is_switched else phases
