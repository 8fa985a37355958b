"""The parts of a run's or a plan's report on its houses' temperatures, and on its calls to cut back."""

from itertools import islice

from peakshift.model.text import number
from peakshift.model.units import US_PER_H
from peakshift.results.charts.loads import Backdrop, load_chart
from peakshift.results.charts.temperatures import temperature_chart
from peakshift.results.display.comfort import call_name, call_steps, calls_table, comfort_table
from peakshift.results.display.dates import calendar_of
from peakshift.results.figures.calls import REBOUND_US
from peakshift.results.folder import Results
from peakshift.results.profile import Steps
from peakshift.results.temperatures import temperature_ranges
from peakshift.web.report.markup import sentences, table
from peakshift.web.report.page import Part

_MOST_PANELS = 4
_MOST_CALLS = 3
_REBOUND_H = REBOUND_US / US_PER_H


def comfort_section(results: Results) -> list[Part]:
    if not (ranges := temperature_ranges(results)):
        return []
    summary, panels = results.summary, dict(islice(ranges.items(), _MOST_PANELS))
    return [
        temperature_chart(panels, call_steps(summary), calendar_of(summary)),
        table("Comfort", *comfort_table(summary)),
        sentences(["Kelvin hours outside the band are summed over the homes. thermals.csv has each home's."]),
    ]


def calls_section(results: Results, name: str, load: Steps, baseline: Steps) -> list[Part]:
    """With a closer look at the calls whose rebounds were highest."""
    summary = results.summary
    meaning = (
        "What is shed is against no call and no scheduling. "
        f"The rebound is the highest load in the {_REBOUND_H:g} h after a call, and the usual peak is "
        "that of the same hours with no call and no scheduling."
    )
    parts: list[Part] = [table("Calls", *calls_table(summary)), sentences([meaning])]
    ended = [
        (index, call) for index, call in enumerate(summary["calls"], 1) if call["rebound_kw"] is not None
    ]
    for index, call in sorted(sorted(ended, key=lambda each: -each[1]["rebound_kw"])[:_MOST_CALLS]):
        span_h = max(0, call["start_h"] - min(call["notice_h"], 24) - 2), call["end_h"] + _REBOUND_H
        parts.append(
            load_chart(
                f"call-{index}",
                f"The call of {call_name(summary, call)}",
                f"It shed {number(call['shed_kwh'])} kWh. The rebound was {number(call['rebound_kw'])} kW.",
                {name: load.between(*span_h).envelope()},
                baseline.between(*span_h).envelope(),
                Backdrop(calendar_of(summary), calls=call_steps(summary)),
            )
        )
    return parts
