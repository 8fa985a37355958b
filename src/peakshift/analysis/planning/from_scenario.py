"""Plans a scenario off-line, and writes a folder like a run's."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from peakshift.analysis.planning.known_demands import SOLVERS, KnownDemands, check_objective, check_request
from peakshift.analysis.planning.made_plan import MadePlan
from peakshift.offline.site.site import Aim
from peakshift.results.folder import FORMAT, Results, check_folder, failed_write, new_folder, write_summary
from peakshift.results.versions import versions
from peakshift.results.wording import higher_peak
from peakshift.scenario.load import Source, load_scenario


def plan(
    scenario: Source,
    *,
    mode: str = "kinds",
    objective: Aim = "cost",
    time_limit: float | None = None,
    set: Sequence[str] | Mapping[str, Any] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Results:
    """Schedule a scenario's demands with all of them known in advance. The options are `peakshift plan`'s:

    - `mode`: "relaxed", "preemptive" or "nonpreemptive"; or "kinds", for each demand as its kind allows.
    - `objective`: "cost", "peak", or with a tariff "bill".
    - `time_limit`: seconds for the solver. Without it the effort is fixed, and so is the plan.
    - `set`, `seed`, `out`: as in `run`.

    Raises InputError before anything is solved.
    """
    check_request(mode, objective, time_limit)
    if out is not None:
        check_folder(Path(out))
    known = KnownDemands(load_scenario(scenario, overrides=set, seed=seed), mode)
    check_objective(known.scenario, objective)
    began = perf_counter()
    made = MadePlan(known, objective, time_limit)
    wall_s = perf_counter() - began

    folder, scratch = new_folder(out)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "kind": "plan",
        "complete": False,
        "error": "The plan was not written to its end.",
        "scenario": known.scenario.name,
        "seed": known.scenario.seed,
        "mode": mode,
        "objective": objective,
        "cost_applies": known.scenario.cost_applies() or objective == "cost",
        "time_limit_s": None if time_limit is None else float(time_limit),
        "notes": [*known.scenario.notes, *known.notes(), *made.notes()],
    }
    heading = dict(summary)
    try:
        write_summary(folder, summary)
        runnable = {"name": "planned", "mode": mode, "objective": objective}
        known.scenario.with_policy({"policy": runnable}).save(folder)
        summary |= made.measure(folder) | {"stretches": len(made.schedule)}
        summary["notes"] += higher_peak(summary["load"]["peak_kw"], summary["baseline"]["peak_kw"])
        if known.scenario.limits is not None:
            summary["served_bound"] = known.share_of(made.found.least_unserved_kwh)
        summary |= {
            "complete": True,
            "error": None,
            **made.proof(summary),
            "timing": {"wall_s": wall_s},
            "versions": versions(*SOLVERS),
        }
        write_summary(folder, summary)
    except OSError as error:
        raise failed_write(folder, heading, error) from error
    return Results(summary, folder, scratch)
