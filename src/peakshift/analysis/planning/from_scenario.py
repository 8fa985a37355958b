"""Plans a scenario off-line, and writes a folder like a run's."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from peakshift.analysis.planning.known_demands import SOLVERS, KnownDemands, check_request
from peakshift.model.errors import RunError
from peakshift.model.job import Job
from peakshift.offline.problem import Objective, Stretches
from peakshift.offline.solver import solve
from peakshift.results.folder import FORMAT, Results, Scratch, check_folder, claim_folder, write_summary
from peakshift.results.metering import Metering
from peakshift.results.versions import versions
from peakshift.results.wording import higher_peak
from peakshift.scenario.load import Source, load_scenario


def plan(
    scenario: Source,
    *,
    mode: str = "kinds",
    objective: Objective = "cost",
    time_limit: float | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Schedule a scenario's demands with all of them known in advance. The options are `peakshift plan`'s:

    - `mode`: "relaxed", "preemptive" or "nonpreemptive"; or "kinds", for each demand as its kind allows.
    - `objective`: "cost" or "peak".
    - `time_limit`: seconds for the solver. Without it the effort is fixed, and so is the plan.
    - `set`, `seed`, `out`: as in `run`.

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
        known.scenario.with_policy({"policy": runnable}).save(folder)
        summary |= _write_tables(known, solution.schedule, folder)
        summary["notes"] += higher_peak(summary["load"]["peak_kw"], summary["baseline"]["peak_kw"])
        value = summary["cost"]["total"] if objective == "cost" else summary["load"]["peak_kw"]
        summary |= {
            "complete": True,
            "error": None,
            "lower_bound": min(solution.bound, value) if solution.gap else value,
            "gap": solution.gap,
            "optimal": solution.optimal,
            "timing": {"wall_s": wall_s},
            "versions": versions(*SOLVERS),
        }
        write_summary(folder, summary)
    except OSError as error:
        raise RunError(f"{folder}: cannot write the plan there: {error.strerror or error}.") from error
    return Results(summary, folder, scratch)


def _write_tables(known: KnownDemands, schedule: Stretches, folder: Path) -> dict[str, Any]:
    """Through a run's own books, so that a plan and its run have one fingerprint and one set of figures."""
    metering = Metering(known.scenario.inputs(), folder, has_meters=False)
    for demand, changes in zip(known.demands, schedule.changes(len(known.problem)), strict=True):
        metering.ledger.add([Job(demand, changes, finished=True)])
    return metering.close() | {"stretches": len(schedule)}
