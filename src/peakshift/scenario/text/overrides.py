"""`--set key.path=value` and `--policy name,option=value`, applied to a scenario before it is checked."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import shorten
from peakshift.scenario.text.document import MAX_DEPTH, TOO_DEEP, Bare, Node, Origin, from_python, is_null
from peakshift.scenario.text.yaml_text import read_yaml

_STEP = r"\[[^\[\]]+\]|[^.\[\]]+"
_PATH = re.compile(r"[^.\[\]]+(?:\.[^.\[\]]+|\[[^\[\]]+\])*")
_PIECE = re.compile(r"""(?:^|(?<=[=\[{,:\s]))(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)


def apply_overrides(root: Node, overrides: Sequence[str] | Mapping[str, Any]) -> Node:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            origin = Origin(f"override {shorten(key)}", Path.cwd())
            root = override(root, key, from_python(value, origin))
        return root
    for text in [overrides] if isinstance(overrides, str) else overrides:
        origin = Origin(f"--set {shorten(text)}", Path.cwd())
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{origin.label}: there is no value. Write it like --set homes[0].count=5.")
        root = override(root, key.strip(), _read_value(value, origin))
    return root


def override(root: Node, key: str, value: Node) -> Node:
    if not _PATH.fullmatch(key):
        raise InputError(f"{value.where}: this is not a path to a setting. Write it like homes[0].count.")
    steps = re.findall(_STEP, key)
    if len(steps) > MAX_DEPTH:
        raise InputError(f"{value.where}: {TOO_DEEP}")
    return spell_out_policy(_replace(root, steps, value, ""))


def spell_out_policy(section: Node) -> Node:
    """`policy: cr,threshold=8` becomes `policy: {name: cr, threshold: 8}`, and so do the homes' policies."""
    if not isinstance(section.value, dict):
        return section
    entries = dict(section.value)
    for key, node in section.value.items():
        if key == "homes" and isinstance(node.value, list):
            entries[key] = node.holding([spell_out_policy(group) for group in node.value])
        elif key in ("policy", "home_policy") and isinstance(node.value, str) and not is_null(node.value):
            entries[key] = _with_options(node)
    return section.holding(entries)


def _with_options(policy: Node) -> Node:
    (name, *options), _ = split_on_commas(policy.value)
    entries = {"name": policy.holding(name.strip())}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not key or not equals:
            raise InputError(
                f'{policy.where}: "{shorten(option)}" is not a policy option. '
                "Write it like cr,threshold=8 or tp,threshold=[7,7,8]."
            )
        if key in entries:
            raise InputError(f"{policy.where}: {shorten(key)} is given twice. Keep one of them.")
        entries[key] = policy.holding(_read_value(text, Origin(policy.where, policy.origin.folder)).value)
    return policy.holding(entries)


def split_on_commas(text: str) -> tuple[list[str], int]:
    """The parts between commas outside brackets and quotes, and how many brackets are left open."""
    parts, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece
    return parts, depth


def _read_value(text: str, origin: Origin) -> Node:
    text = text.strip()
    # Anything else stays whole: as YAML, `flat #2` would lose its tail to a comment.
    if text.startswith(("[", "{", '"', "'")):
        return read_yaml(text, origin, numbered=False)
    return Node(Bare(text) or None, origin)


def _replace(node: Node, steps: list[str], value: Node, walked: str) -> Node:
    if not steps:
        return value
    step, *rest = steps
    key = step.strip("[]")
    onward = f"{walked}.{step}" if walked and step == key else walked + step
    if isinstance(node.value, dict):
        child = node.value.get(key, value.holding({}))
        return node.holding({**node.value, key: _replace(child, rest, value, onward)})
    if isinstance(node.value, list):
        index = _find(node.value, step, f"{value.where}: {walked}", may_append=not rest)
        item = _replace(node.value[index], rest, value, onward) if rest else value
        return node.holding([*node.value[:index], item, *node.value[index + 1 :]])
    raise InputError(
        f"{value.where}: {walked} is a single value, with no {shorten(key)} in it. Set {walked} as a whole."
    )


def _find(items: list[Node], step: str, place: str, *, may_append: bool) -> int:
    key = step.strip("[]")
    names = {
        str(item.value["name"].value): index
        for index, item in enumerate(items)
        if isinstance(item.value, dict) and "name" in item.value
    }
    index = int(key) if re.fullmatch(r"0|[1-9][0-9]{0,8}", key) else None
    if key in names and (index is None or step == key):
        if index is not None and index != names[key] and index < len(items):
            raise InputError(
                f"{place} has both a position and a name {key}. "
                f"Write [{index}] for the position, or [{names[key]}] for the one of that name."
            )
        return names[key]
    if index is None:
        advice = suggestion(key, names) if names else "Give a position, counted from 0."
        raise InputError(f'{place} has nothing named "{shorten(key)}". {advice}')
    if index >= len(items) + may_append:
        raise InputError(f"{place} has no position {index}: it holds {len(items)}. Count from 0.")
    return index
