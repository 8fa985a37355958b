"""A scenario that has been checked and is ready to run."""

import heapq
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Cost, FunctionCost
from peakshift.model.curve import Steps
from peakshift.model.demand import DemandSpec, Kind
from peakshift.model.series import StepSeries
from peakshift.model.units import US_PER_H
from peakshift.scenario.demands.draws import draw_demands, rate_per_h
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.text.document import Node
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.scenario.text.yaml_text import write_yaml

_RULES = {
    "min_power_mw": "min_power",
    "min_on_us": "min_on",
    "min_off_us": "min_off",
    "hidden": "hidden",
    "refused": "refusal",
}


@dataclass(frozen=True)
class PolicyChoice:
    """A policy's name, with any file's path absolute, and its options as written, such as "8kW"."""

    name: str
    options: dict[str, Any]
    _written: Node = field(repr=False, compare=False)

    def place(self, option: str | None = None) -> str:
        """Where an option, or the policy, was given: `street.yaml:7: policy.threshold`, or `--policy`."""
        node = self._written.nearest((option or "name",))
        if node.origin.label == "--policy":
            return f"--policy: {option}" if option else "--policy"
        return f"{node.where}: policy.{option}" if option else f"{node.where}: policy"


@dataclass(frozen=True)
class Scenario:
    """Made by `load_scenario`. `notes` are things that whoever runs it should be told."""

    name: str
    seed: int
    horizon_us: int
    warmup_us: int
    cost: Cost
    policy: PolicyChoice
    notes: tuple[str, ...]
    settings: Settings = field(repr=False)
    trace: tuple[DemandSpec, ...] = field(repr=False)  # the rows that arrive before the horizon
    calendar: Calendar = field(repr=False)
    base: StepSeries = field(repr=False, compare=False)
    files: Mapping[str, Path] = field(repr=False)  # the data files, by the setting that names each
    document: Node = field(repr=False, compare=False)  # as written, with overrides and absolute paths

    def home_names(self) -> list[str]:
        """The listed homes in their order, then those that only the trace has, as they first appear."""
        listed = [name for group in self.settings.homes for name in group.names()]
        return list(dict.fromkeys([*listed, *(demand.home for demand in self.trace)]))

    def outside_homes(self) -> list[str]:
        """The homes for which other MQTT clients may make requests."""
        return [name for group in self.settings.homes if group.outside for name in group.names()]

    def rules(self) -> set[str]:
        """The fields of DemandSpec, beyond `kind`, that some demand may set."""
        appliances = [appliance for group in self.settings.homes for appliance in group.appliances]
        return {
            rule
            for rule, setting in _RULES.items()
            if any(map(attrgetter(setting), appliances)) or any(map(attrgetter(rule), self.trace))
        }

    def expected_demands(self) -> float:
        return len(self.trace) + rate_per_h(self.settings) * self.horizon_us / US_PER_H

    def demands(self) -> Iterator[DemandSpec]:
        """Every demand, ordered by arrival and then id. Each call starts again, and gives the same ones."""
        drawn = draw_demands(self.settings, self.calendar, self.horizon_us)
        return heapq.merge(self.trace, drawn, key=attrgetter("arrival_us", "id")) if self.trace else drawn

    def base_load(self, until_us: int) -> Steps:
        """The times before `until_us`, from 0, at which base load less solar changes, and its mW from each.

        Both are empty if the scenario has neither.
        """
        chunks = [np.empty((2, 0), np.int64), *map(np.stack, self.base.steps(until_us))]
        times_us, loads_mw = np.concatenate(chunks, axis=1)
        return times_us, loads_mw

    def with_default_kind(self, kind: Kind) -> "Scenario":
        """The same scenario, with this kind for every demand whose kind the user did not state."""
        from peakshift.scenario.load import load_scenario  # it imports this module

        if self.settings.default_kind is not None:
            return self  # the user has stated a kind for them all
        return load_scenario(self, overrides={"default_kind": kind})

    def save(self, folder: Path) -> None:
        """Writes scenario.yaml and a copy of its data, so that the folder runs again wherever it is moved."""
        folder.mkdir(parents=True, exist_ok=True)
        written = self.document.unwrap()
        data = {key: written[key] for key in Settings.model_fields if key in written}
        if isinstance(self.cost, FunctionCost):
            data["cost"]["name"] = self.cost.name
        for key, path in self.files.items():
            copy = folder / f"{'trace' if key == 'demands' else key}{path.suffix.lower()}"
            if not (copy.exists() and copy.samefile(path)):
                shutil.copyfile(path, copy)
            data[key]["file"] = copy.name
        (folder / SAVED_NAME).write_text(write_yaml(data), encoding="utf-8")
