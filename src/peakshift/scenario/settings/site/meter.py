"""What a scenario may say about the building's meter."""

from typing import Annotated, Literal

from peakshift.scenario.settings.values import Fault, Hours, Reference, Section, one_of

_LONGEST_H = 1.0


class MeterSettings(Section):
    """An MQTT topic with the building's load, less that of the chargers. Only serve reads it."""

    topic: Reference
    """Give the topic on serve's broker, such as house/power."""
    unit: Annotated[Literal["kw", "w", "a"], one_of(("kw", "w", "a"))] = "kw"
    """The unit of a bare number: kW, W, or A on each phase. kW if left out."""
    key: Reference | None = None
    """Where a JSON object holds the value, such as ENERGY.Power."""
    stale: Hours = 1 / 60
    """For how long a reading holds, such as 30s. 1min if left out."""

    def _check(self) -> None:
        if {"#", "+"} & set(self.topic):
            raise Fault(("topic",), "has a wildcard. Name the one topic that has the load.")
        if not 0 < self.stale <= _LONGEST_H:
            raise Fault(("stale",), f"is {self.stale:g} h. Give a time of up to 1h, such as 30s.")
