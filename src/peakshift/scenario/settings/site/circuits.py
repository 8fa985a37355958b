"""What a scenario may say about the circuits within its site."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.scenario.settings.site.limit import Limit
from peakshift.scenario.settings.values import Fault, Name, Section, listed
from peakshift.scenario.text.document import KeyPath

_Patterns = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    WithJsonSchema({"type": ["string", "array"]}),
]


class CircuitSettings(Section):
    """Some homes behind a limit of their own."""

    name: Name
    """Give it a name, such as garage."""
    limit: Limit
    """Give the most that it may import, such as 11kW or 32A, in any form of base_load."""
    homes: _Patterns = ()
    """Its homes, by name, by the name of their group, or by a pattern such as "Bl2-*"."""
    circuits: Annotated[tuple["CircuitSettings", ...], listed(may_be_empty=True)] = ()
    """The circuits within it."""

    def _check(self) -> None:
        if not self.homes and not self.circuits:
            raise Fault(("homes",), 'is missing. List its homes, as in homes: ["Bl2-*"].')


def depth_first(
    circuits: tuple[CircuitSettings, ...], at: KeyPath = ()
) -> Iterator[tuple[KeyPath, CircuitSettings]]:
    """Each with its path."""
    for index, circuit in enumerate(circuits):
        yield (*at, "circuits", index), circuit
        yield from depth_first(circuit.circuits, (*at, "circuits", index))
