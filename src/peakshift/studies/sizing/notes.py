"""What a sizing says beside its answer: what it assumed, and why a figure is missing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from peakshift.model.site.supply import LEAST_A
from peakshift.results.display.comfort import discomfort
from peakshift.results.display.measures import IDLE_BATTERIES
from peakshift.scenario.scenario import Scenario
from peakshift.studies.battery_use import runs_batteries

if TYPE_CHECKING:
    from peakshift.analysis.planning.foresight import Foresight


def sizing_notes(
    scenario: Scenario,
    run: Mapping[str, Any],
    foresight: "Foresight | None",
    share: float,
    least_a: int,
    *,
    is_found: bool,
    is_least: bool,
) -> list[str]:
    """`run` is the summary at the limit that was found, or else at the highest that was tried."""
    battery, has_limit = run.get("battery"), scenario.settings.limit is not None
    remarks = {
        "The scenario's own limit on the site is set aside. Those of its circuits hold.": has_limit,
        **(_of_houses(scenario, run, is_found) if foresight is None else _of_foresight(foresight, share)),
        "With ample room on the site, demands are still short or late: look to the circuits' limits, "
        "and to the policy.": not is_found and run["demands"]["missed_deadline"],
        "Not every lower limit was tried, and a policy may do better under a lower one.": not is_least,
        f"No limit under {least_a} A was tried, even with foresight: the batteries could then pass "
        "export_limit.": least_a > LEAST_A,
        "The batteries start empty, so all that they give has come through the connection.": battery,
        IDLE_BATTERIES: battery,
        f"This policy leaves the batteries idle{', and foresight uses them' * bool(foresight)}. "
        "Try --policy llf.": battery and not runs_batteries(scenario.policy.name, limited=True),
        "The answer is for this seed's demands. Try other seeds, and allow a margin.": any(
            group.appliances for group in scenario.settings.homes
        ),
    }
    return [*(() if has_limit else scenario.notes), *(text for text, holds in remarks.items() if holds)]


def _of_foresight(foresight: "Foresight", share: float) -> dict[str, object]:
    most_served = foresight.most_served
    return {
        f"The circuits' limits let at most {most_served or 0:.2%} be served, whatever the site's.": (
            most_served is not None and most_served < share
        ),
        "The scenario is too large for some of the figures with foresight.": most_served is None,
        "Foresight is given leave to slow and pause every demand that can wait. Some here allow less, so "
        "its figures are bounds.": not foresight.is_reachable,
    }


def _of_houses(scenario: Scenario, run: Mapping[str, Any], is_found: bool) -> dict[str, object]:
    return {
        f"{discomfort(run)} None does better with no limit.": is_found and discomfort(run),
        "With houses there is no figure with foresight. For a bound, use plan --objective peak.": True,
        "The answer is for this run's weather, which should include the worst.": any(
            each.ambient is None for _, _, each in scenario.settings.thermals()
        ),
    }
