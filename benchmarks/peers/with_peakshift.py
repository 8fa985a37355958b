"""Peakshift, through `peakshift.run`, with its result files written."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

from workload import THRESHOLD_KW, US_PER_H, Demand, Outcome

import peakshift


def replay(demands: list[Demand], broker: tuple[str, int] | None = None, wire: str = "single") -> Outcome:
    with TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        with trace.open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(("id", "home", "power_kw", "arrival_h", "duration_h", "deadline_h"))
            for number, home, arrival_us, duration_us, latest_start_us in demands:
                times_us = arrival_us, duration_us, latest_start_us + duration_us
                table.writerow((number, f"home-{home}", 1, *(time_us / US_PER_H for time_us in times_us)))
        results = peakshift.run(
            {"version": 1, "demands": {"file": str(trace)}, "cost": {"kind": "quadratic", "a": 1}},
            policy=f"cr,threshold={THRESHOLD_KW}kW",
            broker="memory" if broker is None else "mqtt://{}:{}".format(*broker),
            wire=wire,
            out=Path(folder, "run"),
        )
    return Outcome(results["timing.wall_s"], results["cost.total"], results["messages.rounds"])
