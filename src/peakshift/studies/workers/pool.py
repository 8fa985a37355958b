"""Worker processes on this machine. One that dies costs its own run at most, and none outlives its parent.

The pools of loky and pebble will not do: their busy workers outlive a killed parent, and neither can start
inside a Dask worker, which is a daemon process.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import ChainMap
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from peakshift.model.errors import RunError
from peakshift.studies.workers.job import Job, Outcome
from peakshift.studies.workers.package import unpack
from peakshift.transport.private.child_process import OWN_GROUP, exit_in_words, kill_group

Finished = Generator[tuple[int, Outcome], None, None]

_ATTEMPTS = 2  # the first death may be no fault of the run
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    def __init__(self, tuned: list[dict[str, Any]]) -> None:
        self._tuned, self._told = tuned, 0
        self._scratch = Path(tempfile.mkdtemp(prefix="peakshift-")).resolve()
        self._jobs = 0
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "peakshift.studies.workers.worker", str(self._scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ONE_THREAD, **os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            **OWN_GROUP,
        )

    def run(self, job: Job, blobs: Mapping[str, bytes]) -> Outcome | None:
        """None if the process ended first."""
        orders, answers = self._process.stdin, self._process.stdout
        assert orders is not None and answers is not None
        self._jobs += 1
        folder = self._scratch / str(self._jobs)
        unpack(job.package, blobs, folder)
        news = self._tuned[self._told :]
        self._told += len(news)
        with suppress(OSError):  # a dead worker's pipe gives EPIPE, or EINVAL on Windows
            orders.write(msgspec.json.encode((folder.name, job, dict(ChainMap(*news)))) + b"\n")
            orders.flush()
        line = answers.readline()
        shutil.rmtree(folder, ignore_errors=True)
        if not line.endswith(b"\n"):
            return None
        outcome, tuned = msgspec.json.decode(line, type=tuple[Outcome, dict[str, Any]])
        if tuned:
            self._tuned.append(tuned)
        return outcome

    def kill(self) -> None:
        """Also ends whatever a policy has started."""
        if self._process.returncode is None:
            kill_group(self._process.pid)
        self._process.kill()

    def close(self, grace_s: float = 0.0) -> int:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_s)
        self.kill()
        with suppress(OSError), self._process:
            pass
        shutil.rmtree(self._scratch, ignore_errors=True)
        return self._process.wait()


class Pool:
    """Starts a process whenever a thread asks for a run and none is free."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False
        self._tuned: list[dict[str, Any]] = []  # the thresholds that any worker found, so that no other need

    def run(self, job: Job, blobs: Mapping[str, bytes]) -> Outcome:
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    raise RunError("The batch has stopped.")
                worker = self._free.pop() if self._free else _Worker(self._tuned)
                self._busy.add(worker)
            outcome = None
            try:
                outcome = worker.run(job, blobs)
            finally:
                with self._lock:
                    self._busy.remove(worker)
                    kept = outcome is not None and not self._closed
                    if kept:
                        self._free.append(worker)
                # One that is on its way out gets a moment, so that the status is its own.
                status = 0 if kept else worker.close(grace_s=0 if self._closed else 1)
            if outcome is not None:
                return outcome
        how = exit_in_words(status)
        return Outcome(error=f"The run's process {how}, twice. It may have crashed or run out of memory.")

    def rest(self) -> None:
        """Ends the processes that have nothing to do."""
        with self._lock:
            free, self._free = self._free, []
        for worker in free:
            worker.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self.rest()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_here(jobs: Mapping[int, Job], blobs: Mapping[str, bytes], processes: int) -> Finished:
    """Each job's number and outcome, as it finishes. Closing the generator ends the processes."""
    pool, threads = Pool(), ThreadPoolExecutor(processes)
    try:
        numbers = {threads.submit(pool.run, job, blobs): number for number, job in jobs.items()}
        for future in as_completed(numbers):
            yield numbers[future], future.result()
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)
