"""The example policies and broker configurations that ship with Peakshift."""

import shutil
from pathlib import Path

from peakshift.model.errors import InputError

# Patterns, since a checkout may also hold node_modules, and the keys and passwords of a secured broker.
PATTERNS = (
    "agents/*.py",
    "agents/*.js",
    "agents/package.json",
    "broker/compose.yaml",
    "broker/mosquitto.conf",
    "broker/secure/.gitignore",
    "broker/secure/acl",
    "broker/secure/certificates.sh",
    "broker/secure/mosquitto.conf",
)


def copy_examples(folder: Path) -> None:
    """Copy them into the folder, unless that would replace a file which differs."""
    package = Path(__file__).resolve().parents[2]
    # A wheel holds them inside the package; a checkout holds them at its root.
    source = package / "examples" if (package / "examples").is_dir() else package.parent.parent
    missing = {}
    for example in (path for pattern in PATTERNS for path in source.glob(pattern)):
        copy = folder / example.relative_to(source)
        if not (copy.exists() or copy.is_symlink()):
            missing[copy] = example
        elif not copy.is_file() or copy.read_bytes() != example.read_bytes():
            raise InputError(f"{copy} exists and differs, so nothing was written. Name another folder.")
    for copy, example in missing.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(example, copy)
