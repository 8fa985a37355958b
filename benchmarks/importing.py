"""How the time and memory of an import grow with the log's rows.

    python benchmarks/importing.py [--rows 1000000] [--format csv|json]

Imports a made-up log at a quarter, a half and the whole of that size, each in a process of its own. A tiny
import's cost is taken off, so linear growth doubles both figures from each line to the next.
"""

import argparse
import json
import os
import random
import subprocess
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

TITLES = ("Session", "Station", "Plug in", "Plug out", "Energy (kWh)")


def sessions(rows: int) -> Iterator[tuple[str, ...]]:
    """Two years in no order. One row in fifty has no end, and some ask for more than fits."""
    draw = random.Random(1)
    for row in range(rows):
        start = datetime(2023, 1, 1) + timedelta(seconds=draw.randrange(730 * 86_400))
        end = start + timedelta(seconds=draw.randrange(3600, 16 * 3600))
        times = (f"{start:%d.%m.%Y %H:%M:%S}", f"{end:%d.%m.%Y %H:%M:%S}" if row % 50 else "NA")
        yield f"s{row}", f"c{draw.randrange(5000)}", *times, f"{draw.uniform(1, 14):.2f}".replace(".", ",")


def write_log(path: Path, rows: int, form: str) -> None:
    with path.open("w", encoding="utf-8") as file:
        if form == "csv":
            file.write(";".join(TITLES) + "\n")
            file.writelines(";".join(cells) + "\n" for cells in sessions(rows))
        else:
            file.write('{"_items": [')
            for row, cells in enumerate(sessions(rows)):
                file.write(",\n" * (row > 0) + json.dumps(dict(zip(TITLES, cells, strict=True))))
            file.write("]}")


def measure(rows: int, form: str) -> tuple[float, float]:
    """CPU seconds and peak MiB."""
    with TemporaryDirectory() as folder:
        write_log(Path(folder, "log"), rows, form)
        words = ["import", "log", "--power", "7.2kW", "--timezone", "Europe/Oslo", "--json"]
        command = [sys.executable, "-m", "peakshift", *words]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            report = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    if report.get("rows") != rows:
        raise SystemExit(f"The import did not read {rows:,} rows: {report}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--format", choices=("csv", "json"), default="csv")
    options = parser.parse_args()
    base_s, base_mib = measure(100, options.format)
    print(f"{'rows':>10} {'CPU s':>7} {'peak MiB':>9} {'time grew':>10} {'memory grew':>12}")
    before = None
    for rows in (options.rows // 4, options.rows // 2, options.rows):
        cpu_s, peak_mib = measure(rows, options.format)
        net = (cpu_s - base_s, peak_mib - base_mib)
        growth = f" {net[0] / before[0]:9.2f}× {net[1] / before[1]:11.2f}×" if before else ""
        print(f"{rows:10,} {cpu_s:7.1f} {peak_mib:9.0f}{growth}", flush=True)
        before = net


if __name__ == "__main__":
    main()
