"""Finds the user's code that a text such as `path/file.py:Name` or `module:Name` names."""

import hashlib
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType

from peakshift.model.errors import InputError, suggestion


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the name in it, which is empty if none is given."""
    source, colon, name = reference.rpartition(":")
    return (source, name) if colon and not reference.endswith(".py") else (reference, "")


def anchor_reference(reference: str, folder: Path) -> str:
    """The same reference, with a file's path made absolute from `folder`."""
    source, name = split_reference(reference)
    if not source.endswith(".py"):
        return reference
    path = (folder / os.path.expanduser(source)).resolve()  # noqa: PTH111 (pathlib's can raise)
    return f"{path}:{name}" if name else str(path)


def load_object(reference: str) -> object:
    source, name = split_reference(reference)
    module = load_module(source)
    if not name or not hasattr(module, name):
        defined = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        problem = f'has no "{name}"' if name else f"needs a name after a colon, as in {source}:Name"
        raise InputError(f"{source} {problem}. {suggestion(name, defined)}")
    found: object = getattr(module, name)
    return found


def load_module(source: str) -> ModuleType:
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"{source}: there is no such file. Check the path.")
    try:
        return _run_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}:{error.lineno}: this is not valid Python: {error.msg}."
        ) from error
    except (Exception, SystemExit) as error:
        place = users_line(error) or source
        raise InputError(f"{place}: cannot be loaded: {type(error).__name__}: {error}") from error


def users_line(error: BaseException, file: str | None = None) -> str | None:
    """`file:line` of the last frame in `file`, or else in any file. Never one of ours or the importer's."""
    ours = f"{Path(__file__).parent.parent}{os.sep}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)]
    theirs = [frame for frame in frames if frame.filename == file] or [
        frame for frame in frames if "importlib" not in frame.filename
    ]
    return f"{theirs[-1].filename}:{theirs[-1].lineno}" if theirs else None


def _import(name: str) -> ModuleType:
    # A console script, unlike `python -m`, does not look in the current folder.
    _look_in(Path.cwd())
    return import_module(name)


def _run_file(path: Path) -> ModuleType:
    # Run afresh each time: edits count at once, and no state leaks from one run into the next.
    module = ModuleType(f"_peakshift_{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _look_in(path.parent)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
