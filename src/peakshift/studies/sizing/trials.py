"""A scenario under each limit that a sizing tries, and with more or less told to its controller."""

import math
from bisect import bisect_left
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from functools import partial

from msgspec import structs

from peakshift.analysis.policy_setup import prepare
from peakshift.analysis.trial import metering_for, play
from peakshift.model.demand import DemandSpec, Told
from peakshift.model.site.inputs import Inputs
from peakshift.model.site.supply import LEAST_A
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.policy import Policy
from peakshift.policies.sharing import LeastLaxityFirst
from peakshift.results.figures.thermals import Course
from peakshift.results.ledger import Batch
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.export_limit import least_current_a
from peakshift.scenario.load import load_scenario
from peakshift.scenario.scenario import Scenario
from peakshift.studies.sizing.search import LimitSearch, Trial

_STEP_MW = 100_000


class Connection:
    """The site's limit, in steps of 0.1 kW or, with a supply, of one ampere on each phase."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._supply = scenario, scenario.supply
        self._step_mw = _STEP_MW if self._supply is None else self._supply.ampere_mw()
        self.least_a = LEAST_A
        if self._supply is not None and scenario.export_limit is not None:
            needed_a = least_current_a(scenario.export_limit, scenario.batteries, self._supply)
            self.least_a = max(LEAST_A, math.ceil(needed_a))

    def kw(self, steps: int) -> float:
        return steps * self._step_mw / MW_PER_KW

    def steps_for(self, kw: float) -> int:
        """The least limit that can carry this power."""
        steps = math.ceil(kw * MW_PER_KW / self._step_mw * (1 - 1e-7))
        return steps if self._supply is None else max(steps, self.least_a)

    def limited(self, steps: int | None) -> Scenario:
        limit = None if steps is None else self.kw(steps) if self._supply is None else f"{steps}A"
        return load_scenario(self._scenario, overrides={"limit": limit})

    def unlimited(self) -> Scenario:
        return self._scenario if self._supply is None else self.limited(None)

    def floor_a(self, share: float, lowest: int, enough: int | None) -> int:
        """The least current with foresight: at least `lowest`, and near what a policy found `enough`."""
        from peakshift.analysis.planning.foresight import Foresight  # Numba is slow to import

        def serves(amperes: int) -> bool:
            served = Foresight(self.limited(amperes)).served(self.kw(amperes))
            return served is None or served >= share - 1e-9

        highest, stride = enough or 3 * lowest, 1
        while highest - stride >= lowest and serves(highest - stride):
            highest, stride = highest - stride, 2 * stride
        lowest = min(highest, max(lowest, highest - stride + 1))
        return lowest + bisect_left(range(lowest, highest), True, key=serves)

    def searches(self, own: Policy | type[Policy] | None) -> dict[str, LimitSearch]:
        """By the name of the answer. `learned` is missing where no demand could go untold."""
        choice = self._scenario.policy
        found = {"limit": LimitSearch(partial(self._as_given, own))}
        is_llf = own is None and choice.name == "llf" and not choice.options
        given = list(self._scenario.demands())
        ways: dict[str, Told] = {"learned": "nothing", "told": "all"}
        for name, told in ways.items():
            demands = [_retold(each, told) for each in given]
            if told == "all" or any(each.told == told for each in demands):
                is_same = is_llf and demands == given
                found[name] = found["limit"] if is_same else LimitSearch(partial(self._under_llf, demands))
        return found

    def _as_given(self, own: Policy | type[Policy] | None, steps: int | None) -> Trial:
        prepared = prepare(self.limited(steps), own=deepcopy(own))
        return self._trial(prepared.scenario.inputs(), prepared.policy, steps)

    def _under_llf(self, demands: list[DemandSpec], steps: int | None) -> Trial:
        told = frozenset(each.told for each in demands)
        inputs = replace(self.limited(steps).inputs(), demands=demands.__iter__, told=told)
        return self._trial(inputs, LeastLaxityFirst(), steps)

    def _trial(self, inputs: Inputs, policy: Policy, steps: int | None) -> Trial:
        lacking: Counter[str] = Counter()

        def note_who_lacks(batch: Batch) -> None:
            for row, lack in batch.unserved.items():
                lacking[batch.homes[row]] += lack

        metering = metering_for(inputs, policy)
        metering.ledger.readers.append(note_who_lacks)
        summary = run_to_end(lambda: play(inputs, policy, metering))
        # All of a load may be on one phase, where it takes the room of three times its power.
        ample_kw = max(summary["load"]["peak_kw"], summary["baseline"]["peak_kw"]) * (
            6 if self._supply else 2
        )
        unserved_kwh = {home: lack / (MW_PER_KW * US_PER_H) for home, lack in lacking.items()}
        # Up to the horizon, since a limit can lengthen a run, and with it a small heater's discomfort.
        changes = metering.ledger.standing
        courses = (Course(spec, changes.get(spec.name, ()), inputs.horizon_us) for spec in inputs.thermals)
        is_ample = steps is None or self.kw(steps) > ample_kw
        return Trial(summary, unserved_kwh, is_ample, tuple(each.lacking_kh for each in courses))


def _retold(demand: DemandSpec, told: Told) -> DemandSpec:
    """Only a charger's demand changes: one that is adjustable, or that is not told all."""
    if demand.told == told or (demand.kind != "adjustable" and demand.told == "all"):
        return demand
    return structs.replace(demand, told=told).with_device()
