"""Refuses a scenario in which no action would do anything, since training on it would learn nothing."""

import numpy as np

from peakshift.model.errors import InputError
from peakshift.scenario.random.streams import hash_names
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.root import Settings

_CONSUMERS = 1000  # drawn to see whether any would wait


def check_influence(scenario: Scenario) -> None:
    """It goes by the settings, since another seed may draw what this one does not."""
    settings = scenario.settings
    if any(spec.home is None for spec in scenario.batteries) or _runs_houses(scenario):
        return
    waiting = [
        group
        for group in settings.homes
        if group.size and any(_can_wait(appliance, settings) for appliance in group.sources.values())
    ]
    traced = {demand.home for demand in scenario.trace if demand.latest_start_us() > demand.arrival_us}
    deciding = {name for group in settings.homes if group.policy for name in group.names()}
    if not (waiting or traced or scenario.thermals):
        cause = "no demand can wait, and the site has no battery. Give a demand some slack"
    elif settings.home_policy and settings.adoption == 1:
        cause = 'home_policy makes every home decide for itself. Let some obey, as in set={"adoption": 0.5}'
    elif all(group.policy for group in waiting) and traced <= deciding:
        cause = "every home whose demands can wait has a policy of its own. Remove one"
    else:
        return
    raise InputError(f"{scenario.name}: no action would do anything: {cause}, or add a battery to the site.")


def _runs_houses(scenario: Scenario) -> bool:
    """Whether a home with a thermal appliance may obey."""
    settings = scenario.settings
    deciding = {name for group in settings.homes if group.policy for name in group.names()}
    all_decide = settings.home_policy and settings.adoption == 1
    return not all_decide and any(spec.home not in deciding for spec in scenario.thermals)


def _can_wait(appliance: Appliance, settings: Settings) -> bool:
    if appliance.share is not None:
        has_slack = any(0 < share < 1 for _, share in appliance.share)
    else:
        has_slack = appliance.deadline is not None or appliance.slack.moments()[0] > 0
    keys = hash_names([appliance.name] * _CONSUMERS, "consumers")
    refusals = appliance.refusals(keys, np.arange(_CONSUMERS), np.full(_CONSUMERS, settings.incentive or 0.0))
    is_fixed = (appliance.kind or settings.default_kind) == "fixed"
    return bool(appliance.demands_per_h and has_slack and not is_fixed and not refusals.all())
