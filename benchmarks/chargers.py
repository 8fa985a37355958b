"""How long a car waits for its grant under `peakshift serve`, in real time, at a small site and a large one.

All but 20 chargers have a car, and the limit is too low for those, so each newcomer's room is first taken
from the others. The wait is by the charger's own record: from plugging in, through the tag's authorisation
and the transaction's start, to the first current.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FREE = 20  # chargers, at which the measured cars come and go
EVERY_S, STAY_S, FILLED_AFTER_S = 0.3, 5.5, 16
COMMAND = [sys.executable, "-m", "peakshift"]


def write_site(folder: Path, chargers: int, arrivals: int) -> Path:
    end_s = FILLED_AFTER_S + arrivals * EVERY_S + STAY_S
    stays = [(f"parked-{n}", n, 1 + 10 * n / chargers, end_s) for n in range(FREE, chargers)]
    for n in range(arrivals):
        come_s = FILLED_AFTER_S + n * EVERY_S
        stays.append((f"measured-{n}", n % FREE, come_s, come_s + STAY_S))
    rows = [
        f"{car},bay-{bay + 1},{come_s / 3600},{leave_s / 3600},{(leave_s - come_s - 0.01) / 3600},"
        "11.04,adjustable,nothing"
        for car, bay, come_s, leave_s in stays
    ]
    header = "id,home,arrival_h,deadline_h,duration_h,power_kw,kind,told"
    (folder / "cars.csv").write_text("\n".join([header, *rows]))
    scenario = {
        "supply": {"phases": 3, "voltage": "230V"},
        "limit": f"{10 * (chargers - FREE)}A",
        "homes": [{"name": "bay", "count": chargers, "charger": {"current": "16A", "phases": 3}}],
        "demands": {"file": "cars.csv"},
    }
    (path := folder / "site.yaml").write_text(json.dumps(scenario))
    return path


def waits_s(chargers: int, arrivals: int, policy: str) -> list[float]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(Path(folder), chargers, arrivals)
        serve = [*COMMAND, "serve", str(site), f"--policy={policy}", f"--port={port}", f"--out={folder}/out"]
        with subprocess.Popen(serve, stdout=subprocess.DEVNULL) as server:
            try:
                play = [*COMMAND, "chargers", str(site), f"ws://127.0.0.1:{port}/ocpp", "--json"]
                score = json.loads(subprocess.run(play, stdout=subprocess.PIPE, check=True).stdout)
            finally:
                server.terminate()
    if not score["limits_kept"]:
        sys.exit(f"With {chargers} chargers, a limit was broken: {score['limits']}")
    measured = [each for each in score["sessions"] if each["car"].startswith("measured")]
    if len(measured) < arrivals or any(each["first_current_h"] is None for each in measured):
        sys.exit(f"With {chargers} chargers, a car got no current in the {STAY_S} s that it stayed.")
    return [3600 * (each["first_current_h"] - each["plugged_h"]) for each in measured]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--chargers", type=int, nargs="+", default=[50, 500], metavar="N", help="default: 50 500"
    )
    parser.add_argument("--arrivals", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--policy", default="fair", metavar="P", help="default: fair")
    given = parser.parse_args()
    if min(given.chargers) < 2 * FREE or given.arrivals < 1:
        parser.error(f"it needs {2 * FREE} chargers or more, and an arrival")
    rows = [(count, waits_s(count, given.arrivals, given.policy)) for count in given.chargers]
    print("| Chargers | Median, s | 99th percentile, s | Longest, s |\n|--:|--:|--:|--:|")
    for count, waits in rows:
        print(f"| {count} | {np.median(waits):.3f} | {np.percentile(waits, 99):.3f} | {max(waits):.3f} |")


if __name__ == "__main__":
    main()
