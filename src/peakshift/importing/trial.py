"""Tries a guess at the columns on a sample of rows, and looks for a better one if the result is absurd."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from statistics import median

from peakshift.importing.columns import Columns
from peakshift.importing.layout import Layout
from peakshift.importing.options import Request
from peakshift.importing.roles import find_roles
from peakshift.importing.sessions import Sessions
from peakshift.importing.vocabulary import rank
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW
from peakshift.tables import Table

LARGEST_CHARGER_KW = 1000
_TOO_MANY = 0.25  # of the rows; real logs have a few that make no sense
_FEW_ROWS = 3
_FLASH_US = 120_000_000
_RUN_ROLES = ("duration", "idle", "run_end", "power")


class Trial:
    """What one layout makes of the sample.

    `faults` counts the rows that make no sense, and `blanks` those that lack a value, by the roles to blame.
    """

    def __init__(self, table: Table, request: Request, barred: tuple[int, ...] = ()) -> None:
        self.layout = layout = Layout(find_roles(Columns(table, request.columns, barred)), request)
        _check_complete(layout)
        self.at = layout.columns.at
        self._named = {role for role, title in request.columns.items() if title}
        # A log in MW is not one of chargers, and what the user names is not a guess.
        large = any(amount.unit in ("MW", "GW", "MWh", "GWh") for amount in layout.amounts.values())
        most_kw = math.inf if large or self._named & set(_RUN_ROLES) else LARGEST_CHARGER_KW
        sessions = Sessions(layout, replace(request, since=None, before=None), most_kw)
        sessions.read(layout.columns.sampled_rows)
        self.account = account = sessions.account
        lost, demands = account.rejected, sessions.demands.values()
        self.powers_kw = sorted(demand.power_mw / MW_PER_KW for demand in demands)
        self.has_slack = any(one.deadline_us - one.arrival_us > 1.1 * one.duration_us for one in demands)
        self.rows = account.rows - lost["not_a_session"] - lost["duplicate"]
        # Watts under a title in kW make every run a flash.
        flashes = sum(one.power_mw > most_kw * MW_PER_KW and one.duration_us < _FLASH_US for one in demands)
        self._flashes = flashes if flashes * 2 > len(demands) and "power" in self.at else 0
        self.absurd = lost["absurd_power"] + self._flashes
        run = tuple(role for role in _RUN_ROLES if role in self.at)
        # Rows that do not fit at the user's own --power say nothing about the columns.
        self.faults: dict[tuple[str, ...], int] = {
            (*run, "energy"): account.too_fast + self._flashes + lost["impossible"] if run else 0,
            ("end", "start", "stay"): lost["empty_window"],
        }
        self.blanks: dict[tuple[str, ...], int] = {
            ("energy",): lost["no_energy"],
            ("end", "start"): lost["no_end"] + lost["no_start"] + lost["bad_time"],
        }

    @property
    def most_kw(self) -> float:
        """Over this, a single row's power is an error in the log."""
        return max(LARGEST_CHARGER_KW, 30 * median(self.powers_kw)) if self.powers_kw else math.inf

    @property
    def spoilt(self) -> int:
        return min(sum(self.faults.values()), self.rows)

    @property
    def lost(self) -> int:
        return self.rows - len(self.powers_kw) + self.account.adjusted["default_power"] + self._flashes

    @property
    def spread(self) -> float:
        """How widely the powers differ. Those of real chargers cluster."""
        tenth = len(self.powers_kw) // 10
        return math.log(self.powers_kw[-1 - tenth] / self.powers_kw[tenth]) if self.powers_kw else math.inf

    def suspects(self, counts: dict[tuple[str, ...], int]) -> list[str]:
        """The guessed roles that may be to blame for too many rows."""
        found = [
            role
            for roles, count in counts.items()
            if count > _TOO_MANY * self.rows and not self._named & set(roles) - {"energy"}
            for role in roles
        ]
        return [role for role in dict.fromkeys(found) if role in self.at and role not in self._named]


def tried_layout(table: Table, request: Request) -> tuple[Layout, float]:
    """The layout that makes sense, and the highest power to believe in it."""
    first = Trial(table, request)
    first.layout.moments.refuse_swapped()
    for role, other in chain(
        _as_idle_time(table, request, first), _with_other_columns(table, request, first)
    ):
        instead = f"if {other.layout.columns.title(role)} is" if role in other.at else "without it"
        if other.at.get("idle") == first.at[role]:
            instead = "if it is the idle time"
        other.layout.warnings.append(
            f"{first.layout.columns.title(role)} is titled like the {role}, but the rows make far more sense "
            f"{instead}. To insist, use --column {role}=TITLE."
        )
        return other.layout, other.most_kw
    if (roles := first.suspects(first.faults)) and (first.spoilt >= _FEW_ROWS or first.absurd):
        raise _senseless(first, roles)
    return first.layout, first.most_kw


