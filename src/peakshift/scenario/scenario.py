"""A scenario that has been checked and is ready to run."""

import heapq
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

from peakshift.model.cost import FunctionCost
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError
from peakshift.model.site.inputs import Inputs, Resolved
from peakshift.model.units import US_PER_H
from peakshift.policies.policy import Policy, has_hook
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.demands.draws import draw_demands, rate_per_h
from peakshift.scenario.demands.history import EARLIER_SESSIONS
from peakshift.scenario.demands.trace import write_trace
from peakshift.scenario.demands.wiring import Wiring, wiring_of
from peakshift.scenario.policy import HISTORY, PolicyChoice
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.text.document import KeyPath, Node
from peakshift.scenario.text.overrides import apply_overrides
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.scenario.text.yaml_text import write_yaml

_IN_ORDER = attrgetter("arrival_us", "id")
_ONLY_OPERATORS = ("optimal", "planned", "remote")
_RULES = {
    "min_power_mw": "min_power",
    "min_on_us": "min_on",
    "min_off_us": "min_off",
    "hidden": "hidden",
    "refused": "may_refuse",
    "charger_mw": "max_power",
    "taper_ppm": "taper_ppm",
}


@dataclass(frozen=True, kw_only=True)
class Scenario(Resolved):
    """Made by `load_scenario`. `notes` are things that whoever runs it should be told."""

    name: str
    policy: PolicyChoice
    notes: tuple[str, ...]
    settings: Settings
    trace: tuple[DemandSpec, ...]  # the rows that arrive before the horizon
    home_policies: Mapping[KeyPath, PolicyChoice]
    files: Mapping[KeyPath, Path]  # the data files, by the setting that names each
    undated: frozenset[KeyPath]  # the time series whose files count hours
    says_told: bool  # whether a setting or a trace's cell does, anywhere
    document: Node  # as written, with overrides and absolute paths

    def __repr__(self) -> str:
        return f"<Scenario {self.name}, seed {self.seed}>"

    def home_names(self) -> list[str]:
        return self.settings.home_names(self.trace)

    def deciding(self) -> dict[str, Any]:
        """A summary's count of the homes that decide for themselves. Empty with no home policy."""
        homes = sum(kind.policy is not None for kind in self.homes.values())
        return {"deciding": {"homes": homes, "of": len(self.home_names())}} if self.home_policies else {}

    def cost_applies(self) -> bool:
        """Beside a tariff or a limit, a convex cost that nobody stated would only mislead a reader."""
        return "cost" in self.document.value or not (self.tariff or self.limits or self.export_limit)

    def home_policy_names(self) -> list[str]:
        return list(dict.fromkeys(choice.name for choice in self.home_policies.values()))

    def outside_homes(self) -> list[str]:
        """The homes for which other MQTT clients may make requests."""
        return [name for group in self.settings.homes if group.outside for name in group.names()]

    def wiring(self) -> Wiring | None:
        return wiring_of(self.settings, self.trace)

    def rules(self) -> set[str]:
        """The fields of DemandSpec, beyond `kind`, that some demand may set."""
        appliances = [appliance for group in self.settings.homes for appliance in group.sources.values()]
        rules = {
            rule
            for rule, setting in _RULES.items()
            if any(map(attrgetter(setting), appliances)) or any(map(attrgetter(rule), self.trace))
        }
        if self.supply is not None:
            rules.add("phases")
        if self.told != {"all"}:
            rules.add("told")
        if self.outside_homes():
            rules |= {"told", "min_power_mw"}
        if "stated" in self.told:
            rules |= {"stated_deadline_us", "stated_mwh"}
        return rules

    def expected_demands(self) -> float:
        return len(self.trace) + rate_per_h(self.settings) * self.horizon_us / US_PER_H

    def demands(self) -> Iterator[DemandSpec]:
        """Every demand, ordered by arrival and then id. Each call starts again, and gives the same ones."""
        drawn = draw_demands(self.settings, self.calendar, self.horizon_us)
        return heapq.merge(self.trace, drawn, key=_IN_ORDER)

    def inputs(self) -> Inputs:
        network = self.settings.network
        return Inputs(
            **{field.name: getattr(self, field.name) for field in fields(Resolved)},
            demands=self.demands,
            rules=self.rules(),
            home_names=self.home_names,
            has_home_policy=bool(self.home_policies),
            network=None if network is None else network.seeded(self.seed, vital=self.limits is not None),
        )

    def check_needs(self, policy: Policy | type[Policy]) -> None:
        """Refuse an operator's policy, or a home's beside it, that lacks what it needs."""
        _check_prices(self.policy, policy, self.tariff is not None)
        for choice in self.home_policies.values():
            own = choice.build()
            if choice.name in _ONLY_OPERATORS or has_hook(own, "on_enquiry"):
                raise InputError(
                    f'{choice.place()}: "{choice.name}" is only for the operator. Give it as policy.'
                )
            if choice.name in ("tp", "cr", "etp") and choice.options.get("threshold", "auto") == "auto":
                raise InputError(
                    f"{choice.place()}: a home's threshold is not tuned. "
                    f"Give one, as in {choice.name},threshold=4."
                )
            _check_prices(choice, own, self.tariff is not None or has_hook(policy, "on_enquiry"))

    def with_policy(self, changes: Mapping[str, Any]) -> "Scenario":
        """The changes are overrides of `policy`, or of its options."""
        document = apply_overrides(self.document, changes)
        return replace(self, document=document, policy=PolicyChoice.read(document.value["policy"]))

    def with_more_demands(self, demands: list[DemandSpec], file: Path) -> "Scenario":
        """Its trace gains these, and is written to the file."""
        write_trace(
            file, [*self.trace, *demands], always=("kind", "told")
        )  # or the scenario's defaults would apply
        changes: dict[str, Any] = {"demands": {"file": file.resolve()}, "horizon": f"{self.horizon_us}us"}
        if self.settings.default_told and all(each.told == "all" for each in (*self.trace, *demands)):
            changes["demands"]["told"] = "all"  # the file then has no such column
        files = {**self.files, ("demands",): file}
        if self.history:  # as it was lined up with the run, since skip and grow are gone from the settings
            files[EARLIER_SESSIONS] = earlier = file.resolve().with_name(f"{file.stem}-history.csv")
            start_us = min(each.arrival_us for each in self.history)
            write_trace(earlier, (moved(each, -start_us) for each in self.history))
            changes["demands"] |= {"history": earlier, "history_start": f"{start_us}us"}
        if self.incentive == 0:  # the trace's reservation may be all that asked for its figures
            changes["incentive"] = 0
        return replace(
            self,
            trace=tuple(sorted([*self.trace, *demands], key=_IN_ORDER)),
            files=files,
            told=frozenset(each.told for each in demands) | (self.told if self.expected_demands() else set()),
            document=apply_overrides(self.document, changes),
        )

    def save(self, folder: Path) -> None:
        """Writes scenario.yaml and a copy of its data, so that the folder runs again wherever it is moved."""
        folder.mkdir(parents=True, exist_ok=True)
        written = self.document.unwrap()
        data = {key: written[key] for key in Settings.model_fields if key in written}
        if isinstance(self.cost, FunctionCost):
            data["cost"]["name"] = self.cost.name
        for at, path in self.files.items():
            name = "trace" if at == ("demands",) else "-".join(map(str, at))
            copy = folder / f"{name}{path.suffix.lower()}"
            if not (copy.exists() and copy.samefile(path)):
                shutil.copyfile(path, copy)
            is_whole = at in (HISTORY, EARLIER_SESSIONS) or at[-1] == "weather"
            *steps, last = at if is_whole else (*at, "file")
            section: Any = data
            for step in steps:
                section = section[step]
            section[last] = copy.name
        (folder / SAVED_NAME).write_text(write_yaml(data), encoding="utf-8")


def _check_prices(choice: PolicyChoice, policy: Policy | type[Policy], has_prices: bool) -> None:
    if policy.needs_tariff and not has_prices:
        name = (policy if isinstance(policy, type) else type(policy)).__name__
        raise InputError(
            f"{choice.place()}: {name} follows prices, and the scenario has no tariff. "
            "Add one, as in tariff: {price: prices.csv}."
        )
