"""From what the user gave, with its overrides, to a Scenario."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from peakshift.model.demand import Kind, Told
from peakshift.model.errors import InputError
from peakshift.scenario.build import build_scenario
from peakshift.scenario.policy import (
    PolicyGiven,
    is_own_policy,
    name_home_policies,
    policy_setting,
)
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.costs import spell_out_cost
from peakshift.scenario.settings.root import VERSION
from peakshift.scenario.settings.values import found
from peakshift.scenario.text.document import Node, Origin, from_python, is_null
from peakshift.scenario.text.overrides import apply_overrides, override, spell_out_policy
from peakshift.scenario.text.pandas_tables import is_table, tables_as_files
from peakshift.scenario.text.short_forms import spell_out_series
from peakshift.scenario.text.sources import read_source

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(
    source: Source,
    *,
    policy: PolicyGiven | None = None,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
) -> Scenario:
    """Reads and checks a scenario file, a run's folder, a bundled scenario, a trace file or a dict.

    `policy`, such as `cr,threshold=8`, replaces the scenario's policy whole, unless it is just that policy's
    name. Then `overrides`, such as `homes[0].count=5`, apply in order, and last `seed`. Raises InputError
    with the place of the first fault.
    """
    if isinstance(source, Scenario) and policy is None and not overrides and seed is None:
        return source
    return build_scenario(read_document(source, policy, overrides, seed))


def read_document(
    source: Source, policy: PolicyGiven | None, overrides: Sequence[str] | Mapping[str, Any], seed: int | None
) -> Node:
    """The first half of `load_scenario`, which opens no data file."""
    root = _read(source)
    if policy is not None and not is_own_policy(root, policy):
        root = override(root, "policy", from_python(policy_setting(policy), Origin("--policy", Path.cwd())))
    # An override such as cost.a=2 needs a cost to reach into. Otherwise the document keeps having none.
    usual = from_python({"kind": "quadratic", "a": 1}, Origin("the default cost", Path.cwd()))
    root = apply_overrides(_spell_out(root.holding({"cost": usual, **root.value})), overrides)
    if root.value["cost"] == usual:
        root = root.holding({key: node for key, node in root.value.items() if key != "cost"})
    if seed is not None:
        root = override(root, "seed", from_python(seed, Origin("--seed", Path.cwd())))
    return _spell_out(root)


def with_default_kind(scenario: Scenario, kind: Kind | None) -> Scenario:
    """The same scenario, with this kind for every demand whose kind the user did not state."""
    stated = kind is None or scenario.settings.default_kind is not None
    return scenario if stated else load_scenario(scenario, overrides={"default_kind": kind})


def with_default_told(scenario: Scenario, told: Told) -> Scenario:
    """The same scenario, with this for its adjustable demands, unless it says `told` anywhere."""
    return scenario if scenario.says_told else load_scenario(scenario, overrides={"default_told": told})


def _read(source: object) -> Node:
    if isinstance(source, Scenario):
        return source.document
    if is_table(source):
        source = {"demands": source}
    if isinstance(source, Mapping):
        root, name = from_python(source, Origin("scenario", Path.cwd())), "scenario"
    elif isinstance(source, str | os.PathLike):
        root, name = read_source(source)
    else:
        raise InputError(f"The scenario {found(source)}. Give a path, a bundled scenario's name or a dict.")
    if not isinstance(root.value, dict):
        raise root.error(
            (), f"{found(root.value)}, but must hold settings, one on each line, as in horizon: 7d."
        )
    defaults = {"version": VERSION, "name": name, "seed": 1, "policy": "default"}
    return root.holding({**from_python(defaults, root.origin).value, **root.value})


def _spell_out(root: Node) -> Node:
    """Short forms in full, so that an override can reach into them."""
    root = tables_as_files(root)
    cost, demands = root.value.get("cost"), root.value.get("demands")
    if cost and callable(cost.value):
        root = override(root, "cost", from_python(spell_out_cost(cost.value), cost.origin))
    if demands and isinstance(demands.value, str) and not is_null(demands.value):
        root = override(root, "demands", demands.holding({"file": demands}))
    return spell_out_policy(spell_out_series(name_home_policies(root)))
