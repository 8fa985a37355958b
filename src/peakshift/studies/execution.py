"""Takes a batch from wherever it stands to its end, and keeps its folder true however it stops."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

from peakshift.model.errors import InputError, PeakshiftError
from peakshift.model.text import counted
from peakshift.results.folder import FORMAT, Results, failed_write, load_results, new_folder, write_summary
from peakshift.results.versions import versions
from peakshift.studies.batch import Batch, Outcomes
from peakshift.studies.journal import Journal, read_journal
from peakshift.studies.workers.cluster import connect, run_on_cluster
from peakshift.studies.workers.job import Job, Outcome
from peakshift.studies.workers.package import digest
from peakshift.studies.workers.pool import Finished, run_here, usable_cores

Findings = Callable[[Outcomes], dict[str, Any]]  # the part of the summary that depends on the batch's kind

_SAVE_EVERY_S = 2.0
_UNFINISHED = "It is still going, or was killed."
_RESUME = "Free the file or some space, and repeat the command to resume."
_CHANGED = {
    "runs": "other values, policies or seeds",
    "scenario": "a different scenario",
    "data": "a different trace or data file",
    "code": "a different policy or cost file",
    "version": "another version of Peakshift",
}


class BatchObserver:
    """Hears how a batch is getting on. This one does nothing."""

    def tell(self, text: str) -> None: ...

    def progress(self, done: int, total: int) -> None: ...


@dataclass(frozen=True)
class Placement:
    """Where a batch runs, and where its results go."""

    out: str | os.PathLike[str] | None = None
    jobs: int | None = None
    scheduler: str | None = None
    observer: BatchObserver = BatchObserver()  # noqa: RUF009 (it has no state)
    under: Path | None = None  # with no `out`, a folder in here; with neither, a temporary one

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(f"--jobs is {self.jobs!r}. Give a whole number of processes, 1 or more.")
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs is for this machine, and --scheduler for a cluster. Leave one out.")


def execute(batch: Batch, placement: Placement, findings: Findings) -> Results:
    with ExitStack() as stack:
        client = None if placement.scheduler is None else stack.enter_context(connect(placement.scheduler))
        record = stack.enter_context(closing(_BatchFolder(batch, placement, findings)))
        jobs = {number: job for number, job in batch.jobs().items() if number not in record.outcomes}
        if not jobs and record.finished_before:
            placement.observer.tell(f"All {batch.size:,} runs in {record.folder} are done already.")
            return record.save(None, keep_table=True)
        try:
            record.save(_UNFINISHED)
            with closing(_start(batch, jobs, placement, client)) as finished:
                record.follow(finished)
        except (KeyboardInterrupt, PeakshiftError) as error:
            error.results = record.save(str(error) or "Interrupted.")  # type: ignore[union-attr]
            raise
        return record.save(None)


def _start(batch: Batch, jobs: Mapping[int, Job], placement: Placement, client: Any) -> Finished:
    processes = max(1, min(placement.jobs or usable_cores(), len(jobs)))
    place = f"in {counted(processes, 'process', 'es')}" if client is None else f"on {placement.scheduler}"
    earlier = len(batch.jobs()) - len(jobs)
    runs = f"{counted(len(jobs), 'run')} of {batch.scenario.name} {place}."
    placement.observer.tell(f"Resuming, with {earlier:,} done: {runs}" if earlier else f"Starting {runs}")
    if client is None:
        return run_here(jobs, batch.blobs, processes)
    return run_on_cluster(jobs, batch.blobs, client, placement.observer.tell)


class _BatchFolder:
    """A batch's folder, new or resumed."""

    def __init__(self, batch: Batch, placement: Placement, findings: Findings) -> None:
        self._batch, self._findings, self._observer = batch, findings, placement.observer
        self._inputs = batch.inputs()
        self._began = monotonic()
        out = placement.out
        if out is None and placement.under is not None:
            out = self._default_folder(placement.under)
        self.outcomes = {n: Outcome(error=case.error) for n, case, _ in batch.runs() if case.package is None}
        earlier = None if out is None else _summary_in(Path(out))
        self.finished_before = bool(earlier and earlier.get("complete"))
        self._earlier_s = earlier.get("timing", {}).get("wall_s", 0.0) if earlier else 0.0
        if out is None or earlier is None:
            self.folder, self._scratch = new_folder(out)
            write_summary(self.folder, self._summary(_UNFINISHED))
        else:
            self.folder, self._scratch = Path(out), None
            self._check_same(earlier)
        self._journal = Journal(self.folder)
        if not self.finished_before:
            with self._writing():
                batch.scenario.save(self.folder)
        # A failed run is tried again, as its cause may have passed.
        self.outcomes |= {
            number: outcome
            for number, outcome in read_journal(self.folder).items()
            if 0 <= number < batch.size and (outcome.error is None or outcome.refused)
        }

    def follow(self, finished: Finished) -> None:
        due = 0.0
        self._observer.progress(len(self.outcomes), self._batch.size)
        for number, outcome in finished:
            with self._writing():
                self._journal.add(number, outcome)
            self.outcomes[number] = outcome
            if (now := monotonic()) > due:
                self.save(_UNFINISHED)
                due = now + max(_SAVE_EVERY_S, 20 * (monotonic() - now))
            self._observer.progress(len(self.outcomes), self._batch.size)

    def save(self, problem: str | None, keep_table: bool = False) -> Results:
        summary = self._summary(problem)
        with self._writing():
            if not (keep_table and (self.folder / "results.csv").exists()):
                self._batch.write_table(self.folder, self._batch.listed(self.outcomes))
            write_summary(self.folder, summary)
        return Results(summary, self.folder, self._scratch)

    def close(self) -> None:
        self._journal.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise failed_write(self.folder, self._summary(None), error, _RESUME) from error

    def _summary(self, problem: str | None) -> dict[str, Any]:
        batch, outcomes = self._batch, self._batch.listed(self.outcomes)
        failed = sum(outcome.error is not None for outcome in outcomes.values())
        marks = [(number, outcomes[number].figures.get("fingerprint")) for number in sorted(outcomes)]
        return {
            "format": FORMAT,
            "kind": batch.kind,
            "complete": problem is None,
            "error": problem,
            "scenario": batch.scenario.name,
            "seeds": batch.seeds,
            "runs": {"planned": batch.listed_size, "completed": len(outcomes) - failed, "failed": failed},
            **self._findings(outcomes),
            "fingerprint": digest(repr(marks).encode()),
            "inputs": self._inputs,
            "timing": {"wall_s": self._earlier_s + monotonic() - self._began},
            "versions": versions(*sorted({name for each in outcomes.values() for name in each.solvers})),
        }

    def _check_same(self, earlier: Mapping[str, Any]) -> None:
        for part, change in _CHANGED.items():
            if earlier["inputs"].get(part) != self._inputs[part]:
                raise InputError(
                    f"{self.folder} holds a {earlier['kind']} made with {change}, and results are never "
                    "mixed or overwritten. Undo the change to resume it, or give another --out."
                )

    def _default_folder(self, parent: Path) -> Path:
        """Named after the inputs, so that the same command finds an unfinished batch again."""
        name = re.sub(r"[^A-Za-z0-9]+", "-", self._batch.scenario.name).strip("-")[:40] or "scenario"
        stem = f"{name}-{self._batch.kind}-{digest(repr(self._inputs).encode())[:6]}"
        folders = (parent / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
        return next(
            folder
            for folder in folders
            if not folder.exists() or not (_summary_in(folder) or {}).get("complete", True)
        )


def _summary_in(folder: Path) -> dict[str, Any] | None:
    """That of an earlier batch, if the folder holds one."""
    try:
        summary = load_results(folder).summary
    except InputError:
        return None
    return summary if isinstance(summary.get("inputs"), dict) and "kind" in summary else None
