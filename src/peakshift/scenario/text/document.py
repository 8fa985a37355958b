"""A scenario before it is checked: a tree of values, each of which knows where it was written."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.errors import InputError
from peakshift.model.text import shorten

MAX_DEPTH = 32
MAX_VALUES = 1_000_000
TOO_DEEP = f"the settings nest more than {MAX_DEPTH} deep. Look for a stray bracket, or a part inside itself."
TOO_MANY = (
    f"the scenario holds more than {MAX_VALUES:,} values, with every alias written out. "
    "Use count for like homes, and a trace for long lists of demands."
)

KeyPath = tuple[str | int, ...]


def path_text(path: KeyPath) -> str:
    return "".join(
        f"[{step}]" if isinstance(step, int) else f".{shorten(step)}" for step in path
    ).removeprefix(".")


class Bare(str):
    """Text written with no quotes. The setting that receives it decides whether it is a number or a name."""

    __slots__ = ()


def is_null(value: object) -> bool:
    return value is None or (isinstance(value, Bare) and value in ("null", "~"))


@dataclass(frozen=True, slots=True)
class Origin:
    """A file or an option, and the folder from which its paths start."""

    label: str
    folder: Path


@dataclass(frozen=True, slots=True)
class Node:
    """`value` is a dict or a list of nodes, or a single value. Aliases share nodes: never change one."""

    value: Any
    origin: Origin
    line: int | None = None

    @property
    def where(self) -> str:
        return f"{self.origin.label}:{self.line}" if self.line else self.origin.label

    def holding(self, value: Any) -> "Node":
        return Node(value, self.origin, self.line)

    def unwrap(self) -> Any:
        """A fresh copy in ordinary dicts and lists."""
        if isinstance(self.value, dict):
            return {key: node.unwrap() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.unwrap() for node in self.value]
        return self.value

    def nearest(self, path: KeyPath) -> "Node":
        """The node at `path`, or the last one on the way there."""
        node = self
        for step in path:
            if not isinstance(node.value, dict | list):
                break
            if step not in (node.value if isinstance(node.value, dict) else range(len(node.value))):
                break
            node = node.value[step]  # type: ignore[index]
        return node

    def place(self, path: KeyPath) -> str:
        """Such as `street.yaml:14: homes[0].count`."""
        return f"{self.nearest(path).where}: {path_text(path) or 'the scenario'}"

    def error(self, path: KeyPath, phrase: str) -> InputError:
        return InputError(f"{self.place(path)} {phrase}")

    def file_at(self, at: KeyPath) -> tuple[Path, Path]:
        """The file that a setting names: its full path, and a short one for messages."""
        node = self.nearest(at)
        path = node.origin.folder / os.path.expanduser(str(node.value))  # noqa: PTH111
        if not os.path.isfile(path):  # noqa: PTH113 (unlike pathlib's, these two never raise)
            raise self.error(at, f"names {path}, which is not a file. Check the path.")
        return path, path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def from_python(data: object, origin: Origin) -> Node:
    count = 0

    def wrap(value: object, depth: int) -> Node:
        nonlocal count
        count += 1
        if depth > MAX_DEPTH or count > MAX_VALUES:
            raise InputError(f"{origin.label}: {TOO_DEEP if depth > MAX_DEPTH else TOO_MANY}")
        if isinstance(value, int) and value.bit_length() > 1000:
            raise InputError(f"{origin.label}: a number has more than 300 digits. Check how it was made.")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            value = {str(key): wrap(item, depth + 1) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            value = [wrap(item, depth + 1) for item in value]
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, date | time):
            value = value.isoformat()
        return Node(value, origin)

    return wrap(data, 0)
