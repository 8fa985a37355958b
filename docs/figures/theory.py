"""Draws the figures of docs/explanation/paper.md, beside this file. Lines are exact; marks are from runs."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import poisson

import peakshift
from peakshift.analysis.theory import theory
from peakshift.policies.optimal import Optimal

LOAD = "homes.0.appliances.0"
LONG = {"horizon": "6000h", "warmup": "500h"}
COLOURS = {"default": "#666666", "tp": "#E69F00", "cr": "#0072B2", "etp": "#009E73", "optimal": "#CC3377"}
ABOVE_BOUND = "Mean cost above the lower bound"


def run(policy, changes):
    return peakshift.run("markov", policy=policy, set=LONG | changes, broker="memory")


def exact(policy, changes):
    """The long-run values that a run's summary gives. They do not depend on its horizon."""
    brief = {"horizon": 1, "warmup": 0}
    return peakshift.run("markov", policy=policy, set=brief | changes, broker="memory")["theory"]


def measured_excess(policy, changes):
    results = run(policy, changes)
    return results["cost.mean"] - results["cost.lower_bound"]


def measured_shares(policy, changes):
    results = run(policy, changes)
    times_h = results.load["time_h"].clip(results["time.warmup_h"], results["time.horizon_h"])
    hours = times_h.diff().shift(-1).groupby(results.load["load_kw"]).sum()
    return hours.index, hours / hours.sum()


def poisson_load():
    figure, (unit, mixed) = plt.subplots(1, 2)
    found = theory("markov")
    for key, policy, label in (("default", "default", "default: Poisson"), ("policy", "cr", "cr at 8 kW")):
        load = found[key]["load"]
        unit.plot(load["kw"], load["probability"], color=COLOURS[policy], label=label)
        unit.plot(*measured_shares(policy, {}), "o", color=COLOURS[policy])
    constant = measured_shares("default", {f"{LOAD}.duration": "1h"})
    unit.plot(*constant, "x", color="black", markersize=8, label="default, 1 h each")
    unit.set(title="One power, 1 kW", xlim=(0, 18), xticks=range(0, 19, 2), ylabel="Share of time")

    powers = {f"{LOAD}.power": {"kind": "choice", "values": [1, 3]}}
    load = theory("markov", set=powers)["default.load"]
    mixed.plot(load["kw"], load["probability"], color=COLOURS["default"], label="compound Poisson")
    mixed.plot(*measured_shares("default", powers), "o", color=COLOURS["default"])
    levels = np.arange(46)
    shared = (poisson.pmf(levels, 8) + poisson.pmf(levels / 3, 8)) / 2
    mixed.bar(levels, shared, width=0.6, color="#D55E00", alpha=0.35, label="the paper's P = p̂·N")
    mixed.set(title="Mixed powers, 1 or 3 kW, with no scheduling", xlim=(0, 45))
    for axes in (unit, mixed):
        axes.set(xlabel="Load, kW", ylim=(0, axes.get_ylim()[1] * 1.2))
        axes.legend(loc="upper right")
    return figure


def cost_against_threshold():
    figure, axes = plt.subplots()
    thresholds = range(2, 17)
    for name in ("tp", "cr", "etp"):
        values = [exact(f"{name},threshold={kw}", {}) for kw in thresholds]
        excess = [each["mean_cost"] - each["lower_bound"] for each in values]
        axes.plot(thresholds, excess, color=COLOURS[name], label=name)
        tried = (3, 5, 6, 7, 8, 9, 10, 12, 15)
        axes.plot(
            tried, [measured_excess(f"{name},threshold={kw}", {}) for kw in tried], "o", color=COLOURS[name]
        )
    found = theory("markov")
    for name, key in (("default", "default"), ("optimal", "optimal.enhanced")):
        excess = found[f"{key}.mean_cost"] - found["lower_bound"]
        axes.axhline(excess, color=COLOURS[name], linestyle="--", label=name)
    axes.set(xlabel="Threshold, kW", ylabel=ABOVE_BOUND, ylim=(0, 9), xticks=thresholds)
    axes.legend(ncols=5, loc="lower center")
    return figure


