"""How a run tells whoever launched it what is going on."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peakshift.model.cost import FunctionCost
from peakshift.model.units import US_PER_H
from peakshift.results.display.dates import time_section
from peakshift.results.figures.batteries import battery_outline
from peakshift.runtime.pacer import Pacer
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.costs import spell_out_cost
from peakshift.transport.brokers import Broker


@dataclass(frozen=True)
class Start:
    run_id: str
    scenario: Scenario
    broker: Broker | None
    folder: Path
    pacer: Pacer | None
    direct: bool = False


def outline(scenario: Scenario) -> dict[str, Any]:
    """What a watcher needs beside the summary's heading, to draw and price a run while it lasts."""
    return {
        "time": {
            "horizon_h": scenario.horizon_us / US_PER_H,
            "warmup_h": scenario.warmup_us / US_PER_H,
            **time_section(scenario.calendar),
        },
        **({"told": "outside"} if scenario.outside_homes() else {}),  # known only at the end
        "homes": len(scenario.home_names()),
        **({"battery": battery_outline(scenario.batteries)} if scenario.batteries else {}),
        **({"comfort": {"thermals": len(scenario.thermals)}} if scenario.thermals else {}),
        **(
            {
                "calls": [
                    {"start_h": each.start_us / US_PER_H, "end_h": each.end_us / US_PER_H}
                    for each in scenario.calls
                ]
            }
            if scenario.calls
            else {}
        ),
        **({"curtails": True} if scenario.export_limit and scenario.solar else {}),
        "cost_form": None if isinstance(scenario.cost, FunctionCost) else spell_out_cost(scenario.cost),
    }


class RunObserver:
    def busy(self, text: str) -> None:
        """Something before or after the run is taking time."""

    def started(self, start: Start) -> None:
        """The broker is up, and the clock is about to move."""

    async def ready(self, start: Start) -> None:
        """The clock waits for this, as for a subscriber that must not miss the beginning."""

    async def ended(self, summary: dict[str, Any]) -> None:
        """The run's last words have been published. A private broker stops when this returns."""

    def progress(self, time_us: int, completed: int) -> None:
        """Called a few times a second."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)
