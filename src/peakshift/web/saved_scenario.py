"""What a page takes from the scenario that is saved in a folder of results."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from peakshift.model.units import parse_quantity
from peakshift.scenario.text.sources import SAVED_NAME


def outages_h(folder: Path) -> list[tuple[float, float]]:
    """The start and end of each outage of the modelled network."""
    listed = (read_settings(folder).get("network") or {}).get("outages") or []
    spans = []
    for outage in listed:
        start_h, duration_h = (parse_quantity(outage[key], "time") for key in ("start", "duration"))
        spans.append((start_h, start_h + duration_h))
    return spans


def read_settings(folder: Path) -> dict[str, Any]:
    """Empty if it cannot be read. Not load_scenario, which would run the Python that it may name."""
    with suppress(OSError, ValueError, TypeError, RecursionError, yaml.YAMLError):
        return dict(yaml.safe_load((folder / SAVED_NAME).read_bytes()))
    return {}
