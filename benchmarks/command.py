"""Times the `peakshift` command in a new process, from this checkout or from another build."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
COMPILED = ROOT / "build" / "compiled"
RELEASE_COMMIT = "852b73a6cf17c5ae88e0bfe0b8ee6fdf50316ed1"  # 0.1.0


class Measured(NamedTuple):
    whole_s: float
    cpu_s: float  # with that of the processes that it waited for
    memory_mb: float = 0.0  # the most resident in any of them
    summary: dict[str, Any] = {}  # noqa: RUF012


def settings(**values: object) -> list[str]:
    return [f"--set={key.replace('__', '.')}={value}" for key, value in values.items()]


def city(share: float, *more: str) -> list[str]:
    """A multiple of the city's homes, with its threshold and a constant base load in proportion."""
    counts = {"homes__0__count": round(40_000 * share), "homes__1__count": round(60_000 * share)}
    return [
        "city",
        *settings(base_load=f"{30 * share}MW", policy__threshold=f"{70 * share}MW", **counts),
        *more,
    ]


def python(*words: str, build: Path | None = None, program: Path | None = None) -> Measured:
    # Like an installed package, it is not compiled to bytecode again at each start.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | ({"PYTHONPATH": str(build)} if build else {})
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


def measure(*words: str, build: Path | None = None) -> Measured:
    """A command that writes a folder of results."""
    with tempfile.TemporaryDirectory() as folder:
        return python("-m", "peakshift", *words, "--json", "--out", folder, build=build)


def release() -> Path:
    """The source of 0.1.0, from git. It runs on this environment's libraries."""
    folder = ROOT / "build" / "0.1.0"
    if not folder.is_dir():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            archive, tree = Path(scratch, "release.tar"), Path(scratch, "tree")
            command = ["git", "archive", "-o", str(archive), RELEASE_COMMIT, "src", "scenarios"]
            if subprocess.run(command, cwd=ROOT, check=False).returncode:
                sys.exit("Release 0.1.0 comes from git, so this needs a clone with its whole history.")
            with tarfile.open(archive) as files:
                files.extractall(tree, filter="data")
            tree.rename(folder)
    return folder / "src"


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
