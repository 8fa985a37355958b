"""The manual's pandapower example. `make test-pandapower` runs it, since pandapower needs an older pandas."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from cases import ROOT

import peakshift

pytest.importorskip("pandapower")
PAGE = (ROOT / "docs/how-to/power-flow.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def script():
    Path("power_flow.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")


def test_the_supply_is_the_sites_load_and_some_losses():
    results = peakshift.run("rebound", set={"horizon": "1d"}, broker="direct")
    flows = runpy.run_path("power_flow.py")["power_flow"](results, "2h")
    losses_kw = flows.supply_kw.to_numpy() - results.table("load", step="2h").load_kw.to_numpy()
    assert 0 < losses_kw.min() <= losses_kw.max() < 2


@pytest.mark.slow
def test_it_prints_what_the_page_shows():
    peakshift.run("rebound", policy="default", broker="direct", out="night-rate")
    peakshift.run("rebound", broker="direct", out="quoted")
    printed = subprocess.check_output([sys.executable, "power_flow.py", "night-rate", "quoted"], text=True)
    assert f"python power_flow.py night-rate quoted\n{printed}```" in PAGE
