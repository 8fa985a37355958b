"""How often the 95% interval of `cost.mean` covers the exact value. It should, for about 95 seeds in 100."""

import argparse

from scipy.stats import binom

import peakshift


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--policy", default="cr,threshold=8")
    parser.add_argument("--horizon", default="2000h")
    given = parser.parse_args()
    covered = 0
    for seed in range(1, given.seeds + 1):
        results = peakshift.run(
            "markov", policy=given.policy, seed=seed, set={"horizon": given.horizon}, broker="memory"
        )
        covered += abs(results["cost.mean"] - results["theory.mean_cost"]) <= results["cost.mean_ci95"]
    low, high = binom.interval(0.95, given.seeds, 0.95)
    print(f"{given.policy} over {given.horizon}: exact mean cost {results['theory.mean_cost']:.6f}")
    print(f"Covered for {covered} of {given.seeds} seeds. A true 95% interval gives {low:.0f} to {high:.0f}.")


if __name__ == "__main__":
    main()
