import os
import subprocess
import sys

import pytest

SCENARIO = """\
version: 1
name: "[bold]pair"
cost: {kind: quadratic, a: 1}
policy: {name: cr, threshold: 1kW}
demands: {file: trace.csv}
"""
# Together the two cost 4² = 16 and peak at 4 kW. One after the other they cost 2² + 2² = 8 and peak at 2 kW.
TRACE = """\
id,home,appliance,arrival_h,duration_h,power_kw,deadline_h
a,north,oven,0,1,2,4
b,a/b #1,car,0,1,2,4
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pair.yaml").write_text(SCENARIO)
    (tmp_path / "trace.csv").write_text(TRACE)
    return tmp_path


@pytest.fixture
def launch(folder):
    """Starts `peakshift WORDS` in the folder."""
    started = []

    def start(words, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "peakshift", *(words.split() if isinstance(words, str) else words)],
            cwd=folder,
            env={**os.environ, "COLUMNS": "80", **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def peakshift(folder, monkeypatch, capfd):
    """Runs `peakshift WORDS` in this process, and gives its status, standard output and standard error."""
    from peakshift.cli.main import main

    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "80")

    def call(words):
        with pytest.raises(SystemExit) as stop:
            main(words.split() if isinstance(words, str) else words)
        return stop.value.code, *capfd.readouterr()

    return call
