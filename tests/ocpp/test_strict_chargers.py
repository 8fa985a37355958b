"""Chargers that others' code drives and checks: npm's ocpp-rpc, in strict mode."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from sites import Served, bays

WAYS = [
    *("plain", "watts", "one-level", "no-boot"),
    *("silently-watts", "silently-one-level", "no-configuration", "one-period"),
    *("no-tx", "no-default", "only-max", "kilowatts", "only-energy"),
]


@pytest.mark.slow
def test_strict_chargers_of_every_way_charge_within_the_limit_with_no_schema_fault(needs):
    folder = shutil.copytree(Path(__file__).with_name("javascript"), "javascript")
    install = [needs("npm"), "install", "--no-audit", "--no-fund", "--prefer-offline"]
    subprocess.run(install, cwd=folder, check=True, timeout=300)
    scenario = bays(limit="63A")
    homes = [{"name": way, "charger": {"current": "16A", "phases": 3}} for way in WAYS]
    with Served(scenario, "--speed", 60, "--set", f"homes={json.dumps(homes)}") as site:
        words = [needs("node"), "javascript/chargers.js", site.url, "60", "400", *WAYS]
        record = json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True, timeout=120).stdout)
        stored = site.stop()
    assert record["faults"] == []
    assert 48 <= record["peakA"] <= 63.001
    assert [each["ungrantedA"] for each in record["sessions"]] == [0] * len(WAYS)
    assert sorted((row["home"], round(1000 * float(row["delivered_kwh"]))) for row in stored) == sorted(
        (each["name"], each["wh"]) for each in record["sessions"]
    )
