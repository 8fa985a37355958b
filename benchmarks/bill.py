"""`plan --objective bill` against CVXPY with Clarabel, on a scenario with a tariff and no solar.

    python benchmarks/bill.py SCENARIO [--set KEY=VALUE ...]

Times are CPU seconds, the best of three, from the demands as arrays and with imports left out. Peakshift's
includes a schedule with few changes, in whole µs and mW. CVXPY's includes building its model, which it gets
twice: with time cut at every arrival, deadline and change of price, and on Peakshift's own fewer slots.
"""

import argparse
from functools import partial

import cvxpy as cp
import numpy as np
from offline import fastest
from scipy.sparse import csr_array

from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.offline.site.site import at, spans
from peakshift.offline.site.solver import solve
from peakshift.scenario.load import load_scenario


def theirs(site, everywhere):
    problem, charge = site.problem, site.charge
    priced_us, prices, _ = site.tariff.between(0, problem.end_us)
    cuts = [priced_us, [problem.end_us], problem.base_times_us, *([charge.edges_us] if charge else [])]
    cuts += [problem.arrival_us, problem.deadline_us] if everywhere else []
    cuts_us = np.unique(np.concatenate(cuts).clip(0, problem.end_us))
    starts_us, ends_us = cuts_us[:-1], cuts_us[1:]
    owners, slots = spans(
        ends_us.searchsorted(problem.arrival_us, "right"), starts_us.searchsorted(problem.deadline_us)
    )
    open_us = np.minimum(ends_us[slots], problem.deadline_us[owners])
    open_us -= np.maximum(starts_us[slots], problem.arrival_us[owners])
    power_kw, kwh = problem.power_mw / MW_PER_KW, cp.Variable(len(owners))

    def sums(groups, count):
        return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups)))

    base_kwh = at(site.branches[0].base, starts_us) / MW_PER_KW * np.diff(cuts_us) / US_PER_H
    metered = sums(slots, len(starts_us)) @ kwh + base_kwh
    bill = prices[priced_us.searchsorted(starts_us, "right") - 1] @ metered
    needs = [kwh >= 0, kwh <= power_kw[owners] * open_us / US_PER_H]
    needs.append(sums(owners, len(problem)) @ kwh == power_kw * problem.duration_us / US_PER_H)
    if charge:
        peaks = cp.Variable(len(charge.rates))
        imports = sums(charge.edges_us.searchsorted(starts_us, "right") - 1, len(charge.periods)) @ metered
        needs.append(imports <= cp.multiply(peaks[charge.periods], np.diff(charge.edges_us) / US_PER_H))
        bill += charge.rates @ peaks
    return cp.Problem(cp.Minimize(bill), needs).solve(cp.CLARABEL)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("--set", action="append", default=[])
    given = parser.parse_args()
    site = KnownDemands(load_scenario(given.scenario, overrides=given.set), "relaxed").site
    found, our_s = fastest(partial(solve, site, "bill"), 3)
    print(f"Peakshift                {our_s:6.3f} s, bill {found.value:.4f}, gap {found.gap:.0e}")
    for label, everywhere in (("cut at every event", True), ("on the same slots", False)):
        value, their_s = fastest(partial(theirs, site, everywhere), 3)
        print(f"CVXPY {label:18} {their_s:6.3f} s, bill {value:.4f}: {their_s / our_s:.1f} times as long")


if __name__ == "__main__":
    main()
