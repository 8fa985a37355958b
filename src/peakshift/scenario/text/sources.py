"""Finds and reads what a user names as a scenario: a file, a run's folder, a bundled name or a trace."""

import os
from pathlib import Path

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import shorten
from peakshift.scenario.text.bundled import bundled_scenarios
from peakshift.scenario.text.document import Node, Origin, from_python
from peakshift.scenario.text.yaml_text import read_yaml
from peakshift.tables.text import read_text

SAVED_NAME = "scenario.yaml"
MAX_FILE_BYTES = 10_000_000
_TRACE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def read_source(source: str | os.PathLike[str]) -> tuple[Node, str]:
    """The scenario as written, and the name that it has unless it gives one."""
    try:
        path = _locate(os.fspath(source))
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{shorten(str(source))}: {error.strerror}. Check the path.") from None
    # A file's name may hold bytes that are not text.
    name = path.stem.encode(errors="replace").decode()[:200].strip() or "scenario"
    if path.suffix.lower() in _TRACE_SUFFIXES:
        return from_python({"demands": {"file": path}}, Origin(str(path), Path.cwd())), name
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file has {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}. "
            "Use count for like homes, and a trace for long lists of demands."
        )
    return read_yaml(read_text(path), Origin(str(path), path.absolute().parent)), name


def _locate(text: str) -> Path:
    path, bundled = Path(os.path.expanduser(text)), bundled_scenarios()  # noqa: PTH111 (it never raises)
    if path.exists() and not path.is_dir():
        return path
    if text and (path / SAVED_NAME).is_file():
        # A run's folder called `markov` must not stand in for the bundled one unasked; `./markov` asks.
        return bundled.get(text, path / SAVED_NAME)
    if text in bundled:
        return bundled[text]
    if text and path.is_dir():
        raise InputError(f"{path}: this folder has no {SAVED_NAME}. Name a scenario file or a run's folder.")
    nearby = [str(file) for pattern in ("*.yaml", "*.yml") for file in sorted(path.parent.glob(pattern))]
    known = nearby if nearby and len(path.parts) > 1 else [*nearby, *bundled]
    raise InputError(f"{shorten(text)}: there is no such file or bundled scenario. {suggestion(text, known)}")