def _as_idle_time(table: Table, request: Request, first: Trial) -> Iterator[tuple[str, Trial]]:
    """A plain "duration" may be the idle time, in words that are not known here."""
    at, spoilt = first.at.get("duration"), first.spoilt > _TOO_MANY * first.rows
    if at is None or "duration" in request.columns or rank("duration", first.layout.columns.words[at]) == 0:
        return
    columns = {**request.columns, "idle": str(at + 1), "duration": ""}
    units = {"idle" if role == "duration" else role: unit for role, unit in request.units.items()}
    with suppress(InputError):
        other = Trial(table, replace(request, columns=columns, units=units))
        tighter = other.spread * 2 < first.spread and first.rows >= 10
        clustered = spoilt and other.spread < math.log(10) and first.rows >= _FEW_ROWS
        if (
            other.layout.has_window
            and other.has_slack
            and other.lost <= first.lost
            and (tighter or clustered)
        ):
            yield "duration", other


def _with_other_columns(table: Table, request: Request, first: Trial) -> Iterator[tuple[str, Trial]]:
    if first.lost < _FEW_ROWS and not first.account.too_fast and not first.absurd:
        return
    for role in first.suspects(first.faults | first.blanks):
        with suppress(InputError):
            other = Trial(table, request, (first.at[role],))
            old, new = first.layout, other.layout
            # Knowing less also loses fewer rows, and is no better for it.
            whole = new.has_energy >= old.has_energy and new.has_window >= old.has_window
            replaced = role in other.at or role in _RUN_ROLES or (role == "end" and "stay" in other.at)
            if whole and replaced and other.lost * 4 <= first.lost:
                yield role, other


def _senseless(trial: Trial, roles: list[str]) -> InputError:
    columns, rejected = trial.layout.columns, trial.account.first_rejected
    read = ", ".join(f"{columns.title(role)} as {role}" for role in roles)
    reasons = [one for one in ("absurd_power", "impossible", "empty_window", "no_power") if one in rejected]
    example = (
        f"First, {rejected[reasons[0]]}"
        if reasons
        else f"The usual power is {median(trial.powers_kw):,g} kW."
    )
    if "start" in roles:
        choices = [at for at, form in enumerate(columns.forms) if form]
        advice = "Check --date-order, or name the right columns with --column start=TITLE and end=TITLE."
    else:
        choices = [at for at, cells in enumerate(columns.cells) if cells and cells[0][:1].isdigit()]
        advice = (
            "Correct a unit, as in --unit energy=Wh, or name the right columns with --column ROLE=TITLE, "
            "for the roles duration (of charging), idle, stay, energy and power."
        )
    return InputError(
        f"{columns.place}: with {read}, {trial.spoilt:,} of {trial.rows:,} rows tried make no sense, so "
        f"nothing was written. {example} {advice} A column that you name is trusted. "
        f"Choose from: {columns.table.titles(choices)}."
    )


def _check_complete(layout: Layout) -> None:
    """Stops if the columns and options leave a demand's power, length or deadline unknown."""
    columns, at = layout.columns, layout.columns.at
    there = f"there are {columns.table.titles()}."
    if not layout.has_energy and not layout.has_power:
        raise InputError(
            f"{columns.place}: no column is clearly the energy or the power. Name one with --column "
            f"energy=TITLE or --column power=TITLE, or give --power, as in --power 7.2kW; {there}"
        )
    if not layout.has_run and not layout.has_energy:
        raise InputError(
            f"{columns.place}: no column shows how long a demand runs. Name one with --column "
            f"energy=TITLE, --column duration=TITLE or --column run_end=TITLE; {there}"
        )
    if not layout.has_run and not layout.has_power:
        raise InputError(
            f"{columns.place}: the log gives the energy, but neither a power nor a charging time. Give "
            "the chargers' power, as in --power 7.2kW. If each row ran from its start to its end, give "
            "instead how long it could have waited, as in --slack 4h."
        )
    if not layout.has_window and not {"run_end", "idle"} & set(at) and not layout.has_slack:
        raise InputError(
            f"{columns.place}: no column is clearly a deadline. Say how long a start may wait, as in "
            f"--slack 4h, or name the column with --column end=TITLE; {there}"
        )
    if not layout.has_energy and "power" not in at:
        layout.warnings.append(
            "No column is clearly the energy, so each row draws --power for the whole of its run. "
            f"If one is, name it with --column energy=TITLE; {there}"
        )
    for role in ("start", "end"):
        if role in at and columns.forms[at[role]] == "day":
            layout.warnings.append(
                f"{columns.title(role)} holds no times of day, so each {role} is at midnight. "
                f"If they are in another column, name it with --column {role}=TITLE."
            )
