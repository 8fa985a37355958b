"""Plans demands given as plain arrays, in hours and kW."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from peakshift.analysis.planning.known_demands import MODES, check_request
from peakshift.model.cost import Cost, Floats, Ints, Quadratic
from peakshift.model.errors import InputError
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H
from peakshift.offline.problem import Objective, Problem
from peakshift.offline.rules import Rules
from peakshift.offline.solver import solve
from peakshift.scenario.settings.costs import CostForm, FunctionForm, concave_at, spell_out_cost
from peakshift.scenario.settings.values import Section, first_fault
from peakshift.scenario.text.document import Origin, from_python

GivenCost = Callable[[float], float] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """`lower_bound` and `gap` are the objective's. A row of the schedule is a stretch of constant power."""

    cost_total: float
    peak_kw: float
    lower_bound: float
    gap: float
    optimal: bool
    schedule: dict[str, Ints | Floats] = field(
        repr=False
    )  # id (the demand's index), start_h, end_h, power_kw
    load: dict[str, Floats] = field(repr=False)  # time_h, and load_kw from each time on


class _Costed(Section):
    cost: CostForm


def plan_arrays(
    arrival_h: ArrayLike,
    duration_h: ArrayLike,
    power_kw: ArrayLike,
    deadline_h: ArrayLike,
    *,
    mode: str = "relaxed",
    objective: Objective = "cost",
    cost: GivenCost | None = None,
    base_load: tuple[ArrayLike, ArrayLike] | None = None,
    time_limit: float | None = None,
) -> Plan:
    """Schedule demands that each need a power for a duration, between an arrival and a deadline.

    A single number stands for every demand. Cost and peak are taken from 0 to the last deadline.

    - `mode`: "relaxed", "preemptive" or "nonpreemptive".
    - `objective`: "cost" or "peak".
    - `cost`: a convex function from kW to cost per hour, or a scenario's `cost` as a dict. By default P².
    - `base_load`: rising times in hours, and the kW from each on, which may be negative.
    - `time_limit`: seconds for the solver. Without it the effort is fixed, and so is the plan.

    Raises InputError, naming any demand that cannot meet its deadline by its index.
    """
    check_request(mode, objective, time_limit)
    if str(objective) == "bill":
        raise InputError('Arrays have no tariff. Give the objective "cost" or "peak", or plan a scenario.')
    if mode == "kinds":
        raise InputError('Arrays have no kinds. Give the mode "relaxed", "preemptive" or "nonpreemptive".')
    arrivals, durations, powers, deadlines = _alike(
        arrival_h=_whole("arrival_h", arrival_h, 0),
        duration_h=_whole("duration_h", duration_h, 1),
        power_kw=_whole("power_kw", power_kw, 1),
        deadline_h=_whole("deadline_h", deadline_h, 0),
    )
    deadlines += arrivals + durations - deadlines == 1  # no slack, but for the rounding of three times
    end_us = int(deadlines.max(initial=0))
    problem = Problem(arrivals, durations, powers, deadlines, end_us, Quadratic(), *_base(base_load))
    if cost is not None:
        problem = replace(problem, cost=_cost(cost, problem.peak_of(problem.unbroken(arrivals))))
    solution = solve(problem, Rules.alike(len(problem), MODES[mode][1]), objective, time_limit)
    schedule = solution.schedule
    times_us, loads_mw = problem.load(schedule)
    return Plan(
        problem.cost_of(schedule),
        problem.peak_of(schedule),
        solution.bound,
        solution.gap,
        solution.optimal,
        {
            "id": schedule.demand,
            "start_h": schedule.start_us / US_PER_H,
            "end_h": schedule.end_us / US_PER_H,
            "power_kw": schedule.power_mw / MW_PER_KW,
        },
        {"time_h": times_us / US_PER_H, "load_kw": loads_mw / MW_PER_KW},
    )


def _whole(name: str, given: ArrayLike, least: int) -> Ints:
    """Hours in µs, or kW in mW, by the name's ending."""
    unit, scale, most = ("h", US_PER_H, MAX_HOURS) if name.endswith("_h") else ("kW", MW_PER_KW, MAX_KW)
    try:
        if np.asarray(given).dtype.kind in "mMc":
            raise TypeError
        values = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold plain numbers, in {unit}.") from None
    if values.ndim > 1:
        raise InputError(f"{name} has the shape {values.shape}. Give a flat array, or one number.")
    whole = np.rint(values.clip(-2 * most, 2 * most) * scale)
    if (faulty := np.flatnonzero(~((whole >= least) & (values <= most)))).size:
        place = f"{name}[{faulty[0]}]" if values.ndim else name
        span = "above 0 and up" if least > 0 else f"from {least // scale:,}"
        raise InputError(f"{place} is {values.flat[faulty[0]]:g}. Give a number {span} to {most:,} {unit}.")
    return np.asarray(whole, dtype=np.int64)


def _alike(**columns: Ints) -> list[Ints]:
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"The arrays differ in length: {counts}. Make them equal.")
    return [np.full(max(lengths.values(), default=1), column) for column in columns.values()]


def _base(given: tuple[ArrayLike, ArrayLike] | None) -> tuple[Ints, Ints]:
    try:
        time_h, load_kw = ((), ()) if given is None else given
    except (TypeError, ValueError):
        raise InputError("base_load must be a pair of arrays, as in ([0, 6], [2.0, 3.5]).") from None
    times_us, loads_mw = _alike(
        time_h=_whole("base_load: time_h", time_h, 0),
        load_kw=_whole("base_load: load_kw", load_kw, -MAX_KW * MW_PER_KW),
    )
    if (late := np.flatnonzero(np.diff(times_us) <= 0)).size:
        raise InputError(
            f"base_load: time_h[{late[0] + 1}] is not after the time before it. Give rising times."
        )
    return times_us, loads_mw


def _cost(given: GivenCost, top_kw: float) -> Cost:
    root = from_python(
        {"cost": spell_out_cost(given) if callable(given) else given}, Origin("plan_arrays", Path.cwd())
    )
    try:
        form = _Costed.model_validate(root.unwrap()).cost
    except ValidationError as error:
        raise root.error(*first_fault(error)) from None
    if not isinstance(form, FunctionForm):
        return form.build()
    cost = form.build(Path.cwd())
    if (load_kw := concave_at(cost, max(top_kw, 1e-6))) is not None:
        raise InputError(
            f"cost is not convex: its slope falls near {load_kw:.4g} kW. "
            "Make each kW cost no less than the last."
        )
    return cost
