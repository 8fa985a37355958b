"""What share of the possible saving each online policy wins on a trace.

python benchmarks/policies.py TRACE.csv
"""

import sys
from time import perf_counter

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
            {"demands": {"file": trace, "kind": kind}}, policy=policy, broker="memory", optimum=True
        )
        cost, peak, share = (
            results[key] for key in ("cost.total", "load.peak_kw", "optimum.share_of_saving")
        )
        print(
            f"| `{policy}` | {kind} | {cost:,.0f} | {peak:.1f} | {share:.1%} | {perf_counter() - began:.1f} |"
        )
    print(f"\nThe relaxed optimum costs {results['optimum.cost_total']:,.0f}.")


if __name__ == "__main__":
    main(sys.argv[1])
