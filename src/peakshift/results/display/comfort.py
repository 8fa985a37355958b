"""The houses' comfort and the calls to cut back, in words and table cells."""

from peakshift.model.text import counted, number
from peakshift.model.units import to_us
from peakshift.results.display.dates import calendar_of, stamp
from peakshift.results.display.measures import Summary, Table, value_at, without_empty_columns


def comfort_table(summary: Summary) -> Table:
    """A row for each thermal appliance, over all the homes that have it. Each is followed by its baseline."""
    rows = []
    for name, ours in (value_at(summary, "comfort.appliances") or {}).items():
        band = "{:g} to {:g}".format(*ours["band_c"])
        for label, shown, each in (
            (name, band, ours),
            ("  no scheduling", "", summary["baseline"]["comfort"]["appliances"][name]),
        ):
            ends = (f"{each[key]:.2f}" for key in ("lowest_c", "highest_c"))
            rows.append([label, shown, *ends, number(each["outside_kh"]), number(each["energy_kwh"])])
    return ["", "Band, °C", "Lowest", "Highest", "Outside, K·h", "Drew, kWh"], rows


def calls_table(summary: Summary) -> Table:
    rows = [
        [
            call_name(summary, call),
            *(f"{call[key]:,.6g}" for key in ("notice_h", "limit_kw")),
            number(call["shed_kwh"]),
            number(call["over_kwh"]) if call["over_kwh"] else "",
            *(number(call[key]) for key in ("rebound_kw", "baseline_rebound_kw")),
        ]
        for call in summary.get("calls", ())
    ]
    titles = ["Call", "Notice, h", "Limit, kW", "Shed, kWh", "Over it, kWh", "Rebound, kW", "Usual peak, kW"]
    return without_empty_columns(titles, rows)


def call_steps(summary: Summary) -> list[tuple[float, float, float]]:
    """Each call's start and end in hours, and its limit in kW."""
    return [(each["start_h"], each["end_h"], each["limit_kw"]) for each in summary.get("calls", ())]


def call_name(summary: Summary, call: Summary) -> str:
    calendar, length = calendar_of(summary), f"{call['end_h'] - call['start_h']:,.4g} h"
    if calendar is None or calendar.start is None:
        return f"{length} from {call['start_h']:,g} h"
    return f"{length} from {stamp(calendar.moment(to_us(call['start_h'])), '%d %b %H:%M')}"


def discomfort(summary: Summary) -> str:
    """A sentence if any house left its band. The summary may be anyone's."""
    outside, count, kh = (
        value_at(summary, f"comfort.{key}") for key in ("thermals_outside", "thermals", "outside_kh")
    )
    if not (type(outside) is type(count) is int and outside and isinstance(kh, float)):
        return ""
    return f"{outside:,} of {counted(count, 'thermal appliance')} left the comfort band, by {number(kh)} K·h."
