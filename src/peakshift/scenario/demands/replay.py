"""A scenario's trace: its rows, with the rules that the scenario lays over them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from peakshift.model.demand import PAUSABLE, DemandSpec
from peakshift.model.text import shorten
from peakshift.model.units import to_mw, to_us
from peakshift.scenario.adoption import offered_rewards
from peakshift.scenario.demands.fleet import id_infix
from peakshift.scenario.demands.trace import read_trace
from peakshift.scenario.random.streams import hash_names
from peakshift.scenario.settings.appliance import Rules
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.values import Fault
from peakshift.scenario.text.document import Node


def read_replay(root: Node, settings: Settings) -> tuple[Path | None, list[DemandSpec]]:
    trace = settings.demands
    if trace is None:
        return None, []
    path, shown = root.file_at(("demands", "file"))
    rows = read_trace(
        shown,
        kind=trace.kind,
        default_kind=settings.default_kind or "shiftable",
        period_us=to_us(trace.period or 0),
        encoding=trace.encoding,
        decimal=trace.decimal,
    )
    if skip_us := to_us(trace.skip):
        later = [row for row in rows if row.arrival_us >= skip_us]
        if not later and not settings.horizon:
            raise root.error(
                ("demands", "skip"), f"is {trace.skip:g} h, after the trace's last arrival. Lower it."
            )
        rows = [
            replace(row, arrival_us=row.arrival_us - skip_us, deadline_us=row.deadline_us - skip_us)
            for row in later
        ]
    if not trace.has_rules and trace.period is None:
        return path, rows
    try:
        trace.check_against({row.kind for row in rows})
    except Fault as fault:
        raise root.error(("demands", *fault.path), str(fault)) from None
    return path, _with_rules(rows, trace, settings) if trace.has_rules else rows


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
        if match and group and any(id_infix(each.name) == match[2] for each in group.appliances):
            raise root.error(
                ("demands", "file"),
                f'has the id "{shorten(demand.id)}", which the home "{shorten(match[1])}" gives to a drawn '
                "demand. Rename the home, or remove homes to replay the trace alone.",
            )
