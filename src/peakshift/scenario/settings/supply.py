"""What a scenario may say about its supply, its chargers, and the phases that a load is on."""

import re
from typing import Annotated, Literal, cast

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from peakshift.model.demand import PHASES, Phases, phases_text
from peakshift.model.site.supply import LEAST_A, Supply
from peakshift.scenario.settings.values import (
    QUANTITY_SCHEMA,
    Amperes,
    Fault,
    Section,
    found,
    one_of,
    read_amount,
    whole,
    whole_schema,
)

ONE_PHASE = cast(Phases, ("1",))  # stands for the home's own phase, until the wiring has named that
ADD_SUPPLY = "the scenario has no supply. Add one, as in supply: {phases: 3, voltage: 230V}."
MAX_CONNECTORS = 32
_LEAST_V, _MOST_V = 100, 1000


def read_phases(value: object) -> Phases:
    """From 1, 3, or names such as L2, L1+L2 or [L1, L2]."""
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    words = re.findall(r"[^\s,;+&/\[\]'\"-]+", text.upper())
    if not isinstance(value, list) and text.strip() in ("1", "1.0", "3", "3.0"):
        return ONE_PHASE if words[0][0] == "1" else PHASES
    named = tuple(phase for phase in PHASES if phase in words)
    if not named or len(named) < len(words):
        raise ValueError(f"{found(text)}. Give 1, 3, or names from L1, L2 and L3, each once.")
    return named


def lacks(supply: Supply, phases: Phases) -> str:
    """A phrase for phases that the supply does not have, or nothing."""
    if phases == ONE_PHASE or set(phases) <= set(supply.names):
        return ""
    return f"is {phases_text(phases)}, but the supply has only L1. Write 1, or give the supply phases: 3."


GivenPhases = Annotated[
    Phases, PlainValidator(read_phases), WithJsonSchema({"type": ["integer", "string", "array"]})
]


def _read_count(value: object) -> int:
    if str(value).strip() not in ("1", "3"):
        raise ValueError(f"{found(value)}. Give 1 or 3.")
    return int(str(value))


class SupplySettings(Section):
    """The site's connection to the grid."""

    phases: Annotated[int, BeforeValidator(_read_count), WithJsonSchema({"enum": [1, 3, "1", "3"]})] = 3
    """How many phases it has: 1 or 3. 3 if left out."""
    voltage: Annotated[
        float, BeforeValidator(lambda value: read_amount(value, "voltage")), WithJsonSchema(QUANTITY_SCHEMA)
    ] = 230.0
    """From line to neutral, such as 230V; with wiring: delta, from line to line. 230V if left out."""
    wiring: Annotated[Literal["wye", "delta"], one_of(("wye", "delta"))] = "wye"
    """wye, with a neutral, or delta, where a single-phase load lies between two lines. wye if left out."""

    def _check(self) -> None:
        if not _LEAST_V <= self.voltage <= _MOST_V:
            raise Fault(("voltage",), f"is {self.voltage:g} V. Give from {_LEAST_V} to {_MOST_V:,} V.")
        if self.wiring == "delta" and self.phases == 1:
            raise Fault(("wiring",), "is delta, which has three phases. Write phases: 3, or remove it.")

    def build(self) -> Supply:
        return Supply(self.phases, self.voltage, self.wiring)


class ChargerSettings(Section):
    """A home's charger, which gives its cars their power and phases."""

    current: Amperes
    """Give the most that it offers on each phase, such as 32A."""
    phases: GivenPhases | None = None
    """1, 3, or names such as [L2]. Its home's if left out."""
    connectors: Annotated[int, BeforeValidator(whole(1, MAX_CONNECTORS)), whole_schema(1, MAX_CONNECTORS)] = 1
    """For serve: how many cars it takes at once, each with up to that current. 1 if left out."""
    fallback: Amperes = 0.0
    """For serve: a current, such as 6A, that is kept in reserve for when it hears nothing. 0A if left out."""

    def _check(self) -> None:
        if self.fallback and not (LEAST_A <= self.fallback <= self.current and self.fallback % 1 == 0):
            raise Fault(
                ("fallback",),
                f"is {self.fallback:g} A. Give 0A, or whole amperes from {LEAST_A} up to its current.",
            )
        if self.current < LEAST_A or self.current % 1:
            raise Fault(
                ("current",), f"is {self.current:g} A. Give whole amperes from {LEAST_A}, such as 16A."
            )
