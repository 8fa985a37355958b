"""What a modelled network cost: the same run again on a perfect one."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from peakshift.analysis.trial import measure
from peakshift.model.site.inputs import Inputs
from peakshift.policies.policy import Policy
from peakshift.policies.remote import Remote
from peakshift.runtime.tasks import run_to_end


def twin_of(policy: Policy) -> Policy | None:
    """A copy to keep for the second run. It must be taken before the first."""
    try:
        return None if isinstance(policy, Remote) else deepcopy(policy)
    except Exception:  # it holds an open file, a lock or the like
        return None


def network_cost(inputs: Inputs, twin: Policy, summary: Mapping[str, Any]) -> dict[str, float]:
    ideal = run_to_end(lambda: measure(replace(inputs, network=None), twin))
    return {
        "ideal_cost_total": ideal["cost"]["total"],
        "ideal_cost_adjusted": ideal["cost"]["adjusted"],
        "ideal_peak_kw": ideal["load"]["peak_kw"],
        "extra_cost": summary["cost"]["adjusted"] - ideal["cost"]["adjusted"],
    }
