"""What made a result, for its summary."""

import platform
from importlib.metadata import version
from importlib.util import find_spec

from peakshift import __version__


def is_compiled() -> bool:
    return find_spec("peakshift.core__mypyc") is not None


def versions(*libraries: str) -> dict[str, str]:
    return {
        "peakshift": __version__,
        "build": "compiled" if is_compiled() else "plain",
        "python": platform.python_version(),
        **{library: version(library) for library in ("numpy", *libraries)},
    }
