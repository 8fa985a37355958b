"""`peakshift init`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakshift.model.errors import InputError

SCENARIO = """\
# yaml-language-server: $schema=scenario.schema.json
version: 1
name: my-street
seed: 1                       # the same seed gives the same demands
horizon: 3d                   # requests arrive before this; the run then drains
cost: {kind: quadratic, a: 1} # a*P^2 + b*P + c per hour, with the load P in kW

# The class Cap in policy.py, beside this file. The other keys go to its __init__.
# For a built-in policy, write for example {name: cr, threshold: 8kW}.
policy:
  name: policy.py:Cap
  limit: 12

# A load that no policy controls: one value, a daily shape, or {file: load.csv, peak: 40kW}.
base_load:
  daily: {"07:00": 3kW, "17:00": 5kW, "23:00": 2kW}

homes:
  - name: house
    count: 12
    appliances:
      - name: dishwasher
        arrivals: {kind: poisson, rate: 1/day}
        power: 1.2kW
        duration: 90min
        slack: {kind: uniform, low: 2h, high: 8h} # how long the start may wait
      - name: car
        kind: adjustable      # a policy may pause it, or lower its power
        arrivals:
          kind: poisson
          rate: 0.8/day
          daily: {"08:00": 1, "16:00": 6, "22:00": 0} # proportions, from each time on
        power: {kind: choice, values: [3.7kW, 7.2kW], weights: [3, 1]}
        energy: {kind: lognormal, mean: 12kWh, sd: 4kWh}
        deadline: "07:00"
        one_at_a_time: true
"""

POLICY = '''\
"""A policy to edit. Every hook is optional; `on_wake` follows `grid.wake_at` or a change of base load.

grid:   now_h, load_kw, base_kw, waiting, running, paused, cost(kw), start(demand), start_at(demand, time_h),
        pause(demand), set_power(demand, kw), wake_at(time_h)
demand: id, home, appliance, kind, arrival_h, duration_h, power_kw, deadline_h, latest_start_h

The controller starts any demand that reaches its latest start, so no policy can miss a deadline,
unless a limit leaves too little room.
"""

from peakshift import Demand, Grid, Policy


class Cap(Policy):
    """Start a demand when it fits under a limit, in kW."""

    def __init__(self, limit: float = 10.0) -> None:
        self.limit_kw = limit

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if self.fits(demand, grid):
            grid.start(demand)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self.on_wake(grid)

    def on_wake(self, grid: Grid) -> None:
        for waiting in sorted(grid.waiting, key=lambda one: one.latest_start_h):
            if self.fits(waiting, grid):
                grid.start(waiting)

    def fits(self, demand: Demand, grid: Grid) -> bool:
        return grid.load_kw + demand.power_kw <= self.limit_kw
'''


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to write. It is made if it is missing.")
    ],
    examples: Annotated[
        bool, typer.Option("--examples", help="Write the manual's agents/ and broker/ instead.")
    ] = False,
) -> None:
    """Write a scenario and a policy for you to edit."""
    from peakshift.cli.output.terminal import ACCENT, console, facts, say, suggest_run

    try:
        written = _write_examples(folder) if examples else _write_study(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror}. Name another folder.") from error
    say(f"Wrote in {folder}:", stderr=False)
    console().print(facts(((f"  {name}", purpose) for name, purpose in written.items()), ACCENT))
    if not examples:
        suggest_run(str(folder / "scenario.yaml"), "\nNext:")


def _write_examples(folder: Path) -> dict[str, str]:
    from peakshift.scenario.text.examples import copy_examples

    copy_examples(folder)
    return {"agents/": "Example policies.", "broker/": "Configurations for Mosquitto."}


def _write_study(folder: Path) -> dict[str, str]:
    from peakshift.scenario.settings.schema import json_schema

    files = {
        "scenario.yaml": (SCENARIO, "The homes, their appliances and the cost."),
        "policy.py": (POLICY, "Decides when each demand starts."),
        "scenario.schema.json": (
            json.dumps(json_schema(), indent=2) + "\n",
            "Lets an editor check the scenario.",
        ),
    }
    for path in (folder / name for name in files):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists already, so nothing was written. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, (text, _) in files.items():
        with (folder / name).open("x", encoding="utf-8") as file:
            file.write(text)
    return {name: purpose for name, (_, purpose) in files.items()}
