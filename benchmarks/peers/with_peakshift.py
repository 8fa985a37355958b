"""Peakshift, through `peakshift.run`, with its result files written."""

from pathlib import Path
from tempfile import TemporaryDirectory

from workload import THRESHOLD_KW, Demand, Outcome, write_trace

import peakshift


def replay(demands: list[Demand], broker: tuple[str, int] | None = None, wire: str = "single") -> Outcome:
    with TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        write_trace(trace, demands)
        results = peakshift.run(
            {"version": 1, "demands": {"file": str(trace)}, "cost": {"kind": "quadratic", "a": 1}},
            policy=f"cr,threshold={THRESHOLD_KW}kW",
            broker="memory" if broker is None else "mqtt://{}:{}".format(*broker),
            wire=wire,
            out=Path(folder, "run"),
        )
    return Outcome(results["timing.wall_s"], results["cost.total"], results["messages.rounds"])
