"""A scenario as a real site: its chargers, its clock, and what of it `serve` cannot do."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from peakshift.model.demand import Phases
from peakshift.model.errors import InputError
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.supply import Supply
from peakshift.model.units import US_PER_DAY, to_mw
from peakshift.scenario.load import Source, load_scenario, read_document
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.text.document import KeyPath, Node, path_text

_WEEK_US = 7 * US_PER_DAY
AHEAD_US = 5 * 366 * US_PER_DAY  # how far a file of the base load is repeated, from each start
_NO_CARS = ("fixed", "cycling")
_ONLY_CHARGERS = "serve can only tell chargers what to draw"
_REFUSED = {
    "battery": f"{_ONLY_CHARGERS}, and cannot run a battery",
    "export_limit": f"{_ONLY_CHARGERS}, and cannot curtail solar",
    "network": "serve has a real network, and cannot model one",
    "home_policy": "under serve, no home decides for itself",
    "policy": "under serve, no home decides for itself",
    "outside": "under serve, requests come only from chargers",
    "incentive": "serve cannot offer drivers an incentive",
    "calls": "serve knows its limits ahead, so write a call into the limit",
}


@dataclass(frozen=True)
class ChargerSpec:
    name: str
    phases: Phases
    ampere_mw: int
    full_a: int
    fallback_a: int
    connectors: int


def chargers_of(scenario: Scenario) -> list[ChargerSpec]:
    wiring = scenario.wiring()
    specs = [
        ChargerSpec(
            name,
            phases := wiring.lines(name, None, at_charger=True),
            wiring.supply.ampere_mw(phases),
            round(charger.current),
            round(charger.fallback),
            charger.connectors,
        )
        for group in scenario.settings.homes
        if wiring and (charger := group.charger)
        for name in group.names()
    ]
    if not specs:
        raise scenario.document.error(
            (), "has no charger to serve. List one, as in homes: [{name: bay, charger: {current: 32A}}]."
        )
    return specs


class ServedScenario:
    """The user's scenario from the moment at which the site was first served, and with no end."""

    def __init__(self, stated: Scenario, start: datetime) -> None:
        _refuse(stated)
        self.chargers = chargers_of(stated)
        assert stated.supply is not None
        self.supply: Supply = stated.supply
        self.start, self.settings = start, stated.settings
        self._stated = stated

    @property
    def notes(self) -> list[str]:
        series, notes = self.settings.series(), []
        if any(at[-1] == "solar" for at in series):
            notes.append(
                "Serve counts on no stated solar. With a meter, it uses what the panels really give."
            )
        if not self._stated.calendar.zone and any(
            len(each.daily or ()) > 1 or each.weekend or each.weekly for each in series.values()
        ):
            notes.append(
                f"The scenario has no timezone, so its times of day are at UTC{self.start:%z} all year. "
                "Add one, such as timezone: Europe/Oslo."
            )
        return notes

    def week(self, now_us: int) -> Scenario:
        """With its drawn cars, from which a policy may take its first forecast or its threshold."""
        return self._until(max(_WEEK_US, min(now_us + US_PER_DAY, AHEAD_US)), {})

    def inputs(self, now_us: int) -> Inputs:
        """For control. No limit counts on solar, since a stated yield is no promise."""
        no_solar = {path_text(at): None for at in self.settings.series() if at[-1] == "solar"}
        inputs = self._until(now_us + AHEAD_US, self._no_cars() | no_solar | {"investment": None}).inputs()
        return replace(inputs, tariff=inputs.tariff and replace(inputs.tariff, horizon_us=None))

    def so_far(self, now_us: int, trace: Path | None) -> Scenario:
        """With the real sessions in place of its own demands."""
        return self._until(now_us, self._no_cars() | {"demands": trace and {"file": trace}})

    def check_fallbacks(self, inputs: Inputs, now_us: int) -> None:
        """All may be drawn at once, at the lowest limit and the highest base load."""
        if (limits := inputs.limits) is None:
            return
        loads = Counter[Any]()
        for each in self.chargers:
            power_mw = each.fallback_a * each.connectors * self.supply.ampere_mw(each.phases)
            for row, weight in limits.weights(limits.places.get(each.name, 0), each.phases):
                loads[row] += power_mw * weight
        until_us = limits.repeated_by_us(now_us)
        for row, load in (+loads).items():
            room = row.room
            if self.settings.meter and not row.place:
                room = room.plus(inputs.base, row.even_weight)
            least = int(room.between(now_us, until_us)[1].min())
            if self.settings.meter and not row.place:
                least -= to_mw(inputs.base.span[1]) * row.even_weight
            if load > least:
                unit, scale = ("A", self.supply.per_ampere) if row.phase else ("kW", to_mw(1))
                at = next(
                    at
                    for at, group in enumerate(self.settings.homes)
                    if group.charger and group.charger.fallback
                )
                raise self._stated.document.error(
                    ("homes", at, "charger", "fallback"),
                    f'does not fit: the fallbacks on "{row.name}" come to {load / scale:.4g} {unit}, '
                    f"and at its lowest that limit leaves {max(0, least) / scale:.4g} {unit}. "
                    "Give fewer chargers one.",
                )

    def _no_cars(self) -> dict[str, Any]:
        return {
            f"homes[{at}].appliances": [] for at, group in enumerate(self.settings.homes) if group.charger
        }

    def _until(self, horizon_us: int, changes: Mapping[str, Any]) -> Scenario:
        times = {
            "start": self.start.isoformat(),
            "horizon": f"{horizon_us}us",
            "warmup": 0,
            "resolution": None,
        }
        return load_scenario(self._stated, overrides={**times, **changes})


def served_document(source: Source, policy: str | None, overrides: Sequence[str], seed: int | None) -> Node:
    """For one minute, since a real site has no horizon that a file must cover."""
    times = ["horizon=1min", "warmup=0", "resolution=null", "files_may_run_out=true"]
    return read_document(source, policy, [*overrides, *times], seed)


def is_about_cover(note: str) -> bool:
    """Such a note holds only until the file is renewed, and only for the horizon that it was read with."""
    return ": The file " in note


def _refuse(scenario: Scenario) -> None:
    settings, root = scenario.settings, scenario.document
    sections: dict[KeyPath, Any] = {
        (): settings,
        **{("homes", at): each for at, each in enumerate(settings.homes)},
    }
    for at, section in sections.items():
        for key, cause in _REFUSED.items():
            if getattr(section, key, None) and (at or key != "policy"):
                raise root.error((*at, key), f"cannot be served: {cause}. Remove it.")
    for at, _, _ in settings.thermals():
        raise root.error(at, f"cannot be served: {_ONLY_CHARGERS}, and cannot heat or cool. Remove it.")
    for at, group, appliance in settings.appliances():
        if group.charger is None or settings.kind_of(appliance) in _NO_CARS:
            raise root.error(
                at,
                f"is no car at a charger, and {_ONLY_CHARGERS}. Give its home a charger, as in charger: "
                "{current: 32A}, or remove it and count its load in base_load.",
            )
    if settings.meter and not scenario.base.plus(scenario.solar, -1).span[1] > 0:
        raise root.error(
            ("meter",), "needs a base_load, whose highest value stands in while the meter is silent. Add one."
        )
    if scenario.policy.name in ("planned", "optimal"):
        raise InputError(
            f'{scenario.policy.place()}: "{scenario.policy.name}" needs to know the demands ahead, so it '
            "cannot be served. Try llf, or mpc with a tariff."
        )
