"""`optimal` against the best constant `cr`, through the agents and on the same demands."""

import argparse

import numpy as np
from scipy import stats

import peakshift


def interval(values: np.ndarray) -> str:
    half_width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{values.mean():.4f} ± {half_width:.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--horizon", default="10000h")
    given = parser.parse_args()
    measured, exact = {}, {}
    for policy in ("optimal", "cr"):
        runs = [
            peakshift.run("markov", policy=policy, seed=seed, set={"horizon": given.horizon}, broker="memory")
            for seed in range(1, given.seeds + 1)
        ]
        measured[policy] = np.array([results["cost.mean"] for results in runs])
        exact[policy] = runs[0]["theory.mean_cost"]
        print(f"{policy:8} measured {interval(measured[policy])}, exact {exact[policy]:.4f}")
    gains = measured["cr"] - measured["optimal"]
    print(f"gain     measured {interval(gains)}, exact {exact['cr'] - exact['optimal']:.4f}")
    print(f"optimal wins for {(gains > 0).sum()} of {given.seeds} seeds, of {given.horizon} each.")


if __name__ == "__main__":
    main()
