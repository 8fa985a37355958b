"""Checks a run's options and builds its policy, before anything is started."""

import inspect
import math
import re
import secrets
import sys
from datetime import datetime
from typing import Any

from peakshift.model.errors import InputError
from peakshift.policies.loader import build_policy, find_policy
from peakshift.policies.policy import Policy
from peakshift.scenario.scenario import Scenario

_RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")


def new_run_id(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "run"
    return f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def check_run_id(run_id: str) -> None:
    if not _RUN_ID.fullmatch(run_id):
        raise InputError(
            f"The run id {run_id!r} cannot name a topic and a folder. Use up to 100 letters, digits, "
            "dots, hyphens and underscores, starting with a letter or digit."
        )


def check_speed(speed: float | None) -> None:
    if speed is not None and not (isinstance(speed, int | float) and 0 < speed < math.inf):
        raise InputError(
            f"The speed is {speed!r}. It must be a number above 0: 3600 plays an hour each second."
        )


def check_policy(scenario: Scenario) -> None:
    make_policy(scenario)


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
