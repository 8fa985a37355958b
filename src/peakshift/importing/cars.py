"""Whether a log is one of cars, and what its scenario then assumes of them."""

from collections.abc import Sequence
from typing import Any

from peakshift.importing import vocabulary
from peakshift.importing.layout import Layout
from peakshift.model.demand import DemandSpec
from peakshift.model.text import counted
from peakshift.scenario.settings.appliance import CAR_KINDS
from peakshift.tables.titles import title_words

_LEAST_POWER = "1.4kW"  # 6 A at 230 V, under which no charger goes


def is_charging(layout: Layout) -> bool:
    """With no telling word, a stay and an energy make a charging log, unless the stay ends in a deadline."""
    columns = layout.columns
    if "appliance" in columns.at:
        names = map(title_words, columns.cells[columns.at["appliance"]])
        return all(map(vocabulary.CHARGING.search, names)) or _has_charging_title(layout)
    is_asked_for = "end" in columns.at and vocabulary.DEADLINE.search(columns.words[columns.at["end"]])
    return _has_charging_title(layout) or (layout.has_window and layout.has_energy and not is_asked_for)


def _has_charging_title(layout: Layout) -> bool:
    return any(map(vocabulary.CHARGING.search, layout.columns.words))


def demand_rules(
    layout: Layout, demands: Sequence[DemandSpec], kind: str | None, told: str | None
) -> dict[str, Any]:
    """The scenario's settings for the trace. `kind` and `told` are the user's."""
    charging = is_charging(layout)
    kind = kind or ("adjustable" if charging else None)
    if told is None and charging and kind in CAR_KINDS:
        told = "stated" if _statements(demands) else "nothing"
    least = _LEAST_POWER if charging and kind == "adjustable" else None
    return {key: value for key, value in {"kind": kind, "min_power": least, "told": told}.items() if value}


def about_told(told: str | None, demands: Sequence[DemandSpec]) -> list[str]:
    stated = _statements(demands)
    notes = {
        "nothing": "The controller is told nothing of when a car will leave or what it needs, as at an "
        "ordinary charger. --told all would let it know both.",
        "stated": f"The controller is told what drivers stated, in {stated:,} of "
        f"{counted(len(demands), 'session')}, and nothing of the rest. --told changes that.",
    }
    return [notes[told]] if told in notes else []


def _statements(demands: Sequence[DemandSpec]) -> int:
    return sum(each.stated_deadline_us is not None or each.stated_mwh is not None for each in demands)
