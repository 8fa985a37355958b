"""From what the user gave to a checked Scenario."""

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from peakshift.model.cost import Cost
from peakshift.model.demand import DemandSpec, Kind, Told
from peakshift.model.errors import InputError, PeakshiftError
from peakshift.model.series import StepSeries
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_H, to_us
from peakshift.scenario.demands.draws import draw_demands, rate_per_h
from peakshift.scenario.demands.growth import original_of
from peakshift.scenario.demands.history import EARLIER_SESSIONS, read_history
from peakshift.scenario.demands.replay import Replay, check_ids, read_replay
from peakshift.scenario.demands.wiring import with_charger_powers
from peakshift.scenario.export_limit import build_export_limit
from peakshift.scenario.homes import build_homes
from peakshift.scenario.incentive import read_incentive
from peakshift.scenario.limits import build_limits, read_calls
from peakshift.scenario.policy import (
    PolicyChoice,
    PolicyGiven,
    is_own_policy,
    name_home_policies,
    policy_setting,
)
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.costs import FunctionForm, concave_at, spell_out_cost
from peakshift.scenario.settings.root import VERSION, Settings
from peakshift.scenario.settings.values import first_fault, found
from peakshift.scenario.size_limits import check_demands, check_series
from peakshift.scenario.tariff import build_tariff
from peakshift.scenario.text.document import Node, Origin, from_python, is_null, path_text
from peakshift.scenario.text.overrides import apply_overrides, override, spell_out_policy
from peakshift.scenario.text.pandas_tables import is_table, tables_as_files, without_table_paths
from peakshift.scenario.text.short_forms import spell_out_series
from peakshift.scenario.text.sources import read_source
from peakshift.scenario.thermals import check_thermals, draw_thermals, read_outdoors, too_small

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_FAR = 30  # mean windows, which no drawn one reaches
_LINE_TO_LINE_V = {208.0: 120, 380.0: 220, 400.0: 230, 415.0: 240, 480.0: 277}
_DEADLINE = attrgetter("deadline_us")


def load_scenario(
    source: Source,
    *,
    policy: PolicyGiven | None = None,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
) -> Scenario:
    """Reads and checks a scenario file, a run's folder, a bundled scenario, a trace file or a dict.

    `policy`, such as `cr,threshold=8`, replaces the scenario's policy whole, unless it is just that policy's
    name. Then `overrides`, such as `homes[0].count=5`, apply in order, and last `seed`. Raises InputError
    with the place of the first fault.
    """
    if isinstance(source, Scenario) and policy is None and not overrides and seed is None:
        return source
    return build_scenario(read_document(source, policy, overrides, seed))


def read_document(
    source: Source, policy: PolicyGiven | None, overrides: Sequence[str] | Mapping[str, Any], seed: int | None
) -> Node:
    """The first half of `load_scenario`, which opens no data file."""
    root = _read(source)
    if policy is not None and not is_own_policy(root, policy):
        root = override(root, "policy", from_python(policy_setting(policy), Origin("--policy", Path.cwd())))
    # An override such as cost.a=2 needs a cost to reach into. Otherwise the document keeps having none.
    usual = from_python({"kind": "quadratic", "a": 1}, Origin("the default cost", Path.cwd()))
    root = apply_overrides(_spell_out(root.holding({"cost": usual, **root.value})), overrides)
    if root.value["cost"] == usual:
        root = root.holding({key: node for key, node in root.value.items() if key != "cost"})
    if seed is not None:
        root = override(root, "seed", from_python(seed, Origin("--seed", Path.cwd())))
    return _spell_out(root)


def read_settings(root: Node) -> Settings:
    try:
        return with_charger_powers(Settings.model_validate(root.unwrap()))
    except ValidationError as error:
        raise root.error(*first_fault(error)) from None


def build_scenario(root: Node) -> Scenario:
    try:
        return _build(root)
    except InputError as error:
        error.args = (without_table_paths(str(error)),)
        raise


def with_default_kind(scenario: Scenario, kind: Kind | None) -> Scenario:
    """The same scenario, with this kind for every demand whose kind the user did not state."""
    stated = kind is None or scenario.settings.default_kind is not None
    return scenario if stated else load_scenario(scenario, overrides={"default_kind": kind})


def with_default_told(scenario: Scenario, told: Told) -> Scenario:
    """The same scenario, with this for its adjustable demands, unless it says `told` anywhere."""
    return scenario if scenario.says_told else load_scenario(scenario, overrides={"default_told": told})


def _read(source: object) -> Node:
    if isinstance(source, Scenario):
        return source.document
    if is_table(source):
        source = {"demands": source}
    if isinstance(source, Mapping):
        root, name = from_python(source, Origin("scenario", Path.cwd())), "scenario"
    elif isinstance(source, str | os.PathLike):
        root, name = read_source(source)
    else:
        raise InputError(f"The scenario {found(source)}. Give a path, a bundled scenario's name or a dict.")
    if not isinstance(root.value, dict):
        raise root.error(
            (), f"{found(root.value)}, but must hold settings, one on each line, as in horizon: 7d."
        )
    defaults = {"version": VERSION, "name": name, "seed": 1, "policy": "default"}
    return root.holding({**from_python(defaults, root.origin).value, **root.value})


