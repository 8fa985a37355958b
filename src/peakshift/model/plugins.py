"""Finds the user's code that a text such as `path/file.py:Name` or `module:Name` names."""

import hashlib
import os
import site
import sys
import sysconfig
import traceback
from importlib import import_module
from itertools import groupby
from pathlib import Path
from types import ModuleType

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import printable

_OURS = f"{Path(__file__).parent.parent}{os.sep}"
_MOST_FRAMES = 40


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
        cause = f"{type(error).__name__}: {error}{users_frames(error, source.partition('.')[0])}"
        raise InputError(f"{place}: cannot be loaded: {cause}") from error


def users_line(error: BaseException, file: str | None = None) -> str | None:
    """`file:line` of the last frame in `file`, or else in any file. Never one of ours or the importer's."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    theirs = [frame for frame in frames if frame.filename == file] or [
        frame for frame in frames if "importlib" not in frame.filename
    ]
    return f"{theirs[-1].filename}:{theirs[-1].lineno}" if theirs else None


def users_frames(error: BaseException, package: str = "") -> str:
    """Lines to put below a message: each call in the user's code, outermost first, and any error's cause.

    Installed code is left out, except for `package`. A single frame gives nothing, as `users_line` names it.
    """
    installed = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), "<frozen")

    def frames(each: BaseException) -> list[str]:
        calls = [
            f"{frame.filename}:{frame.lineno}, in {frame.name}: {frame.line or ''}".removesuffix(": ")
            for frame, (live, _) in zip(
                traceback.extract_tb(each.__traceback__), traceback.walk_tb(each.__traceback__), strict=False
            )
            if not frame.filename.startswith(_OURS)
            and (
                not frame.filename.startswith(installed)
                or str(live.f_globals.get("__name__")).partition(".")[0] == package
            )
        ]
        runs = [(call, len(list(alike))) for call, alike in groupby(calls)]
        return [printable(call) + f" ({count} times)" * (count > 1) for call, count in runs]

    lines, seen = frames(error), [error]
    while (cause := _cause(seen[-1])) is not None and cause not in seen:
        seen.append(cause)
        if earlier := frames(cause):
            lines += [printable(f"That followed {type(cause).__name__}: {cause}"), *earlier]
    if (extra := len(lines) - _MOST_FRAMES) > 0:
        lines[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = [f"… and {extra:,} more …"]
    return "".join(f"\n  {line}" for line in lines) if len(lines) > 1 else ""


def _cause(error: BaseException) -> BaseException | None:
    return error.__cause__ if error.__suppress_context__ else error.__context__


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
