"""From a scenario's document, and the files that it names, to a checked Scenario."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError
from peakshift.model.units import MAX_HOURS, US_PER_H, to_us
from peakshift.scenario.cost import build_cost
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
)
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.values import first_fault
from peakshift.scenario.size_limits import check_demands, check_series
from peakshift.scenario.tariff import build_tariff
from peakshift.scenario.text.document import Node, path_text
from peakshift.scenario.text.overrides import override
from peakshift.scenario.text.pandas_tables import without_table_paths
from peakshift.scenario.thermals import check_thermals, draw_thermals, never_needed, read_outdoors, too_small

_FAR = 30  # mean windows, which no drawn one reaches
_LINE_TO_LINE_V = {208.0: 120, 380.0: 220, 400.0: 230, 415.0: 240, 480.0: 277}
_DEADLINE = attrgetter("deadline_us")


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
    notes += too_small(thermals, horizon_us) + never_needed(thermals, horizon_us)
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
        cost=build_cost(root, settings, trace, base),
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
