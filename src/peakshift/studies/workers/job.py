"""One run of a batch: what is asked of a worker, and what it answers."""

from typing import Any

import msgspec

from peakshift.studies.workers.package import Package


class Job(msgspec.Struct, frozen=True):
    package: Package
    seed: int
    optimum: bool = False
    profile: bool = False


class Outcome(msgspec.Struct, frozen=True, omit_defaults=True):
    figures: dict[str, Any] = {}  # by the dotted keys of a run's summary
    error: str | None = None
    refused: bool = False  # the policy does not apply to the scenario, so nothing ran
    notes: list[str] = []  # on the policy, such as how its threshold was chosen
    no_optimum: str | None = None  # why there is none
    profile: dict[str, Any] | None = None
    solvers: list[str] = []
