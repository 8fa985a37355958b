"""A trace under a limit and `llf`, beside ACN-Sim, which is installed in build/acnsim on first use.

A time is the median of interleaved runs of the whole command, each in a new process.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

from command import measure, peer_python, python, settings
from direct import PEERS, Bench, Case

NEEDS = ["acnportal==0.3.3", "setuptools<81"]  # it imports pkg_resources


def beside_acnsim(bench: Bench, trace: Path, limit_kw: float) -> None:
    words = ["run", str(trace), "--policy=llf", *settings(default_kind="adjustable", limit=limit_kw)]
    brokers = "direct", "mosquitto"
    measure(*words, "--broker=direct")  # leaves its bytecode for the next
    cases: dict[str, Case] = {each: (partial(measure, *words, f"--broker={each}"), None) for each in brokers}
    peer = partial(
        python, str(PEERS / "with_acnsim.py"), str(trace), str(limit_kw), program=peer_python("acnsim", NEEDS)
    )
    bench.time(cases | {"ACN-Sim": (peer, None)}, 3)
    for ours in brokers:
        bench.faster(ours, "ACN-Sim", same="")  # it rounds each window outwards
    shares = [bench.last[name].summary["demands"]["served_share"] for name in ("direct", "ACN-Sim")]
    print("- Share of the energy served: {:.6f}, and {:.6f} in ACN-Sim.".format(*shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", type=Path)
    parser.add_argument("--limit", type=float, default=25, metavar="KW", help="default: 25")
    parser.add_argument("--repeats", type=int, metavar="N", help="passes (default: 3)")
    parser.add_argument("--cpu", action="store_true", help="count processor time, as on a busy machine")
    given = parser.parse_args()
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be 1 or more")
    if not given.trace.is_file():
        parser.error(f"there is no file {given.trace}")
    with tempfile.TemporaryDirectory() as folder:
        beside_acnsim(Bench(Path(folder), given.repeats, given.cpu), given.trace, given.limit)


if __name__ == "__main__":
    main()
