"""Names a run and builds its policy."""

import inspect
import math
import re
import secrets
import sys
from datetime import datetime
from typing import Any

from peakshift.policies.loader import build_policy, find_policy
from peakshift.policies.policy import Policy
from peakshift.scenario.scenario import Scenario


def new_run_id(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "run"
    return f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def make_policy(scenario: Scenario, policy_class: type[Policy] | None = None) -> Policy:
    choice = scenario.policy
    return build_policy(policy_class or find_policy(choice.name, choice.place), choice.options, choice.place)


def describe_policy(policy: Policy | type[Policy]) -> dict[str, Any]:
    """A scenario's `policy` setting for a class or object from Python, as nearly as one can be written."""
    policy_class = policy if isinstance(policy, type) else type(policy)
    source = policy_class.__module__
    if source == "__main__" or source.startswith("_peakshift_"):
        source = getattr(sys.modules[source], "__file__", source)
    kept = {} if isinstance(policy, type) else getattr(policy, "__dict__", {})
    options = {
        key: kept[key]
        for key in inspect.signature(policy_class).parameters
        if isinstance(kept.get(key), str | int | float) and kept[key] not in (math.inf, -math.inf)
    }
    return options | {"name": f"{source}:{policy_class.__name__}"}
