"""The plain SimPy model as a whole command: simpy_with_files.py TRACE FOLDER. It prints the cost as JSON.

It reads the trace, and writes when each demand ran and the load at each change, with the `csv` module.
It checks nothing, and has no schedule.csv, baseline or fingerprint.
"""

import csv
import json
import sys
from pathlib import Path

from simpy import Environment
from with_plain_simpy import Grid
from workload import US_PER_H, Demand


class RecordingGrid(Grid):
    def __init__(self, env):
        super().__init__(env)
        self.loads_kw, self.finishes_us = {}, {}

    def add(self, power_kw):
        Grid.add(self, power_kw)
        self.loads_kw[self.since_us] = self.load_kw

    def serve(self, demand):
        yield from Grid.serve(self, demand)
        self.finishes_us[demand.id] = self.env.now


def read(path):
    with Path(path).open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for name, home, _, arrival_h, duration_h, deadline_h in rows:
            duration_us = round(float(duration_h) * US_PER_H)
            latest_start_us = round(float(deadline_h) * US_PER_H) - duration_us
            yield Demand(name, home, round(float(arrival_h) * US_PER_H), duration_us, latest_start_us)


def write(path, header, rows):
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(header)
        table.writerows(rows)


def main(trace, folder):
    demands, grid = list(read(trace)), RecordingGrid(Environment())
    grid.env.process(grid.raise_all(demands))
    grid.env.run()
    ends_us = grid.finishes_us
    write(
        Path(folder, "demands.csv"),
        ("id", "home", "arrival_h", "start_h", "finish_h"),
        (
            (name, home, arrival_us / US_PER_H, (ends_us[name] - on_us) / US_PER_H, ends_us[name] / US_PER_H)
            for name, home, arrival_us, on_us, _ in demands
        ),
    )
    loads = ((time_us / US_PER_H, load_kw) for time_us, load_kw in grid.loads_kw.items())
    write(Path(folder, "load.csv"), ("time_h", "load_kw"), loads)
    print(json.dumps({"cost": {"total": grid.cost / US_PER_H}}))


if __name__ == "__main__":
    main(*sys.argv[1:])
