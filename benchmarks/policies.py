"""What share of the possible saving each online policy wins on a trace.

python benchmarks/policies.py TRACE.csv

With no trace: how long `balance` takes beside `cr`, on the large bundled scenarios.
"""

import sys
from time import perf_counter, process_time

import peakshift

CASES = [
    ("default", "shiftable"),
    ("tp", "shiftable"),
    ("cr", "shiftable"),
    ("etp", "shiftable"),
    ("balance", "shiftable"),
    ("balance", "interruptible"),
    ("balance,memory=0", "adjustable"),
    ("balance", "adjustable"),
]


def main(trace: str) -> None:
    print("| Policy | Demands | Total cost | Peak, kW | Share of the saving | Seconds |")
    print("|---|---|--:|--:|--:|--:|")
    for policy, kind in CASES:
        began = perf_counter()
        results = peakshift.run(
            {"demands": {"file": trace, "kind": kind}}, policy=policy, broker="direct", optimum=True
        )
        cost, peak, share = (
            results[key] for key in ("cost.total", "load.peak_kw", "optimum.share_of_saving")
        )
        print(
            f"| `{policy}` | {kind} | {cost:,.0f} | {peak:.1f} | {share:.1%} | {perf_counter() - began:.1f} |"
        )
    print(f"\nThe relaxed optimum costs {results['optimum.cost_total']:,.0f}.")


def speeds() -> None:
    peakshift.run(
        "evening-charging", policy="balance", broker="direct"
    )  # compiles, or loads what was compiled
    print("| Scenario | Cost, `cr` | Cost, `balance` | Processor time, as a multiple of `cr`'s |")
    print("|---|--:|--:|--:|")
    for name in ("markov", "city"):
        costs, seconds = [], []
        for policy in (None, "balance"):  # each scenario's own policy is cr, with a threshold
            began = process_time()
            costs.append(peakshift.run(name, policy=policy, broker="direct")["cost.total"])
            seconds.append(process_time() - began)
        print(f"| `{name}` | {costs[0]:,.0f} | {costs[1]:,.0f} | {seconds[1] / seconds[0]:.1f} |")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else speeds()
