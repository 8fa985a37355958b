"""One measurement, in a process of its own: trial.py SYSTEM DEMANDS [HOST PORT]. It prints JSON."""

import json
import sys
from importlib import import_module
from time import perf_counter, process_time

from systems import SYSTEMS
from workload import draw

WARM_UP_DEMANDS = 3


def main(name: str, count: str, host: str = "", port: str = "") -> None:
    system = SYSTEMS[name]
    replay = import_module(system.module).replay
    options = system.options | ({"broker": (host, int(port))} if system.brokered else {})
    replay(draw(WARM_UP_DEMANDS), **options)  # loads what is imported only on first use
    demands = draw(int(count))
    began, cpu_began = perf_counter(), process_time()
    outcome = replay(demands, **options)
    spans = {"whole_s": perf_counter() - began, "cpu_s": process_time() - cpu_began}
    print(json.dumps(outcome._asdict() | spans))


if __name__ == "__main__":
    main(*sys.argv[1:])
