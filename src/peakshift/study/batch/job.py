"""One run of a batch: what is asked of a worker, and what it answers."""

from typing import Any

import msgspec

from peakshift.study.batch.parcel import Parcel


class Job(msgspec.Struct, frozen=True):
    parcel: Parcel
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
