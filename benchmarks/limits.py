"""What limits cost in time: a trace under `llf` beside ACN-Sim, and `city` with a limit and without.

A time is the median of interleaved runs of the whole command, each in a new process. Only `city`'s leave
out start-up. ACN-Sim is installed in build/acnsim on first use. A missed target is only reported.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from command import measure, peer_python, python, settings
from direct import PEERS, Bench, Case, verdict

NEEDS = ["acnportal==0.3.3", "setuptools<81"]  # it imports pkg_resources
CITY_LIMITS = ("85MW", "60MW")  # its mean load is 63 MW


def beside_acnsim(bench: Bench, trace: Path, limit_kw: float) -> None:
    words = ["run", str(trace), "--policy=llf", *settings(default_kind="adjustable", limit=limit_kw)]
    targets = {"direct": 20, "memory": 20, "mosquitto": 4}
    measure(*words, "--broker=direct")  # leaves its bytecode for the next
    cases: dict[str, Case] = {each: (partial(measure, *words, f"--broker={each}"), None) for each in targets}
    peer = partial(
        python, str(PEERS / "with_acnsim.py"), str(trace), str(limit_kw), program=peer_python("acnsim", NEEDS)
    )
    bench.time(cases | {"ACN-Sim": (peer, None)}, 3)
    for ours, target in targets.items():
        bench.faster(ours, "ACN-Sim", target, same="")  # it rounds each window outwards
    shares = [bench.last[name].summary["demands"]["served_share"] for name in ("direct", "ACN-Sim")]
    print("- Share of the energy served: {:.6f}, and {:.6f} in ACN-Sim.".format(*shares))


def city(bench: Bench, broker: str) -> None:
    free, run = f"city, {broker}", partial(bench.command, "run", "city", broker=broker)
    limited = {f"{free}, under {limit}": run(*settings(limit=limit)) for limit in CITY_LIMITS}
    bench.time({free: run()} | limited, 3)
    for name in limited:
        ratio, late = bench.times_s[name] / bench.times_s[free], bench.last[name].summary["demands"]
        finding = f"{name}, with {late['missed_deadline']:,} demands late: {ratio:.2f} times as long"
        verdict(finding, "at most 3", ratio <= 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", nargs="?", type=Path, help="for ACN-Sim; with none, it times `city`")
    parser.add_argument("--limit", type=float, default=25, metavar="KW", help="for the trace (default: 25)")
    parser.add_argument("--repeats", type=int, metavar="N", help="passes (default: 3)")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as on a busy machine")
    given = parser.parse_args()
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be 1 or more")
    if given.trace is not None and not given.trace.is_file():
        parser.error(f"there is no file {given.trace}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.repeats, given.cpu)
        if given.trace is not None:
            beside_acnsim(bench, given.trace, given.limit)
        else:
            for broker in ("direct", "memory"):
                city(bench, broker)


if __name__ == "__main__":
    main()
