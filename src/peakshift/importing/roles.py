"""Which column plays which role, of those that the user has not named."""

from collections.abc import Iterable

from peakshift.importing import vocabulary
from peakshift.importing.columns import SIDES, Columns
from peakshift.importing.options import NAMES
from peakshift.importing.vocabulary import rank
from peakshift.model.units import Dimension
from peakshift.tables.titles import title_unit
from peakshift.tables.zones import ZONE_TITLE


def find_roles(columns: Columns) -> Columns:
    """Fills `columns.at`. Each step chooses among the columns that the earlier steps have left."""
    _find_names(columns)
    _find_stated_times(columns)
    _find_moments(columns)
    _find_amounts(columns)
    _find_stated_energy(columns)
    return columns


def _take(columns: Columns, role: str, choices: Iterable[int]) -> None:
    if columns.is_open(role) and (free := [at for at in choices if at not in columns.at.values()]):
        columns.at[role] = free[0]


def _find_names(columns: Columns) -> None:
    for role in NAMES:
        choices = [
            at for at in columns.ranked(role, columns.spare()) if any(row[at] for row in columns.sample)
        ]
        full = [at for at in choices if len(columns.cells[at]) * 2 > len(columns.sample)]
        _take(columns, role, full + choices)


def _find_stated_times(columns: Columns) -> None:
    """A departure is the driver's word only beside the real one. Alone, it is the deadline."""
    stated = [at for at in columns.spare() if vocabulary.STATED.search(columns.words[at])]
    real = [at for at in columns.spare() if at not in stated]
    ends = any(columns.side(at) == "end" and columns.holds_moments(at) for at in real)
    stays = any(at in real and rank("stay", columns.words[at]) is not None for at in columns.lengths())
    if not (ends or stays or {"end", "stay"} & set(columns.at)):
        return
    dated = [at for at in stated if columns.forms[at] in ("stamp", "clock") or not columns.cells[at]]
    _take(
        columns,
        "stated_end",
        [at for at in dated if columns.side(at) == "end" and not columns.names_a_length(at)],
    )
    available = [at for at in real if vocabulary.AVAILABLE.search(columns.words[at])]
    _take(
        columns,
        "stated_stay",
        available + columns.ranked("stay", [at for at in stated if columns.forms[at] != "stamp"]),
    )


def _find_stated_energy(columns: Columns) -> None:
    stated = [
        at
        for at in columns.spare()
        if vocabulary.STATED.search(columns.words[at]) and columns.forms[at] != "stamp"
    ]
    titled = [at for at in stated if vocabulary.TITLES["energy"][-1].search(columns.words[at])]
    _take(
        columns,
        "stated_energy",
        [at for at in stated if title_unit(columns.table.header[at], "energy")] + titled,
    )


def _find_moments(columns: Columns) -> None:
    found = [at for at in columns.spare() if columns.holds_moments(at)]
    days = [at for at in found if columns.forms[at] == "day"]
    timed = [at for at in found if at not in days]
    _assign_moments(columns, timed)
    for role in ("start", "end"):
        if (
            role in columns.at and columns.forms[columns.at[role]] == "day"
        ):  # the user named the date's column
            clocks = [at for at in timed if columns.forms[at] == "clock" and columns.side(at) in (role, None)]
            if clocks := [at for at in clocks if at not in columns.at.values()]:
                columns.at[f"{role}_date"], columns.at[role] = columns.at[role], clocks[0]
    _assign_moments(columns, days if "start" not in columns.at else [])
    for role in ("start", "end"):
        if role in columns.at and columns.forms[columns.at[role]] == "clock":
            sides = (role, None) if role == "start" else (role, "run_end")
            dated = days + [at for at in timed if columns.forms[at] != "clock"]
            _take(columns, f"{role}_date", [at for side in sides for at in dated if columns.side(at) == side])
            if "start_date" in columns.at and columns.at[role] - 1 in days:
                _take(columns, f"{role}_date", [columns.at[role] - 1])
    if "start" in columns.at:
        _take(columns, "end", [at for at in days if columns.side(at) == "end"])
    if "end" in columns.at:  # where the idle time begins, the run ends
        idle = [at for at in columns.spare() if columns.is_idle(at) and columns.forms[at] == "stamp"]
        _take(columns, "run_end", [at for at in idle if columns.side(at) != "end"])
    zones = [at for at in columns.spare() if ZONE_TITLE.search(columns.words[at]) and columns.cells[at]]
    _take(columns, "end_zone", [at for at in zones if columns.side(at) == "end"])
    _take(columns, "start_zone", zones)


def _assign_moments(columns: Columns, found: list[int]) -> None:
    sides = {role: columns.ranked(role, [at for at in found if columns.side(at) == role]) for role in SIDES}
    _take(columns, "start", sides["start"])
    _take(columns, "end", sides["end"])
    _take(columns, "run_end", sides["run_end"])
    # Beside a departure, a plain "end" is where the run ends, and so for an arrival and a "start".
    for role in ("end", "start"):
        clear = role in columns.at and rank(role, columns.words[columns.at[role]]) == 0
        if clear and (role == "end" or "run_end" in columns.at):
            _take(columns, f"run_{role}", [at for at in sides[role] if rank(role, columns.words[at]) == 1])
    untitled = [at for at in found if columns.side(at) is None and at not in columns.at.values()]
    if columns.is_open("start") and 1 <= len(untitled) <= 2:
        _take(columns, "start", untitled)
        if not any(role in columns.at for role in ("end", "run_start", "run_end")):
            _take(columns, "end", untitled)


def _find_amounts(columns: Columns) -> None:
    numeric = [
        at
        for at in columns.spare()
        if not vocabulary.NOT_AN_AMOUNT.search(columns.words[at]) and not columns.is_idle(at)
        if columns.holds_amounts(at)
    ]
    meters = {role: columns.ranked(role, numeric) for role in ("meter_start", "meter_end")}
    numeric = [at for at in numeric if not any(at in found for found in meters.values())]
    _find_amount(columns, "energy", "power", numeric)
    _find_amount(columns, "power", "energy", numeric)
    if "energy" not in columns.at and all(found or role in columns.at for role, found in meters.items()):
        for role, found in meters.items():
            _take(columns, role, found)


def _find_amount(columns: Columns, role: Dimension, other: Dimension, numeric: list[int]) -> None:
    def has_unit(at: int, dimension: Dimension) -> bool:
        return bool(title_unit(columns.table.header[at], dimension) or columns.unit_in_cells(at, dimension))

    free = [at for at in numeric if at in columns.spare() and not has_unit(at, other)]
    with_unit = [at for at in free if has_unit(at, role)]
    titled = [at for at in free if vocabulary.TITLES[role][-1].search(columns.words[at])]
    choices = list(dict.fromkeys(columns.ranked(role, with_unit) + with_unit + titled))
    if columns.is_open(role) and choices[1:]:
        columns.notes.append(
            f"The {role} could also be in {columns.table.titles(choices[1:])}: "
            f"choose with --column {role}=TITLE."
        )
    _take(columns, role, choices)
