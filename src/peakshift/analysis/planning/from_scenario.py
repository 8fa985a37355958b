"""Plans a scenario off-line, and writes a folder like a run's."""

import os
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from peakshift import __version__
from peakshift.agents.messages import Reading
from peakshift.analysis.planning.known_demands import KnownDemands, check_request
from peakshift.model.curve import LoadCurve
from peakshift.model.errors import RunError
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.problem import Objective, Stretches
from peakshift.offline.solver import solve
from peakshift.results.baseline import Baseline
from peakshift.results.folder import FORMAT, Results, Scratch, check_folder, claim_folder, write_summary
from peakshift.results.ledger import Ledger
from peakshift.results.tables import CurveTable, DemandTables
from peakshift.scenario.load import load_scenario
from peakshift.scenario.scenario import Scenario


def plan(
    scenario: str | os.PathLike[str] | Mapping[str, Any] | Scenario,
    *,
    mode: str = "kinds",
    objective: Objective = "cost",
    time_limit: float | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Schedule a scenario's demands with all of them known in advance. The options are `peakshift plan`'s:

    mode: "relaxed", "preemptive" or "nonpreemptive"; or "kinds", for each demand as its kind allows.
    objective: "cost" or "peak".
    time_limit: seconds for the solver. Without it the effort is fixed, and so is the plan.
    set, seed, out: as in `run`.

    Raises InputError before anything is solved.
    """
    check_request(mode, objective, time_limit)
    if out is not None:
        check_folder(Path(out))
    known = KnownDemands(load_scenario(scenario, overrides=set, seed=seed), mode)
    began = perf_counter()
    solution = solve(known.problem, known.rules, objective, time_limit)
    wall_s = perf_counter() - began

    scratch = None
    if out is None:
        scratch = Scratch()
        out = scratch.path
    folder = Path(out)
    claim_folder(folder)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "kind": "plan",
        "complete": False,
        "error": "The plan was not written to its end.",
        "scenario": known.scenario.name,
        "seed": known.scenario.seed,
        "mode": mode,
        "objective": objective,
        "time_limit_s": None if time_limit is None else float(time_limit),
        "notes": [*known.scenario.notes, *known.notes()],
    }
    try:
        write_summary(folder, summary)
        runnable = {"name": "planned", "mode": mode, "objective": objective}
        load_scenario(known.scenario, policy=runnable).save(folder)
        summary |= _write_tables(known, solution.schedule, folder)
        value = summary["cost"]["total"] if objective == "cost" else summary["load"]["peak_kw"]
        summary |= {
            "complete": True,
            "error": None,
            "lower_bound": min(solution.bound, value) if solution.gap else value,
            "gap": solution.gap,
            "optimal": solution.optimal,
            "timing": {"wall_s": wall_s},
            "versions": {
                "peakshift": __version__,
                "python": platform.python_version(),
                **{library: version(library) for library in ("numpy", "numba", "highspy")},
            },
        }
        write_summary(folder, summary)
    except OSError as error:
        raise RunError(f"{folder}: cannot write the plan there: {error.strerror or error}.") from error
    return Results(summary, folder, scratch)


def _write_tables(known: KnownDemands, schedule: Stretches, folder: Path) -> dict[str, Any]:
    """Through a run's own books, so that a plan and its run have one fingerprint and one set of figures."""
    scenario, problem = known.scenario, known.problem
    planned, unscheduled = (
        LoadCurve(scenario.cost, scenario.warmup_us, scenario.horizon_us, CurveTable(folder / file))
        for file in ("load.csv", "baseline.csv")
    )
    on_arrival = Baseline(unscheduled, scenario.base.steps())
    ledger = Ledger(scenario.warmup_us, on_arrival, DemandTables(folder, scenario.rules()))
    for demand, changes in zip(known.demands, schedule.changes(len(problem)), strict=True):
        ledger.raised(demand)
        for time_us, power_mw in zip(changes[::2], changes[1::2], strict=True):
            ledger.metered(time_us, Reading(0, demand.id, power_mw, finished=time_us == changes[-2]))
    ledger.close()
    planned.extend(*problem.load(schedule))
    totals, baseline, wait_us = (
        planned.close(problem.end_us),
        on_arrival.close(problem.end_us),
        ledger.mean_wait_us,
    )
    base_hours = np.diff(problem.base_times_us, append=problem.end_us) / US_PER_H
    return {
        "fingerprint": ledger.fingerprint,
        "demands": {"requested": ledger.requested, "refused": ledger.refused},
        "stretches": len(schedule),
        "energy_kwh": totals.energy_kwh,
        "base_energy_kwh": float(np.sum(problem.base_mw * base_hours)) / MW_PER_KW,
        "load": {"mean_kw": totals.mean_kw, "peak_kw": totals.peak_kw},
        "wait": {
            "mean_h": None if wait_us is None else wait_us / US_PER_H,
            "max_h": ledger.max_wait_us / US_PER_H,
        },
        "cost": {"total": totals.cost, "mean": totals.mean_cost},
        "baseline": {
            "cost_total": baseline.cost,
            "cost_mean": baseline.mean_cost,
            "peak_kw": baseline.peak_kw,
        },
        "time": {
            "horizon_h": scenario.horizon_us / US_PER_H,
            "warmup_h": scenario.warmup_us / US_PER_H,
            "reached_h": problem.end_us / US_PER_H,
        },
    }
