"""Times the `peakshift` command in a new process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Measured(NamedTuple):
    whole_s: float
    cpu_s: float  # with that of the processes that it waited for
    memory_mb: float = 0.0  # the most resident in any of them
    summary: dict[str, Any] = {}  # noqa: RUF012


def settings(**values: object) -> list[str]:
    return [f"--set={key.replace('__', '.')}={value}" for key, value in values.items()]


def python(*words: str, program: Path | None = None) -> Measured:
    # Like an installed package, it is not compiled to bytecode again at each start.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [str(program or sys.executable), *words]
    began = time.perf_counter()
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    whole_s = time.perf_counter() - began
    if status:
        sys.exit(f"python {' '.join(words)} failed: {output.decode()}")
    memory_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    summary = json.loads(output) if output.startswith(b"{") else {}
    return Measured(whole_s, usage.ru_utime + usage.ru_stime, memory_mb, summary)


def measure(*words: str) -> Measured:
    """A command that writes a folder of results."""
    with tempfile.TemporaryDirectory() as folder:
        return python("-m", "peakshift", *words, "--json", "--out", folder)


def peer_python(name: str, *installs: list[str]) -> Path:
    """The Python of another tool's own environment, which is made in build/ on first use."""
    folder = ROOT / "build" / name
    interpreter, stamp = folder / "bin" / "python", folder / "installed"
    if not stamp.exists():
        print(f"Installing {name} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        for words in installs:
            subprocess.run([interpreter, "-m", "pip", "install", "--quiet", *words], check=True)
        stamp.touch()
    return interpreter
