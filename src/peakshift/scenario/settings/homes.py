"""What a scenario may say about its homes, and about a policy."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict

from peakshift.model.demand import MAX_NAME_LENGTH
from peakshift.model.text import shorten
from peakshift.scenario.random.streams import stream_name
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.series import Load, Solar
from peakshift.scenario.settings.site.battery import BatterySettings
from peakshift.scenario.settings.supply import ChargerSettings, GivenPhases
from peakshift.scenario.settings.thermal import ThermalAppliance
from peakshift.scenario.settings.values import (
    Fault,
    Flag,
    Name,
    OrShort,
    Reference,
    Section,
    listed,
    whole,
    whole_schema,
)

MAX_HOMES = 1_000_000


class PolicySettings(Section):
    """A policy's name, beside its own options."""

    model_config = ConfigDict(extra="allow")

    name: Reference
    """Name a built-in policy such as cr, or file.py:Class, module:Class or an entry point."""


ChosenPolicy = Annotated[PolicySettings, OrShort({"type": "string"})]


def _read_appliance(value: object) -> object:
    given = value if isinstance(value, dict) else {}
    if str(given.get("kind")).lower() == "thermal":
        return ThermalAppliance.model_validate(value)
    if keys := [
        key for key in given if key in ThermalAppliance.model_fields and key not in Appliance.model_fields
    ]:
        raise Fault((keys[0],), "needs kind: thermal. Write that, or remove it.")
    return Appliance.model_validate(value)


_AnyAppliance = Annotated[Appliance | ThermalAppliance, BeforeValidator(_read_appliance)]


class HomeGroup(Section):
    """One home, or several alike."""

    name: Name
    """Give it a name, such as flat."""
    count: Annotated[int, BeforeValidator(whole(0, MAX_HOMES)), whole_schema(0, MAX_HOMES)] | None = None
    """How many such homes there are. They are called name-1, name-2 and so on."""
    appliances: Annotated[tuple[_AnyAppliance, ...], listed(may_be_empty=True)] = ()
    """Its appliances, each with a name, arrivals, power and duration; or of kind thermal."""
    charger: ChargerSettings | None = None
    """Each home's charger, such as {current: 32A, phases: 3}. Its cars then need no power."""
    phases: GivenPhases | None = None
    """The phases of its demands that name none: 1, 3, or names such as [L2]. One, in turn, if left out."""
    outside: Flag = False
    """Whether other MQTT clients may make requests for it. It then needs no appliances."""
    base_load: Load | None = None
    """Each home's own load that no policy controls, in any form of the site's."""
    solar: Solar | None = None
    """Each home's own generation, in the same forms."""
    battery: BatterySettings | None = None
    """Each home's battery, such as {capacity: 10kWh, power: 5kW}."""
    policy: ChosenPolicy | None = None
    """The policy by which each of these homes decides for itself, whatever home_policy and adoption say."""

    def _check(self) -> None:
        own = (self.base_load, self.solar, self.battery, self.policy, self.charger, self.phases)
        if not (self.appliances or self.outside or any(own)):
            state = "empty" if "appliances" in self.model_fields_set else "missing"
            raise Fault(
                ("appliances",), f"is {state}. List them, each with a name, arrivals, power and duration."
            )
        if self.count and len(f"{self.name}-{self.count}") > MAX_NAME_LENGTH:
            raise Fault(("name",), f"has over {MAX_NAME_LENGTH} characters with its number. Shorten it.")
        for index, appliance in self.sources.items():
            if self.charger is None and not appliance.gives_power:
                raise Fault(
                    ("appliances", index, "power"),
                    "is missing. Give what it draws while it runs, such as 2kW, or a distribution.",
                )
        places_by_name(self.appliances, "appliances")

    @property
    def sources(self) -> dict[int, Appliance]:
        """The appliances that raise demands, by their place in the list."""
        return {index: each for index, each in enumerate(self.appliances) if isinstance(each, Appliance)}

    @property
    def size(self) -> int:
        return 1 if self.count is None else self.count

    def names(self) -> list[str]:
        if self.count is None:
            return [self.name]
        return [f"{self.name}-{number}" for number in range(1, self.count + 1)]


def places_by_name(entries: Sequence[Appliance | ThermalAppliance | HomeGroup], key: str) -> dict[str, int]:
    """Refuses two entries of one name, as they would share their random draws."""
    places: dict[str, int] = {}
    for index, entry in enumerate(entries):
        if (first := places.setdefault(stream_name(entry.name), index)) != index:
            raise Fault(
                (key, index, "name"), f'is "{shorten(entry.name)}", as is that of {key}[{first}]. Rename one.'
            )
    return places
