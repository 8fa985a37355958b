"""A scenario's trace: its rows, with the rules that the scenario lays over them."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from peakshift.model.demand import KINDS, MAX_ID_LENGTH, MAX_NAME_LENGTH, PAUSABLE, DemandSpec, Kind, Told
from peakshift.model.text import shorten
from peakshift.model.units import MAX_HOURS, to_mw, to_us
from peakshift.scenario.adoption import offered_rewards
from peakshift.scenario.demands.cars import cut_short, moved, slowed, with_statements
from peakshift.scenario.demands.fleet import id_infix
from peakshift.scenario.demands.growth import Growth
from peakshift.scenario.demands.trace import MAX_TRACE_ROWS, read_trace
from peakshift.scenario.demands.wiring import Wiring
from peakshift.scenario.random.streams import hash_names
from peakshift.scenario.settings.appliance import CAR_KINDS, Rules
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.supply import ADD_SUPPLY
from peakshift.scenario.settings.values import Fault
from peakshift.scenario.text.document import KeyPath, Node


@dataclass
class Replay:
    """`says_told` is whether a setting or a cell says what the controller is told of some row."""

    rows: list[DemandSpec] = field(default_factory=list)
    files: dict[KeyPath, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    says_told: bool = False
    growth: Growth | None = None


def read_replay(root: Node, settings: Settings) -> Replay:
    trace = settings.trace
    if trace is None:
        return Replay()
    path, shown = root.file_at(("demands", "file"))
    replay = Replay(files={("demands",): path}, says_told=trace.told is not None)

    supply = settings.built_supply

    def told(kind: Kind, cell: Told | None) -> Told:
        replay.says_told |= cell is not None
        return trace.told_of(kind, cell, settings.default_told)

    rows = read_trace(
        shown,
        kind=trace.kind,
        default_kind=settings.default_kind or "shiftable",
        told=told,
        supply=supply,
        period_us=to_us(trace.period or 0),
        encoding=trace.encoding,
        decimal=trace.decimal,
    )
    if skip_us := to_us(trace.skip):
        rows = [moved(row, -skip_us) for row in rows if row.arrival_us >= skip_us]
        if not rows and not settings.horizon:
            raise root.error(
                ("demands", "skip"), f"is {trace.skip:g} h, after the trace's last arrival. Lower it."
            )
    try:
        trace.check_against({row.kind for row in rows} or set(KINDS))
    except Fault as fault:
        raise root.error(("demands", *fault.path), str(fault)) from None
    if trace.grow > 1:
        within = bisect_left(rows, to_us(settings.horizon or MAX_HOURS), key=attrgetter("arrival_us"))
        replay.growth = Growth(rows[:within], trace.grow, settings.seed)
        rows[:within] = _grown(root, replay.growth, replay.notes)
    if trace.has_rules:
        rows = _with_rules(rows, trace, settings)
    if trace.max_power or trace.taper or trace.deadline_error is not None or trace.energy_error is not None:
        rows = _with_car_rules(rows, trace, settings.seed, replay.notes)
    replay.notes += _about_statements(rows, is_told=replay.says_told or settings.default_told is not None)
    if supply is not None:
        rows = [row if row.phases else replace(row, phases=trace.phases or ()) for row in rows]
        wiring = Wiring(supply, settings, rows)
        replay.rows = wiring.wired_trace(rows)
        replay.notes += cut_short(rows, replay.rows, "its charger's current") + wiring.doubts(
            rows, replay.rows
        )
    elif any(row.phases for row in rows):
        replay.notes.append(f"The trace's phases count for nothing, since {ADD_SUPPLY}")
        replay.rows = [replace(row, phases=()) for row in rows]
    else:
        replay.rows = rows
    return replay


def _about_statements(rows: list[DemandSpec], *, is_told: bool) -> list[str]:
    """Statements and `told: stated` each do nothing without the other."""
    if any(row.stated_deadline_us is not None or row.stated_mwh is not None for row in rows):
        return [] if is_told else ["The trace's statements count only with told: stated."]
    if any(row.told == "stated" for row in rows):
        return [
            "No row has a stated_deadline_h or a stated_kwh, so told: stated tells the controller nothing."
        ]
    return []


def _grown(root: Node, growth: Growth, notes: list[str]) -> list[DemandSpec]:
    at = ("demands", "grow")
    if growth.rows > MAX_TRACE_ROWS:
        raise root.error(at, f"makes {growth.rows:,} rows, over the limit of {MAX_TRACE_ROWS:,}. Lower it.")
    rows = growth.trace()
    if len({row.id for row in rows}) < len(rows):
        raise root.error(at, "is given for a trace that has been grown already. Grow the original instead.")
    if any(len(row.home) > MAX_NAME_LENGTH or len(row.id) > MAX_ID_LENGTH for row in rows):
        raise root.error(at, "adds .copy1 to names that are too long for it. Shorten the homes and ids.")
    if growth.has_too_few_weeks:
        notes.append(
            "The trace has too few weeks to move every copy to a week of its own, so some copies arrive at "
            "the same moment, which overstates the peak. Give a longer trace."
        )
    return rows


def _with_car_rules(rows: list[DemandSpec], rules: Rules, seed: int, notes: list[str]) -> list[DemandSpec]:
    """A row's own taper and statements stand."""
    keys, numbers = hash_names((row.id for row in rows), f"trace seed {seed}"), np.ones(len(rows), np.int64)
    cars = [
        replace(slowed(row, most_mw), taper_ppm=row.taper_ppm or rules.taper_ppm).with_device()
        if row.kind in CAR_KINDS
        else row
        for row, most_mw in zip(rows, rules.max_power_mw(keys, numbers).tolist(), strict=True)
    ]
    notes += cut_short(rows, cars, "max_power")
    return with_statements(cars, keys, numbers, rules.deadline_error, rules.energy_error)


