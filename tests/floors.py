"""Prints what `make test-floors` installs: each dependency at its floor, and the tools that run the tests."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOOLS = ("hatchling", "hypothesis", "jsonschema", "pytest", "pytest-asyncio", "pytest-xdist")

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for dependency in project["dependencies"] + extras["gym"] + extras["ocpp"]:
    floor = re.match(r"([\w.-]+)>=([\w.]+)", dependency)
    if not floor:
        raise SystemExit(f"pyproject.toml: {dependency} has no floor. Write it as NAME>=VERSION.")
    print(f"{floor[1]}=={floor[2]}")

for pin in (ROOT / "constraints.txt").read_text().splitlines():
    if pin.partition("==")[0] in TOOLS:
        print(pin)
