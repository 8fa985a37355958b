"""The process that does a batch's runs: a job on each line in, an outcome on each line out.

It is started by its module's name. multiprocessing would run the caller's script again in every worker.
"""

import os
import pickle
import queue
import re
import shutil
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from peakshift.analysis.policy_setup import prepare
from peakshift.analysis.prepared import Prepared
from peakshift.analysis.trial import measure
from peakshift.analysis.tuning import TUNED, Tuned
from peakshift.model.errors import InputError, in_words
from peakshift.results.folder import Results
from peakshift.results.profile import profile_of
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.load import load_scenario
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.workers.job import Job, Outcome
from peakshift.studies.workers.package import OBJECTS_NAME, Package, root_of
from peakshift.transport.private.child_process import kill_group

_PROFILED_GROUPS = 200


def perform(job: Job, folder: Path) -> Outcome:
    """Runs a job whose package is unpacked in the folder."""
    roots = {code.setting: root_of(code, folder) for code in job.package.code}
    prepared = None
    with _importing_from(job.package, roots):
        try:
            prepared = _prepare(job, folder, roots)
            return _run(job, prepared, folder / "results")
        except (Exception, SystemExit) as error:
            text = _without_scratch_paths(in_words(error), job.package, folder)
            return Outcome(error=text, refused=prepared is None and isinstance(error, InputError))


def _prepare(job: Job, folder: Path, roots: Mapping[str, Path]) -> Prepared:
    objects = pickle.loads((folder / OBJECTS_NAME).read_bytes()) if job.package.objects else {}
    overrides: dict[str, Any] = {
        f"{code.setting}.name": str(roots[code.setting] / code.entry)
        for code in job.package.code
        if code.entry
    }
    if "cost" in objects:
        overrides["cost.name"] = objects["cost"]
    scenario = load_scenario(folder / SAVED_NAME, overrides=overrides, seed=job.seed)
    return prepare(scenario, own=objects.get("policy"))


def _run(job: Job, prepared: Prepared, tables: Path) -> Outcome:
    scenario, profile, no_optimum = prepared.scenario, None, None
    if job.profile:
        tables.mkdir()
    summary = run_to_end(lambda: measure(scenario.inputs(), prepared.policy, tables if job.profile else None))
    if job.profile:
        profile = profile_of(Results(summary | scenario.deciding(), tables), _PROFILED_GROUPS)
    if job.optimum:
        from peakshift.analysis.planning.optimum import optimum_of

        try:
            summary["optimum"] = optimum_of(scenario, summary)
            no_optimum = summary["optimum"].pop("note", None)
        except Exception as error:  # the run itself stands
            no_optimum = f"No off-line bound. {in_words(error)}"
    solvers = [*prepared.solvers, *["numba"] * job.optimum]
    figures = dict(_flat(summary | scenario.deciding() | {"policy": prepared.about}))
    return Outcome(
        figures, notes=list(prepared.notes), no_optimum=no_optimum, profile=profile, solvers=solvers
    )


def _flat(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in summary.items():
        if isinstance(value, Mapping) and all(str(inner).isidentifier() for inner in value):
            yield from _flat(value, f"{prefix}{key}.")
        elif key not in ("periods", "lines"):  # a bill's are tables of their own
            yield prefix + key, value


def _without_scratch_paths(text: str, package: Package, folder: Path) -> str:
    """So that an error reads the same wherever the run took place."""
    for code in package.code:
        text = text.replace(str(folder / code.setting), code.root)
    place = rf"{re.escape(str(folder / SAVED_NAME))}(:\d+)?|override (policy|cost)\.name"
    return re.sub(rf"({place}): ", "", text).replace(f"{folder}{os.sep}", "")


@contextmanager
def _importing_from(package: Package, roots: Mapping[str, Path]) -> Iterator[None]:
    """The user's modules load afresh for each run, so that no result depends on the runs before it."""
    path, cwd = sys.path.copy(), Path.cwd()
    files = {str(roots[code.setting] / name) for code in package.code for name in code.files}
    tops = {Path(name).parts[0] for code in package.code for name in code.files}
    before = set(sys.modules)
    sys.path[:0] = map(str, roots.values())
    invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = path
        os.chdir(cwd)
        for name in sys.modules.keys() - before:
            if name.split(".")[0] in tops or getattr(sys.modules[name], "__file__", None) in files:
                del sys.modules[name]


def _listen(orders: BinaryIO, lines: "queue.Queue[bytes]", scratch: Path) -> None:
    """The pipe closes when the parent ends, however it ends, and then so does this process."""
    for line in orders:
        lines.put(line)
    shutil.rmtree(scratch, ignore_errors=True)
    kill_group(os.getpid())
    os._exit(0)


def _serve(scratch: Path) -> None:
    # The pipes move aside, so that what a policy prints goes to standard error, and it can read nothing.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    lines: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(orders, lines, scratch), daemon=True).start()
    while True:
        name, job, tuned = msgspec.json.decode(lines.get(), type=tuple[str, Job, dict[str, Tuned]])
        TUNED.update(tuned)
        known = set(TUNED)
        outcome = perform(job, scratch / name)
        news = {key: TUNED[key] for key in TUNED.keys() - known}
        sys.stdout.flush()
        answers.write(msgspec.json.encode((outcome, news), enc_hook=lambda value: value.tolist()) + b"\n")
        answers.flush()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