def _with_rules(rows: list[DemandSpec], rules: Rules, settings: Settings) -> list[DemandSpec]:
    """A row's own rules stand. Refusals are keyed by id, so no row's depends on another's."""
    keys = hash_names((row.id for row in rows), f"trace seed {settings.seed}")
    deciding = {name for group in settings.homes if group.policy for name in group.names()}
    rewards = offered_rewards(settings, [row.home for row in rows])
    rewards[[row.home in deciding for row in rows]] = 0
    refusals = rules.refusals(keys, np.ones(len(rows), np.int64), rewards)
    least_mw, on_us, off_us = to_mw(rules.min_power), to_us(rules.min_on), to_us(rules.min_off)
    return [
        replace(
            row,
            min_power_mw=row.min_power_mw or min(least_mw, row.power_mw) * (row.kind == "adjustable"),
            min_on_us=row.min_on_us or on_us * (row.kind in PAUSABLE),
            min_off_us=row.min_off_us or off_us * (row.kind in PAUSABLE),
            hidden=row.hidden or rules.hidden,
            refused=row.refused or refused,
            device="task" if refused else row.device,
        )
        for row, refused in zip(rows, refusals.tolist(), strict=True)
    ]


def check_ids(root: Node, settings: Settings, trace: Sequence[DemandSpec]) -> None:
    if not trace or not settings.homes:
        return
    groups = {name: group for group in settings.homes for name in group.names()}
    for demand in trace:
        match = re.fullmatch(r"(.+)(/[^/]+/)[1-9][0-9]*(\.[1-9][0-9]*)?", demand.id, re.DOTALL)
        group = groups.get(match[1]) if match else None
        if match and group and any(id_infix(each.name) == match[2] for each in group.sources.values()):
            raise root.error(
                ("demands", "file"),
                f'has the id "{shorten(demand.id)}", which the home "{shorten(match[1])}" gives to a drawn '
                "demand. Rename the home, or remove homes to replay the trace alone.",
            )
