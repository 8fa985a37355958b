"""The wheel is whole, and works far from the checkout."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import PathDistribution
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from peakshift.scenario.text.examples import copy_examples

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder that holds the unpacked wheel, as site-packages would."""
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in found if not any(part.startswith((".", "__pycache__")) for part in path.parts)}


def peakshift(installed, *arguments):
    """What the wheel's own console script prints."""
    (metadata,) = installed.glob("*.dist-info")
    (script,) = PathDistribution(metadata).entry_points.select(group="console_scripts", name="peakshift")
    launcher = (
        f"import sys, {script.module} as module\n"
        f"assert module.__file__.startswith({str(installed)!r}), module.__file__\n"
        f"sys.exit(module.{script.attr}())"
    )
    done = subprocess.run(
        [sys.executable, "-c", launcher, *arguments],
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_holds_every_file_of_the_package(installed):
    assert files(ROOT / "src" / "peakshift") - files(installed / "peakshift") == set()
    assert (installed / "peakshift" / "py.typed").is_file()


def test_the_wheel_holds_the_bundled_scenarios(installed):
    assert files(installed / "peakshift" / "bundled") == files(ROOT / "scenarios")
    assert (installed / "peakshift" / "bundled" / "neighbourhood.yaml").is_file()


def test_the_wheel_writes_the_same_examples_as_the_checkout(installed):
    peakshift(installed, "init", "from-wheel", "--examples")
    copy_examples(Path("from-checkout"))
    assert files(Path("from-wheel")) == files(Path("from-checkout"))
    assert files(Path("from-wheel")) >= {Path("agents/preheat.py"), Path("broker/secure/certificates.sh")}


def test_the_wheel_claims_no_other_top_level_name(installed):
    assert [path.name for path in installed.iterdir() if path.suffix != ".dist-info"] == ["peakshift"]


def test_the_wheel_runs_a_bundled_scenario_on_the_embedded_broker(installed):
    options = ["--broker", "embedded", "--set", "horizon=20h", "--set", "warmup=0", "--json"]
    summary = json.loads(peakshift(installed, "run", "neighbourhood", *options))
    assert summary["complete"]
    assert summary["demands"]["completed"] == summary["demands"]["requested"] > 0


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+( ?;.*)?", line)] == []
    pins = {}
    for pin in map(Requirement, lines):
        if pin.marker is None or pin.marker.evaluate():
            pins[canonicalize_name(pin.name)] = next(iter(pin.specifier)).version
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for wanted in map(Requirement, group):
            name = canonicalize_name(wanted.name)
            if name != "peakshift":
                assert name in pins, f"add {name} to constraints.txt"
                assert pins[name] in wanted.specifier, wanted