def cost_against_slack():
    figure, panels = plt.subplots(1, 2, sharey=True)
    slacks_h = [2.0**power for power in range(-2, 8)]
    for axes, mean_kw in zip(panels, (8, 7.5), strict=True):
        cases = [{f"{LOAD}.arrivals.rate": mean_kw / 20, f"{LOAD}.slack.mean": hours} for hours in slacks_h]
        found = [theory("markov", set=case) for case in cases]
        for name, key in (("tp", "best.tp"), ("cr", "best.cr"), ("optimal", "optimal.enhanced")):
            excess = [each[f"{key}.mean_cost"] - each["lower_bound"] for each in found]
            axes.plot(
                slacks_h, excess, color=COLOURS[name], label=key.replace(".enhanced", "").replace(".", " ")
            )
            measured = [measured_excess(name, case) for case in cases[1::2]]
            axes.plot(slacks_h[1::2], measured, "o", color=COLOURS[name])
        if floor := found[0]["whole_load_bound"] - found[0]["lower_bound"]:
            axes.axhline(floor, color="black", linestyle=":", label="whole-load bound")
        axes.set_xscale("log")
        axes.set_xticks(slacks_h[::2], [f"{hours:g}" for hours in slacks_h[::2]])
        axes.set_xticks([], minor=True)
        axes.set(title=f"λ/s = {mean_kw}", xlabel="Mean slack, h", ylim=(0, 7))
        axes.legend()
    panels[0].set_ylabel(ABOVE_BOUND)
    return figure


class Watched(Optimal):
    """Notes what the policy does with a request at each queue and load."""

    def __init__(self, threshold):
        super().__init__(threshold)
        self.started = {}

    def on_request(self, demand, grid):
        state = len(grid.waiting) - 1, grid.load_kw
        super().on_request(demand, grid)
        self.started[state] = demand not in grid.waiting


def switching_curves():
    figure, (small, large) = plt.subplots(1, 2)
    city = {"homes.0.count": 250, f"{LOAD}.slack.mean": 4}
    for axes, changes, longest in ((small, {}, 14), (large, city, 400)):
        found = theory("markov", policy="default", set=changes)
        for kind, name, claim in (("bimodal", "tp", 4), ("enhanced", "optimal", 5)):
            curve = found[f"optimal.{kind}.curve"]
            levels = [curve[min(queue, len(curve) - 1)] for queue in range(longest + 1)]
            axes.step(
                range(longest + 1), levels, where="mid", color=COLOURS[name], label=f"{kind} (claim {claim})"
            )
        axes.set(xlabel="Others waiting, Q", xlim=(-0.5, longest + 0.5))
    policy = Watched(theory("markov")["optimal.enhanced.curve"])
    run(policy, {})
    for started, face, label in (
        (True, COLOURS["optimal"], "optimal started"),
        (False, "white", "optimal held"),
    ):
        states = np.array([state for state, outcome in policy.started.items() if outcome == started])
        small.plot(
            *states[states[:, 1] <= 10].T, "o", color=COLOURS["optimal"], markerfacecolor=face, label=label
        )
    small.set(title="λ/s = 8, d = 0.5", ylabel="Start a demand below this load, kW", ylim=(3.5, 12))
    small.legend(ncols=2, loc="upper center")
    large.set(title="λ/s = 100, d = 0.25")
    large.legend(loc="lower right")
    return figure


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.rcParams.update(
        {
            "figure.figsize": (9, 3.6),
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "legend.frameon": False,
            "lines.markersize": 4.5,
        }
    )
    for draw in (poisson_load, cost_against_threshold, cost_against_slack, switching_curves):
        path = Path(__file__).with_name(f"theory-{draw.__name__.replace('_', '-')}.png")
        draw().savefig(path, dpi=120, metadata={"Software": None})
        print(path, flush=True)
