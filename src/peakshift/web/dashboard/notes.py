"""What the page warns of: breached limits, demands that left short, and what the messages cannot show."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from heapq import nlargest
from pathlib import Path

from peakshift.model.site.limits import SITE
from peakshift.model.text import counted, listed, shorten
from peakshift.results.display import site
from peakshift.results.display.dates import length
from peakshift.results.display.measures import UNSERVED, Summary, value_at
from peakshift.results.display.messages import limit_name
from peakshift.web.dashboard.gauges import Gauge
from peakshift.web.dashboard.heading import MISSHAPEN, Heading
from peakshift.web.dashboard.heard.demands import Demands

Note = tuple[str, str]  # its tone, which is "bad" or nothing, and its words
_NAMED = 3


def breaches(over_h: Mapping[tuple[str, str], float]) -> list[Note]:
    """Given the hours over, by circuit and phase."""
    # A phase that was over no longer than its whole circuit adds nothing.
    over_h = {
        key: hours for key, hours in over_h.items() if not key[1] or hours > over_h.get((key[0], ""), 0)
    }
    named = [
        f"{limit_name(circuit, phase)} for {length(over_h[circuit, phase])}"
        for circuit, phase in nlargest(_NAMED, over_h, over_h.__getitem__)
    ]
    named += [counted(len(over_h) - _NAMED, "other limit")] * (len(over_h) > _NAMED)
    return [("bad", f"The load has been over {listed(named)}.")] if named else []


def over_now(gauges: Iterable[Gauge]) -> list[Note]:
    named = [limit_name(each.circuit, each.phase) for each in gauges if each.is_over]
    return [("bad", f"The load is over {listed(named[:_NAMED])}.")] if named else []


def short_so_far(demands: Demands) -> list[str]:
    """In kWh where each need was told, and otherwise by the count of demands."""
    if demands.lacks_kwh is not None:
        return site.who_went_short(demands.lacks_kwh)
    named = (shorten(home) + f" ({n:,} times)" * (n > 1) for home, n in demands.short.most_common(_NAMED))
    among = ", among them" if len(demands.short) > _NAMED else ":"
    return [f"{counted(len(demands.short), 'home')} went short{among} {', '.join(named)}."]


def final_notes(summary: Summary, folder: Path | None, all_heard: Demands | None) -> list[Note]:
    """`all_heard` is None if any message was missed: a part of the demands would name the wrong homes."""
    notes: list[Note] = []
    with suppress(*MISSHAPEN):
        if error := summary.get("error"):
            notes.append(("bad", f"{error} The figures are those of the run so far."))
        limits = {SITE: summary.get("limit") or {}, **(summary.get("circuits") or {})}
        notes += breaches({(name, ""): each["over_h"] for name, each in limits.items() if each.get("over_h")})
        if words := [*site.adjustments(summary), *_who_went_short(summary, folder, all_heard)]:
            notes.append(("", " ".join(words)))
        if summary.get("network"):
            notes.append(("", site.network_line(summary)))
    return notes


def _who_went_short(summary: Summary, folder: Path | None, all_heard: Demands | None) -> list[str]:
    if not value_at(summary, UNSERVED.key):
        return []
    if folder is not None:  # it knows what each car lacked, which the messages may not
        with suppress(OSError, ValueError, csv.Error, StopIteration):
            return site.who_went_short(site.unserved_by_home(summary, folder))
    return short_so_far(all_heard) if all_heard else ["The run's demands.csv says which homes went short."]


def blind_spots(heading: Heading, demands: Demands) -> Iterator[str]:
    if demands.has_untold and not heading.is_served:
        yield (
            "No message says what a car needed. So “No scheduling” is drawn from what each car took, at "
            "its charger's power, and never beyond the arrival of a car that is still charging."
        )
    if heading.curtails and heading.export_limit is None:
        yield "No message says how much solar is curtailed, so the charts show the load before that."
    if heading.has_thermals and not heading.thermals:
        yield (
            "No message gives a house's figures or the weather. So there is no chart of temperatures, "
            "and that of no scheduling takes the houses as they ran."
        )
