"""With PEAKSHIFT_COMPILE=1, the wheel also holds the clock and the agents, compiled by mypyc.

They are built in a temporary folder. Beside the source they would hide every later edit of it.
"""

import os
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# What a policy calls stays Python, since mypyc checks arguments in its own words. A subclass of a class here
# belongs here too, unless that class allows interpreted ones.
MODULES = [
    "agents/appliance",
    "agents/battery",
    "agents/controller",
    "agents/decider",
    "agents/device",
    "agents/direct",
    "agents/homes/device",
    "agents/meter",
    "agents/metrics",
    "agents/network/controller",
    "agents/network/device",
    "agents/network/limits",
    "model/booking",
    "policies/books",
    "runtime/clock",
    "runtime/host",
]
_SETUP = """
from mypyc.build import mypycify
from setuptools import setup

options = ["--ignore-missing-imports", "--follow-imports=silent"]
setup(packages=[], ext_modules=mypycify([*options, *{files}], group_name="peakshift.core", debug_level="0"))
"""


class CompileHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return ["mypy==2.5.0", "setuptools>=70.1", "msgspec", "numpy"] if _wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not _wanted():
            return
        if version == "editable":
            sys.exit("PEAKSHIFT_COMPILE=1 cannot make an editable install. Leave out one or the other.")
        self._scratch = TemporaryDirectory()
        folder = Path(self._scratch.name)
        shutil.copytree(Path(self.root, "src", "peakshift"), folder / "peakshift")
        setup = _SETUP.format(files=[f"peakshift/{module}.py" for module in MODULES])
        command = [sys.executable, "-c", setup, "--quiet", "build_ext", "--build-lib", "built"]
        done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=False)
        print(done.stdout, end="", flush=True)
        if done.returncode:
            sys.exit(
                "Peakshift could not be compiled: see above. It needs a C compiler and Python's headers (on "
                "Debian, gcc and python3-dev). Without PEAKSHIFT_COMPILE=1 it needs neither."
            )
        if "Treating generator comprehension as list" in done.stdout:
            sys.exit(
                "Compiled, that generator would no longer be lazy. Write a generator function, or a list."
            )
        built = folder / "built"
        for file in built.rglob(f"*{EXTENSION_SUFFIXES[0]}"):
            build_data["force_include"][str(file)] = file.relative_to(built).as_posix()
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if _wanted():
            self._scratch.cleanup()


def _wanted() -> bool:
    setting = os.environ.get("PEAKSHIFT_COMPILE", "")
    if setting not in ("", "0", "1"):
        sys.exit(f'PEAKSHIFT_COMPILE is "{setting}". Set it to 1 to compile, or leave it out.')
    return setting == "1"
