"""A batch: some cases, each run with every seed. What it is made of, and its table of results."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from msgspec import structs

from peakshift import __version__
from peakshift.model.errors import InputError
from peakshift.results.payback import Purchase, run_figures
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.root import MAX_SEED
from peakshift.studies.workers.job import Job, Outcome
from peakshift.studies.workers.package import Blobs, Package, digest
from peakshift.tables.cells import csv_cell

MAX_RUNS = 100_000
TABLE_NAME = "results.csv"

Outcomes = Mapping[int, Outcome]

# These come first, and are there even if every run fails.
_LEADING = ("cost.total", "cost.mean", "load.peak_kw", "load.mean_kw", "wait.mean_h", "wait.max_h")
_NEGATIVE = re.compile(r"-[0-9.]+([eE][-+]?[0-9]+)?")  # no formula, and it must stay a number


@dataclass(frozen=True)
class Case:
    """A sweep's point, or a comparison's policy. With no package, `error` says what is wrong with it."""

    labels: dict[str, str]
    package: Package | None
    error: str | None = None
    optimum: bool = False
    cost_applies: bool = False
    purchase: Purchase | None = None
    is_listed: bool = True  # false if it is run only for others' purchases to be set against


@dataclass(frozen=True)
class Batch:
    """Runs are numbered case by case, and within a case by seed."""

    kind: Literal["sweep", "comparison"]
    scenario: Scenario
    cases: list[Case]
    seeds: list[int]
    blobs: Blobs = field(repr=False)

    @property
    def size(self) -> int:
        return len(self.cases) * len(self.seeds)

    @property
    def listed_size(self) -> int:
        """The listed cases come first."""
        return sum(case.is_listed for case in self.cases) * len(self.seeds)

    def listed(self, outcomes: Outcomes) -> Outcomes:
        """Those of the listed cases, each with the figures of its purchase."""
        found = {}
        for number, case, _ in self.runs():
            if case.is_listed and (outcome := outcomes.get(number)) is not None:
                found[number] = outcome
                if case.purchase is not None and outcome.error is None:
                    without = outcomes.get(self.runs_of(case.purchase.against)[number % len(self.seeds)])
                    if without is not None and without.error is None:
                        more = run_figures(case.purchase, outcome.figures, without.figures)
                        found[number] = structs.replace(outcome, figures=outcome.figures | more)
        return found

    def runs_of(self, case: int) -> range:
        return range(case * len(self.seeds), (case + 1) * len(self.seeds))

    def runs(self) -> Iterator[tuple[int, Case, int]]:
        for index, case in enumerate(self.cases):
            for number, seed in zip(self.runs_of(index), self.seeds, strict=True):
                yield number, case, seed

    def jobs(self) -> dict[int, Job]:
        """Seed by seed, so that a batch cut short has every case on the same demands."""
        profiled = self.seeds[0] if self.kind == "comparison" else None
        return {
            number: Job(case.package, seed, case.optimum, profile=seed == profiled)
            for number, case, seed in sorted(self.runs(), key=lambda run: run[0] % len(self.seeds))
            if case.package is not None
        }

    def inputs(self) -> dict[str, str]:
        """A digest of each thing on which the results depend."""
        packages = [case.package for case in self.cases if case.package is not None]
        parts = {
            "runs": [self.kind, [(case.labels, case.optimum) for case in self.cases], self.seeds],
            "scenario": [package.text for package in packages],
            "data": [package.data for package in packages],
            "code": [([code.files for code in package.code], package.objects) for package in packages],
            "version": __version__,
        }
        return {name: digest(json.dumps(part).encode()) for name, part in parts.items()}

    def write_table(self, folder: Path, outcomes: Outcomes) -> None:
        """A row for each finished run. Neither the order nor any cell depends on where or when it ran."""
        done = [(case, seed, outcomes[number]) for number, case, seed in self.runs() if number in outcomes]
        measured = [key for _, _, outcome in done for key in outcome.figures if key != "fingerprint"]
        labels = list(self.cases[0].labels)
        # A varied `policy.threshold=auto` keeps its column, beside the threshold that was chosen.
        figures = {key: f"{key}.used" if key in labels else key for key in (*_LEADING, *measured)}
        rows: list[list[Any]] = [[*labels, "seed", *figures.values(), "fingerprint", "error"]]
        for case, seed, outcome in done:
            values = map(outcome.figures.get, [*figures, "fingerprint"])
            rows.append([*case.labels.values(), seed, *values, outcome.error])
        draft = folder / f"{TABLE_NAME}.part"
        draft.write_bytes("".join(",".join(map(_cell, row)) + "\n" for row in rows).encode(errors="replace"))
        draft.replace(folder / TABLE_NAME)


def choose_seeds(first: int, seeds: int | Sequence[int], cases: int) -> list[int]:
    """So many seeds from the first on, or just those listed."""
    if isinstance(seeds, bool | str) or not isinstance(seeds, Integral | Sized):
        raise InputError(f"--seeds is {seeds!r}. Give how many, or a list of whole numbers.")
    count = len(seeds) if isinstance(seeds, Sized) else int(seeds)
    if count < 1:
        raise InputError(f"--seeds asks for {count} seeds. Give 1 or more.")
    if count * cases > MAX_RUNS:
        raise InputError(
            f"That is {count * cases:,} runs, over the limit of {MAX_RUNS:,}. Give fewer values or seeds."
        )
    chosen: list[Any] = list(seeds if isinstance(seeds, Iterable) else range(first, first + count))
    for seed in chosen:
        if not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
            raise InputError(f"{seed!r} is not a seed. Give whole numbers from 0 to {MAX_SEED}.")
    if len(set(chosen)) < count:
        raise InputError("A seed is listed twice, and would count as fresh evidence. Keep one of them.")
    return [int(seed) for seed in chosen]


def _cell(value: object) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value)
    return text if _NEGATIVE.fullmatch(text) else csv_cell(text)
