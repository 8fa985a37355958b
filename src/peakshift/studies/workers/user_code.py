"""Finds the user's Python files that a policy or a cost function needs."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from peakshift.model.plugins import split_reference


def users_file(module: ModuleType | None) -> Path | None:
    """The module's source, unless it is part of Python, Peakshift or an installed package."""
    file = getattr(module, "__file__", None)
    if module is None or not file or not file.endswith(".py") or module.__name__.split(".")[0] == "peakshift":
        return None
    path = Path(file).resolve()
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return None if any(path.is_relative_to(Path(folder).resolve()) for folder in installed) else path


def files_behind(reference: str) -> tuple[Path, list[Path]] | None:
    """The folder to import from, and the files in it that a loaded `file.py:Name` or `module:Name` uses."""
    source, name = split_reference(reference)
    if source.endswith(".py"):
        start = Path(source)
        return start.parent, _with_imports(start.parent, [start])
    file = users_file(sys.modules.get(source)) if name else None
    if file is None:
        return None
    root = file.parents[source.count(".") + (file.name == "__init__.py")]
    return root, _with_imports(root, [file, *_files_of(root, source)])


def _with_imports(root: Path, pending: list[Path]) -> list[Path]:
    found: set[Path] = set()
    while pending:
        file = pending.pop()
        if file not in found:
            found.add(file)
            pending += [path for name in _imported_by(file) for path in _files_of(root, name)]
    return sorted(found)


def _files_of(root: Path, module: str) -> list[Path]:
    """A package is taken whole, which covers its relative imports."""
    top, *inner = module.split(".")
    if (root / top / "__init__.py").is_file():
        return [] if top == "peakshift" else list((root / top).rglob("*.py"))
    if (root / f"{top}.py").is_file():
        return [root / f"{top}.py"]
    return _files_of(root / top, ".".join(inner)) if inner and (root / top).is_dir() else []


def _imported_by(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return  # if it is ever imported, the run says what is wrong with it
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
