"""The scenarios that ship with Peakshift."""

from pathlib import Path

import yaml


def bundled_scenarios() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[2]
    # A wheel holds them inside the package; a checkout holds them at its root.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent.parent / "scenarios"
    return dict(sorted((path.stem, path) for path in folder.glob("*.yaml")))


def describe(path: Path) -> str:
    """A bundled scenario's description, on one line."""
    settings = yaml.load(path.read_text(encoding="utf-8"), Loader=yaml.BaseLoader)
    return " ".join(settings.get("description", "").split())
