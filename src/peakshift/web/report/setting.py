"""What a saved scenario tells about a figure's time axis."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from peakshift.model.units import parse_quantity
from peakshift.scenario.text.sources import SAVED_NAME


def hour_zero(folder: Path) -> str:
    """A sentence, led by a space, if the scenario has a start: its hour 13 is then seldom 13:00."""
    settings = _read(folder)
    zone = f", {settings['timezone']}" if settings.get("timezone") else ""
    return f" Hour 0 is {settings['start']}{zone}." if settings.get("start") else ""


def outages_h(folder: Path) -> list[tuple[float, float]]:
    """The start and end of each outage of the modelled network."""
    listed = (_read(folder).get("network") or {}).get("outages") or []
    spans = []
    for outage in listed:
        start_h, duration_h = (parse_quantity(outage[key], "time") for key in ("start", "duration"))
        spans.append((start_h, start_h + duration_h))
    return spans


def _read(folder: Path) -> dict[str, Any]:
    # Not load_scenario, which would run the Python that a scenario may name.
    with suppress(OSError, ValueError, TypeError, yaml.YAMLError):
        return dict(yaml.safe_load((folder / SAVED_NAME).read_bytes()))
    return {}
