"""Leases and the lasting default as charging profiles, in a form that a charger takes."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from peakshift.model.units import US_PER_DAY
from peakshift.ocpp.central.fuse import Lease
from peakshift.ocpp.central.readings import objects_in, whole_in
from peakshift.ocpp.central.skew import Skew
from peakshift.ocpp.clock import US_PER_S, SiteClock
from peakshift.ocpp.interfaces import Payload

TX, DEFAULT, MAXIMUM = "TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"
_UNIT_KEY, _LEVEL_KEY = "ChargingScheduleAllowedChargingRateUnit", "ChargeProfileMaxStackLevel"
_PERIODS_KEY, _CONNECTORS_KEY = "ChargingScheduleMaxPeriods", "NumberOfConnectors"
KEYS = (_UNIT_KEY, _LEVEL_KEY, _PERIODS_KEY, _CONNECTORS_KEY)
_USUAL_PERIODS = 3


class Form(NamedTuple):
    purpose: str
    unit: str
    level: int
    is_relative: bool = False  # only a default can be, as it has no times


@dataclass(frozen=True)
class Abilities:
    """What a charger says of itself. It may be silent or wrong, so this only orders the forms to try."""

    units: tuple[str, ...] = ("A", "W")
    top_level: int = 0
    periods: int = _USUAL_PERIODS
    connectors: int = 0

    @classmethod
    def read(cls, configuration: Payload) -> "Abilities":
        entries = objects_in(configuration.get("configurationKey"))
        said = {str(each.get("key")).lower(): str(each.get("value")).lower() for each in entries}
        level, periods, connectors = (max(0, whole_in(said.get(key.lower())) or 0) for key in KEYS[1:])
        in_watts = said.get(_UNIT_KEY.lower(), "").strip() in ("power", "w")
        return cls(("W", "A") if in_watts else ("A", "W"), level, periods or _USUAL_PERIODS, connectors)

    def forms(self, purpose: str, unit: str | None = None) -> list[Form]:
        """The highest stack level comes first, as it outranks what another server has left."""
        levels = dict.fromkeys((self.top_level, 0, 1))
        return [Form(purpose, *each) for each in product([unit] if unit else self.units, levels)]

    def default_forms(self) -> list[Form]:
        """A relative default needs no clock, but not every charger takes one."""
        relative = [form._replace(is_relative=True) for form in self.forms(DEFAULT)]
        return relative + self.forms(DEFAULT) + self.forms(MAXIMUM)


@dataclass(frozen=True)
class ProfileWriter:
    """How to put currents and times to one charger."""

    clock: SiteClock
    skew: Skew
    ampere_mw: int
    phases: int
    periods: int

    def default(self, form: Form, amperes: int) -> Payload:
        """For the whole charger, and for ever."""
        return self._profile(form, 0, self._start_us(US_PER_DAY), [(0, amperes)])

    def for_session(self, form: Form, connector: int, transaction: int, lease: Lease) -> Payload:
        """It lapses to the default. Its end is given both ways, since a charger may heed only one."""
        start_us = self._start_us(60 * US_PER_S + self.clock.margin_us)
        *periods, (end_s, _) = self._periods(start_us, lease.steps[: self.periods], 0)
        request = self._profile(form, connector, start_us, periods)
        profile = request["csChargingProfiles"]
        profile["chargingSchedule"]["duration"] = end_s
        profile["validTo"] = self.clock.stamp(start_us + end_s * US_PER_S + self.skew.ahead_us)
        profile["transactionId"] = transaction
        return request

    def as_default(self, form: Form, connector: int, steps: list[tuple[int, int]], then_a: int) -> Payload:
        """For a charger that takes no TxProfile: a default whose first periods are the lease."""
        start_us = self._start_us(US_PER_DAY)
        periods = self._periods(start_us, steps[: self.periods - 1], then_a)
        return self._profile(form._replace(is_relative=False), connector, start_us, periods)

    def _start_us(self, before_us: int) -> int:
        """In the past, since a profile sets no limit until it starts."""
        return (self.clock.now_us - self.skew.doubt_us - before_us) // US_PER_S * US_PER_S

    def _periods(self, start_us: int, steps: list[tuple[int, int]], then_a: int) -> list[tuple[int, int]]:
        ends_s = [(until_us - self.clock.margin_us - start_us) // US_PER_S for until_us, _ in steps]
        currents_a = [*(amperes for _, amperes in steps), then_a]
        return list({max(0, s): amperes for s, amperes in zip([0, *ends_s], currents_a, strict=True)}.items())

    def _profile(self, form: Form, connector: int, start_us: int, periods: list[tuple[int, int]]) -> Payload:
        per_ampere = 1000 if form.unit == "A" else self.ampere_mw
        schedule: Payload = {
            "chargingRateUnit": form.unit,
            "chargingSchedulePeriod": [
                # Whole numbers, since a float may fail a careless check for one decimal. Up, to keep 6 A.
                {
                    "startPeriod": start_s,
                    "limit": -(-amperes * per_ampere // 1000),
                    "numberPhases": self.phases,
                }
                for start_s, amperes in periods
            ],
        }
        if not form.is_relative:
            schedule["startSchedule"] = self.clock.stamp(start_us + self.skew.ahead_us)
        profile = {
            "chargingProfileId": 1 + connector + 100 * (form.purpose == TX),  # one replaces another of its id
            "stackLevel": form.level,
            "chargingProfilePurpose": form.purpose,
            "chargingProfileKind": "Relative" if form.is_relative else "Absolute",
            "chargingSchedule": schedule,
        }
        return {"connectorId": connector, "csChargingProfiles": profile}
