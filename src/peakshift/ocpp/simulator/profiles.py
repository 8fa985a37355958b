"""The charging profiles that a charger holds, and the limit that they give at any time.

This follows the standard, and shares no code with the profiles that `serve` writes: each checks the other.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from peakshift.model.calendar import WEEK_US
from peakshift.model.units import NEVER, US_PER_DAY

MAX, DEFAULT, TRANSACTION = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"
_US_PER_S = 1_000_000


@dataclass(frozen=True)
class Period:
    start_us: int  # from the start of its schedule
    limit: float
    unit: str  # A on each phase, or W on all together
    phases: int


@dataclass(frozen=True)
class Profile:
    id: int
    connector: int  # 0 is the whole charger
    purpose: str
    level: int
    valid_from_us: int
    valid_to_us: int
    start_us: int | None  # None: when charging began
    repeat_us: int | None
    duration_us: int | None
    periods: tuple[Period, ...]

    @classmethod
    def read(cls, connector: int, given: Mapping[str, Any], time_us: Callable[[str], int]) -> "Profile":
        """From `csChargingProfiles`. Raises ValueError for a time that cannot be read."""
        schedule, kind = given["chargingSchedule"], given["chargingProfileKind"]
        unit, start = schedule["chargingRateUnit"], schedule.get("startSchedule")
        repeat_us = WEEK_US if given.get("recurrencyKind") == "Weekly" else US_PER_DAY
        periods = (
            Period(each["startPeriod"] * _US_PER_S, float(each["limit"]), unit, each.get("numberPhases", 3))
            for each in schedule["chargingSchedulePeriod"]
        )
        return cls(
            id=given["chargingProfileId"],
            connector=connector,
            purpose=given["chargingProfilePurpose"],
            level=given["stackLevel"],
            valid_from_us=time_us(given["validFrom"]) if "validFrom" in given else -NEVER,
            valid_to_us=time_us(given["validTo"]) if "validTo" in given else NEVER,
            start_us=time_us(start) if start and kind != "Relative" else None,
            repeat_us=repeat_us if kind == "Recurring" else None,
            duration_us=schedule["duration"] * _US_PER_S if "duration" in schedule else None,
            periods=tuple(sorted(periods, key=lambda period: period.start_us)),
        )

    def at(self, now_us: int, began_us: int) -> tuple[Period | None, int]:
        """The period in force, if any, and a later time until which that holds."""
        start_us = began_us if self.start_us is None else self.start_us
        edges_us = [self.valid_from_us, self.valid_to_us, NEVER]
        if self.repeat_us and now_us >= start_us:
            start_us += (now_us - start_us) // self.repeat_us * self.repeat_us
            edges_us.append(start_us + self.repeat_us)
        end_us = NEVER if self.duration_us is None else start_us + self.duration_us
        edges_us += [end_us, *(start_us + period.start_us for period in self.periods)]
        begun = [period for period in self.periods if start_us + period.start_us <= now_us]
        holds = begun and self.valid_from_us <= now_us < min(self.valid_to_us, end_us)
        return begun[-1] if holds else None, min(edge for edge in edges_us if edge > now_us)


class Profiles:
    def __init__(self) -> None:
        self._held: list[Profile] = []

    def put(self, new: Profile) -> None:
        """It replaces a profile with its id, and one with its purpose and stack level on its connector."""
        self._held = [
            old
            for old in self._held
            if old.id != new.id
            and (old.connector, old.purpose, old.level) != (new.connector, new.purpose, new.level)
        ]
        self._held.append(new)

    def clear(self, wanted: Mapping[str, Any]) -> bool:
        """By the fields of ClearChargingProfile, of which an id overrides the rest. False if none matched."""

        def matches(each: Profile) -> bool:
            if "id" in wanted:
                return bool(each.id == wanted["id"])
            own = {
                "connectorId": each.connector,
                "chargingProfilePurpose": each.purpose,
                "stackLevel": each.level,
            }
            return all(wanted.get(field, value) == value for field, value in own.items())

        before, self._held = len(self._held), [each for each in self._held if not matches(each)]
        return len(self._held) < before

    def in_force(
        self, connector: int, now_us: int, began_us: int
    ) -> tuple[Period | None, Period | None, int]:
        """The whole charger's period and the transaction's, and a later time until which both hold."""
        found: dict[bool, Period] = {}
        until_us = NEVER
        # Later ones prevail. A connector's own default comes before the default for all connectors.
        for each in sorted(self._held, key=lambda p: (p.purpose == TRANSACTION, p.connector, p.level)):
            if each.connector in (0, connector):
                period, change_us = each.at(now_us, began_us)
                until_us = min(until_us, change_us)
                if period is not None:
                    found[each.purpose == MAX] = period
        return found.get(True), found.get(False), until_us
