"""The policy that a scenario chooses, and its options."""

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from peakshift.model.errors import InputError
from peakshift.model.plugins import anchor_reference, split_reference
from peakshift.policies.loader import (
    BUILT_IN,
    FROM_PYTHON,
    PLANNERS,
    check_hooks,
    find_policy,
    options_of,
    policy_maker,
)
from peakshift.policies.policy import Policy
from peakshift.scenario.text.document import Bare, KeyPath, Node, is_null
from peakshift.scenario.text.overrides import spell_out_policy

HISTORY: KeyPath = ("policy", "history")
PolicyGiven = str | Mapping[str, Any] | Policy | type[Policy]


@dataclass(frozen=True)
class PolicyChoice:
    """A policy's name, with any file's path absolute, and its options as written, such as "8kW"."""

    name: str
    options: dict[str, Any]
    _written: Node = field(repr=False, compare=False)
    _setting: str = "policy"

    def place(self, option: str | None = None) -> str:
        """Where an option, or the policy, was given: `street.yaml:7: policy.threshold`, or `--policy`."""
        node = self._written.nearest((option or "name",))
        if node.origin.label == "--policy":
            return f"--policy: {option}" if option else "--policy"
        return f"{node.where}: {self._setting}" + (f".{option}" if option else "")

    @classmethod
    def read(cls, written: Node, setting: str = "policy") -> "PolicyChoice":
        name = written.value["name"]
        options = {key: _typed(node.unwrap()) for key, node in written.value.items() if key != "name"}
        choice = cls(anchor_reference(str(name.value), name.origin.folder), options, written, setting)
        if setting != "policy" and choice._has_history:
            raise InputError(
                f"{choice.place('history')} is for the operator's policy. A home learns from its own past, "
                "so remove it."
            )
        return choice

    def files(self, root: Node) -> dict[KeyPath, Path]:
        """The data that a built-in policy is to be given. Another's options are its own business."""
        return {HISTORY: root.file_at(HISTORY)[0]} if self._has_history else {}

    @property
    def _has_history(self) -> bool:
        is_planner = any(self.name in (name, BUILT_IN[name]) for name in PLANNERS)
        return is_planner and self.options.get("history") is not None

    def build(self, policy_class: type[Policy] | None = None, **options: Any) -> Policy:
        """A new policy. The class and the options, if given, take the place of those written."""
        policy_class = policy_class or find_policy(self.name, self.place)
        return policy_maker(policy_class, self.options | options, self.place)()


def is_own_policy(root: Node, given: object) -> bool:
    """Whether this is just the name of the scenario's policy, which then keeps its options."""
    own = spell_out_policy(root).value["policy"].value
    name = own.get("name") if isinstance(own, dict) else None
    if name is None or not isinstance(name.value, str) or not isinstance(given, str):
        return False
    source, class_name = split_reference(anchor_reference(name.value, name.origin.folder))
    # A file that holds one policy may be named with or without the class.
    given_source, given_class = split_reference(anchor_reference(given.strip(), Path.cwd()))
    return given_source == source and "," not in given and (not class_name or given_class in ("", class_name))


def python_policy(given: PolicyGiven | None) -> Policy | type[Policy] | None:
    """The class or object, if the policy was not given by name."""
    return None if isinstance(given, str | Mapping) else given


def policy_setting(given: PolicyGiven) -> str | Mapping[str, Any]:
    if isinstance(given, str | Mapping):
        return given
    policy_class = given if isinstance(given, type) else type(given)
    if not issubclass(policy_class, Policy):
        raise InputError(f"{given!r} is not a policy. Give a name, or a subclass of peakshift.Policy.")
    check_hooks(policy_class)
    return describe_policy(given)


def describe_policy(policy: Policy | type[Policy]) -> dict[str, Any]:
    """A scenario's `policy` setting for a class or object from Python, as nearly as one can be written."""
    policy_class = policy if isinstance(policy, type) else type(policy)
    source = policy_class.__module__
    if source == "__main__" or source.startswith("_peakshift_"):
        source = getattr(sys.modules[source], "__file__", source)
    options = {} if isinstance(policy, type) else options_of(policy)
    return options | {"name": f"{source}:{policy_class.__name__}"}


def name_home_policies(section: Node, own_key: str = "home_policy") -> Node:
    """A class that Python gives as a home's policy becomes a name, by which this process can find it."""
    entries = dict(section.value)
    for key, node in section.value.items():
        if key == "homes" and isinstance(node.value, list):
            groups = [
                name_home_policies(each, "policy") if isinstance(each.value, dict) else each
                for each in node.value
            ]
            entries[key] = node.holding(groups)
        elif (
            key in ("policy", "home_policy")
            and isinstance(node.value, type)
            and issubclass(node.value, Policy)
        ):
            name = anchor_reference(describe_policy(node.value)["name"], node.origin.folder)
            FROM_PYTHON[name] = node.value
            entries[key] = node.holding(name)
        elif key == own_key and isinstance(node.value, Policy):
            raise section.error((key,), "is one object, but each home needs its own. Give the class.")
    return section.holding(entries)


def _typed(value: Any) -> Any:
    """A policy's option: bare text becomes a number, a truth value or None only where JSON would agree."""
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, Bare):
        return value
    if re.fullmatch(r"[-+]?(0|[1-9][0-9]{0,99})", value):
        return int(value)
    if re.fullmatch(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", value) and math.isfinite(
        float(value)
    ):
        return float(value)
    words = {"true": True, "True": True, "false": False, "False": False}
    return None if is_null(value) else words.get(value, str(value))