def _spell_out(root: Node) -> Node:
    """Short forms in full, so that an override can reach into them."""
    root = tables_as_files(root)
    cost, demands = root.value.get("cost"), root.value.get("demands")
    if cost and callable(cost.value):
        root = override(root, "cost", from_python(spell_out_cost(cost.value), cost.origin))
    if demands and isinstance(demands.value, str) and not is_null(demands.value):
        root = override(root, "demands", demands.holding({"file": demands}))
    return spell_out_policy(spell_out_series(name_home_policies(root)))


def _build(root: Node) -> Scenario:
    settings = read_settings(root)
    replay = read_replay(root, settings)
    rows = replay.rows
    horizon_us = to_us(settings.horizon) if settings.horizon else max(map(_DEADLINE, rows))
    _check_times(root, settings, horizon_us / US_PER_H)
    trace = tuple(rows[: bisect_left(rows, horizon_us, key=attrgetter("arrival_us"))])
    check_demands(root, settings, horizon_us / US_PER_H, len(trace))
    check_ids(root, settings, trace)
    reader = SeriesReader(root, settings, horizon_us, _reach_us(settings, trace, horizon_us))
    check_series(reader)
    site_base, notes = reader.power({("base_load",): 1, ("solar",): -1}), reader.notes
    notes += replay.notes
    check_thermals(reader)
    outdoors = read_outdoors(reader)
    thermals = draw_thermals(settings, outdoors)
    notes += too_small(thermals, horizon_us)
    homes = build_homes(reader, site_base, trace, thermals)
    base = homes.base
    tariff = (
        build_tariff(reader, settings.tariff, homes, _end_after(reader, trace)) if settings.tariff else None
    )
    calls = read_calls(reader)
    limits = build_limits(reader, homes, trace, calls, thermals)
    export_limit = build_export_limit(reader, homes, limits)
    if len(trace) < len(rows):
        notes.append(
            f"{len(rows) - len(trace):,} of the trace's {len(rows):,} demands arrive at or after the horizon "
            f"of {settings.horizon:g} h, and are left out. Remove horizon to run them all."
        )
    if (
        not trace
        and not rate_per_h(settings)
        and not homes.kinds
        and not any(g.outside for g in settings.homes)
    ):
        notes.append("This scenario raises no demands. Check its counts and rates.")
    if (supply := settings.supply) and supply.wiring == "wye" and supply.voltage in _LINE_TO_LINE_V:
        notes.append(
            f"supply.voltage counts from line to neutral. If {supply.voltage:g} V is from line to line, "
            f"write {_LINE_TO_LINE_V[supply.voltage]}V."
        )
    if settings.resolution and trace:
        notes.append("resolution rounds drawn times only. The trace's times are used as they are.")
    incentive = read_incentive(root, settings, tariff)
    if incentive is not None and homes.policies:
        notes.append(
            "Homes that decide for themselves are offered no incentive, since the operator cannot move their "
            "demands. A demand of theirs with a reservation above 0 starts on arrival."
        )
    choice = PolicyChoice.read(root.value["policy"])
    document = root
    for at, each in {("policy",): choice, **homes.policies}.items():
        document = override(
            document, path_text((*at, "name")), root.nearest((*at, "name")).holding(each.name)
        )
    history = _history(reader, replay)
    return Scenario(
        name=settings.name,
        seed=settings.seed,
        horizon_us=horizon_us,
        warmup_us=to_us(settings.warmup),
        cost=_build_cost(root, settings, trace, base),
        policy=choice,
        notes=tuple(map(without_table_paths, notes)),
        settings=settings,
        trace=trace,
        calendar=reader.calendar,
        base=base,
        site_base=site_base,
        solar=homes.solar,
        homes=homes.kinds,
        batteries=tuple(homes.batteries),
        thermals=thermals,
        outdoors=outdoors,
        home_policies=homes.policies,
        tariff=tariff,
        incentive=incentive,
        limits=limits,
        calls=calls,
        export_limit=export_limit,
        supply=settings.built_supply,
        phased_base=homes.phased_base(),
        files=reader.files | choice.files(root) | replay.files,
        history=history,
        says_told=replay.says_told or settings.says_told,
        **_told(settings, trace),
        undated=frozenset(path for path, series in reader.read.items() if series.first is None),
        document=document,
    )


