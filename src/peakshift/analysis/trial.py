"""A run for its figures alone, as tuning and studies need it."""

from pathlib import Path
from typing import Any

from peakshift.agents.direct import DirectSite
from peakshift.agents.site import Site
from peakshift.model.site.inputs import Inputs
from peakshift.policies.policy import Policy, has_hook
from peakshift.results.metering import Metering
from peakshift.runtime.clock import Clock


async def measure(inputs: Inputs, policy: Policy, folder: Path | None = None) -> dict[str, Any]:
    """It writes the tables too, if there is a folder."""
    return await play(inputs, policy, metering_for(inputs, policy, folder))


def metering_for(inputs: Inputs, policy: Policy, folder: Path | None = None) -> Metering:
    return Metering(
        inputs, folder, has_meters=inputs.network is not None, has_quotes=has_hook(policy, "on_enquiry")
    )


async def play(inputs: Inputs, policy: Policy, metering: Metering) -> dict[str, Any]:
    site: Site | DirectSite
    if inputs.network is None:
        site = DirectSite(inputs, policy, metering.ledger)
        await site.run()
    else:  # only messages can be late or lost
        site = Site(inputs, policy, metering.ledger, metering.curve)
        await Clock(site.host).run(site.cues())
    return metering.close(site.close())
