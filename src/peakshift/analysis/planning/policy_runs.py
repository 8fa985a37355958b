"""What the built-in policies do with a plan's demands. A plan that is not proven best must match them all."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from peakshift.agents.direct import DirectSite
from peakshift.analysis import priors
from peakshift.model.errors import InputError
from peakshift.offline.problem import Stretches
from peakshift.offline.site.following import Draft
from peakshift.policies.planner import Planner
from peakshift.policies.policy import Policy
from peakshift.results.figures.batteries import until
from peakshift.results.ledger import Batch, Ledger
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.scenario import Scenario

_QUICK = "default", "edf", "llf", "fair", "cheapest", "self-consumption"
_PLANNERS = "balance", "mpc"
_MOST_FOR_QUICK, MOST_FOR_PLANNERS = 20_000, 200  # demands and batteries
_HOUSES_PER_DEMAND = 5  # that take a planner as long


def policy_runs(scenario: Scenario, demands: int, *, is_hurried: bool) -> Iterator[tuple[str, Draft]]:
    """Each policy's name and schedule, on a perfect network and with every home obeying."""
    size = demands + len(scenario.batteries) + len(scenario.thermals) // _HOUSES_PER_DEMAND
    scenario = _obeying(scenario)
    for name in _QUICK * (size <= _MOST_FOR_QUICK) + _PLANNERS * (
        size <= MOST_FOR_PLANNERS and not is_hurried
    ):
        own = scenario.with_policy({"policy": {"name": name}})
        try:
            own.check_needs(own.policy.build())
        except InputError:
            continue  # it needs a tariff
        yield name, schedule_of(own, own.policy.build())


def _obeying(scenario: Scenario) -> Scenario:
    homes = {name: replace(kind, policy=None) for name, kind in scenario.homes.items()}
    return replace(scenario, homes=homes, home_policies={})


def schedule_of(scenario: Scenario, policy: Policy, **changed: Any) -> Draft:
    """Of one such run, with some of its inputs changed."""
    inputs, batches = replace(_obeying(scenario).inputs(), network=None, **changed), list[Batch]()
    if isinstance(policy, Planner):
        priors.prepare(scenario, policy)
    ledger = Ledger(inputs.horizon_us, [batches.append])
    site = DirectSite(inputs, policy, ledger)
    run_to_end(site.run)
    site.close()
    ledger.close()
    end_us = ledger.end_us()
    standing = until(ledger.standing, end_us)
    return (
        Stretches.from_changes([changes for batch in batches for changes in batch.changes]),
        Stretches.from_changes([standing.get(spec.name, ()) for spec in inputs.standing]),
    )
