import errno
import io
import subprocess

import pytest

from peakshift.scenario.load import load_scenario
from peakshift.studies.workers.job import Job
from peakshift.studies.workers.package import Variant, pack
from peakshift.studies.workers.pool import Pool


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL], ids=["posix", "windows"])
def test_a_write_to_a_dead_worker_costs_only_its_run(monkeypatch, code):
    class DeadPipe(io.RawIOBase):
        def writable(self):
            return True

        def write(self, _data):
            raise OSError(code, "nobody reads this pipe")

    class Dead(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__([command[0], "-S", "-c", "raise SystemExit(3)"], **options)
            self.stdin.close()
            self.stdin = io.BufferedWriter(DeadPipe(), 1_000_000)  # so that closing it fails too

    blobs = {}
    job = Job(pack(Variant(load_scenario("neighbourhood"), None), blobs), 1, False, False)
    monkeypatch.setattr(subprocess, "Popen", Dead)
    assert Pool().run(job, blobs).error.startswith("The run's process ended with status 3, twice.")
