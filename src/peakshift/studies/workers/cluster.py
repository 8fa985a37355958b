"""Runs jobs on a Dask cluster.

A Dask worker's threads each hand their job to a child process. So its threads all work at once, and a policy
that crashes takes no Dask worker with it.
"""

import re
import secrets
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import msgspec

from peakshift import __version__
from peakshift.model.errors import InputError, RunError
from peakshift.studies.workers.job import Job, Outcome
from peakshift.studies.workers.pool import Finished, Pool

CONNECT_S = 10
_ABOVE_CRITICAL = 100  # a level of logging
_REST_AFTER_S = 30.0
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[0-9a-fA-F:]+]):(?P<port>[0-9]{1,5})")

_pools: dict[str, Pool] = {}  # on a Dask worker, by batch
_timers: dict[str, threading.Timer] = {}
_lock = threading.Lock()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    advice = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    # Checked here, as Dask hangs on some wrong addresses, and starts a cluster of its own for others.
    found = _ADDRESS.fullmatch(str(address).strip())
    if not found or not 0 < int(found["port"]) < 65536:
        raise InputError(f'--scheduler "{address}" is not an address. {advice}')
    # Dask logs a page of tracebacks for a fault that we report in a sentence.
    with distributed.utils.silence_logging_cmgr(_ABOVE_CRITICAL):
        try:
            client = distributed.Client(found[0], timeout=CONNECT_S, set_as_default=False)
        except OSError as error:
            raise RunError(f"No Dask scheduler answered at {address} in {CONNECT_S} s. {advice}") from error
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {address}: {str(error).rstrip('.')}. {advice}") from error
        try:
            yield client
        finally:
            with suppress(TimeoutError):
                client.close(timeout=CONNECT_S)


def run_on_cluster(
    jobs: Mapping[int, Job], blobs: Mapping[str, bytes], client: Any, tell: Callable[[str], None]
) -> Finished:
    distributed = import_module("distributed")
    batch = secrets.token_hex(8)
    numbers = {}
    try:
        if not client.nthreads():
            tell(f"Waiting for a worker. Start one with: dask worker {client.scheduler.address}")
        with warnings.catch_warnings():
            # Scattered data would be lost with the worker that held it; a task's argument is not.
            warnings.filterwarnings("ignore", "Sending large graph")
            files = {
                name: client.submit(bytes, content, key=f"file-{batch}{name}")
                for name, content in blobs.items()
            }
        for number, job in jobs.items():
            needed = {name: files[name] for name in job.package.digests()}
            order = (batch, __version__, msgspec.json.encode(job), needed)
            numbers[client.submit(_run, *order, key=f"run-{batch}-{number}")] = number
        for future in distributed.as_completed(numbers, loop=client.loop):
            try:
                outcome = msgspec.json.decode(future.result(), type=Outcome)
            except distributed.KilledWorker:
                outcome = Outcome(error="Every Dask worker that tried this run died.")
            yield numbers[future], outcome
    except RunError:
        raise
    except (Exception, CancelledError) as error:
        raise RunError(
            f"The Dask cluster failed: {type(error).__name__}: {str(error).strip().rstrip('.')}. "
            f"Check that it is running, with Peakshift {__version__} on the scheduler and every worker."
        ) from error
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(numbers))
                client.run(_stop, batch, on_error="ignore", callback_timeout=CONNECT_S)


def _run(batch: str, version: str, job: bytes, blobs: Mapping[str, bytes]) -> bytes:
    if version != __version__:
        raise RunError(f"A Dask worker has Peakshift {__version__}, and this is {version}. Install the same.")
    with _lock:
        pool = _pools.setdefault(batch, Pool())
    try:
        return msgspec.json.encode(pool.run(msgspec.json.decode(job, type=Job), blobs))
    finally:
        # A client that was killed never says that it has finished.
        timer = threading.Timer(_REST_AFTER_S, pool.rest)
        timer.daemon = True
        with _lock:
            if batch in _timers:
                _timers[batch].cancel()
            _timers[batch] = timer
        timer.start()


def _stop(batch: str) -> None:
    with _lock:
        pool = _pools.setdefault(batch, Pool())  # it stays, closed, to turn away a job that comes late
    pool.close()