def _history(reader: SeriesReader, replay: Replay) -> tuple[DemandSpec, ...]:
    settings, root = reader.settings, reader.root
    if settings.demands is None or settings.demands.history is None:
        return ()
    reader.files[EARLIER_SESSIONS] = root.file_at(EARLIER_SESSIONS)[0]
    traced = (row for row in replay.rows if original_of(row.home) == row.home)
    own = chain(traced, draw_demands(settings, reader.calendar, reader.horizon_us))
    sessions = read_history(root, settings.demands, reader.calendar, own)
    return tuple(replay.growth.history(sessions) if replay.growth else sessions)


def _told(settings: Settings, trace: Sequence[DemandSpec]) -> dict[str, Any]:
    drawn = [each for _, group, each in settings.appliances() if group.size and each.demands_per_h]
    told = {demand.told for demand in trace} | set(map(settings.told_of, drawn))
    is_slow = any(each.max_power or each.taper_ppm for each in drawn)
    has_cars = bool(told - {"all"}) or is_slow or any(demand.device == "car" for demand in trace)
    has_cars |= any(group.outside for group in settings.homes)
    return {"told": frozenset(told or {"all"}), "has_cars": has_cars}


def _check_times(root: Node, settings: Settings, horizon_h: float) -> None:
    if to_us(settings.warmup) >= to_us(horizon_h):
        raise root.error(
            _blame(root, "warmup"),
            f"leaves nothing to measure: the warm-up of {settings.warmup:g} h lasts to the horizon "
            f"of {horizon_h:g} h. Shorten warmup, or lengthen horizon.",
        )
    if to_us(settings.resolution or 0) > to_us(horizon_h):
        raise root.error(("resolution",), f"is longer than the horizon of {horizon_h:g} h. Try 1min.")
    for at, _, appliance in settings.appliances():
        if horizon_h + appliance.mean_window_h > MAX_HOURS:
            raise root.error(
                at,
                f"would have deadlines after the limit of {MAX_HOURS:,} h. "
                "Shorten the horizon, its duration or its slack.",
            )


def _reach_us(settings: Settings, trace: Sequence[DemandSpec], horizon_us: int) -> int:
    """About when the run will end."""
    windows_h = [appliance.mean_window_h for group in settings.homes for appliance in group.sources.values()]
    return max(horizon_us + to_us(max(windows_h, default=0)), max(map(_DEADLINE, trace), default=0))


def _end_after(reader: SeriesReader, trace: Sequence[DemandSpec]) -> Callable[[int], int | None]:
    """Gives the run's end if that is after a time. The demands are drawn only if it is near."""
    horizon_us = reader.horizon_us

    @cache
    def end_us() -> int:
        drawn = draw_demands(reader.settings, reader.calendar, horizon_us)
        return max(chain([horizon_us], map(_DEADLINE, chain(trace, drawn))))

    far_us = horizon_us + _FAR * (reader.reach_us - horizon_us)
    return lambda time_us: end_us() if time_us < far_us and time_us < end_us() else None


def _blame(root: Node, key: str) -> tuple[str]:
    """`key`, unless an override has moved the horizon from under it."""
    moved = root.nearest(("horizon",)).origin != root.origin and root.nearest((key,)).origin == root.origin
    return ("horizon",) if moved else (key,)


def _build_cost(root: Node, settings: Settings, trace: Sequence[DemandSpec], base: StepSeries) -> Cost:
    if not isinstance(settings.cost, FunctionForm):
        return settings.cost.build()
    at = ("cost", "name")
    try:
        cost = settings.cost.build(root.nearest(at).origin.folder)
        least_kw, most_kw = base.span
        load_kw = concave_at(cost, _plausible_peak_kw(settings, trace) + max(most_kw, 0), min(least_kw, 0))
    except PeakshiftError as error:
        raise root.error(at, f"cannot be used. {error}") from error
    if load_kw is not None:
        raise root.error(
            at,
            f"is not convex: its slope falls near {load_kw:.4g} kW. Make each kW cost no less than the last.",
        )
    return cost


def _plausible_peak_kw(settings: Settings, trace: Sequence[DemandSpec]) -> float:
    """Six standard deviations over the busiest load, plus the trace's peak if all start first or last."""
    mean = variance = largest = 0.0
    for _, group, appliance in settings.appliances():
        running = float(group.size)
        if (law := appliance.arrivals) is not None:
            running *= law.peak_rate * appliance.mean_duration_h
        power, square = appliance.power.moments()
        mean, variance, largest = mean + running * power, variance + running * square, max(largest, power)
    duration_us = np.array([demand.duration_us for demand in trace], dtype=np.int64)
    power_kw = np.array([demand.power_mw / MW_PER_KW for demand in trace])
    peak = 0.0
    for starts in ([demand.arrival_us for demand in trace], [demand.latest_start_us() for demand in trace]):
        order = np.argsort(np.concatenate([duration_us + starts, starts]), kind="stable")
        peak = max(peak, np.concatenate([-power_kw, power_kw])[order].cumsum().max(initial=0.0))
    peak += sum(group.size * each.power.moments()[0] for _, group, each in settings.thermals())
    return mean + 6 * math.sqrt(variance) + largest + peak
