"""`peakshift theory`."""

from typing import Any

from peakshift.cli import options


def theory(
    source: options.ScenarioSource,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Give exact costs, bounds and the best thresholds, without running."""
    from peakshift.analysis.theory import theory as work_out
    from peakshift.cli.output.theory import show_theory

    found = work_out(source, policy=policy, set=overrides or ())
    if not as_json:
        show_theory(found)
    return found
