import shutil
import subprocess
from pathlib import Path

import pytest
import tools
from brokers import Mosquitto
from cases import ROOT
from hypothesis import HealthCheck, settings
from processes import beside

settings.register_profile(
    "peakshift",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],  # a busy machine is no fault of the test
)
settings.load_profile("peakshift")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    """A run writes its folder under the working directory, which must not be the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def needs():
    """`needs("mosquitto_sub")` is that program's path, or skips the test."""
    return tools.needs


@pytest.fixture(scope="session")
def mosquitto():
    """The URL of a Mosquitto with the settings of broker/mosquitto.conf."""
    with Mosquitto("ours") as broker:
        yield broker.url


@pytest.fixture(scope="session")
def stock_mosquitto():
    """The URL of a Mosquitto with default settings."""
    with Mosquitto("stock") as broker:
        yield broker.url


@pytest.fixture(scope="session")
def javascript(needs, tmp_path_factory):
    """Starts agents/controlled_release.js beside a test.

    Each worker installs a copy of its own, since two `npm install` in one folder break each other.
    """
    node, folder = needs("node"), tmp_path_factory.mktemp("javascript")
    shutil.copy(ROOT / "agents" / "package.json", folder)
    script = shutil.copy(ROOT / "agents" / "controlled_release.js", folder)
    install = [needs("npm"), "install", "--no-audit", "--no-fund", "--prefer-offline"]
    subprocess.run(install, cwd=folder, check=True, timeout=300)
    return lambda broker, run_id, threshold="8": beside([node, script, broker, run_id, threshold])


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data in ../shared/data is absent")
    return folder
