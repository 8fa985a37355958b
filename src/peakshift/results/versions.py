"""What made a result, for its summary."""

import platform
from importlib.metadata import version

from peakshift import __version__


def versions(*libraries: str) -> dict[str, str]:
    return {
        "peakshift": __version__,
        "python": platform.python_version(),
        **{library: version(library) for library in ("numpy", *libraries)},
    }
