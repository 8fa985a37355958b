"""North America's meter files: a feed of usage points, their kinds of reading, and blocks of intervals."""

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC
from itertools import takewhile
from pathlib import Path
from statistics import median
from xml.etree.ElementTree import Element, ParseError

from peakshift.model.errors import InputError
from peakshift.tables.content import Content
from peakshift.tables.rows import shown
from peakshift.tables.sources.meters import COLUMNS, Channel, meter_table
from peakshift.tables.sources.source import Source, stated_zone

# The standard's codes.
_WH, _W = "72", "38"
_FLOWS = {"": "Import", "0": "Import", "1": "Import", "19": "Export", "4": "Balance"}
_RUNNING_TOTALS = ("1", "3", "9")
_ELECTRICITY = ("", "0")

_PARTS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_Readings = dict[int, tuple[int, float]]


@dataclass(frozen=True)
class _Part:
    element: Element
    own_link: str
    links: frozenset[str]
    title: str


def read(content: Content) -> Source | None:
    if not content.text.lstrip().startswith("<") or "IntervalReading" not in content.text:
        return None
    path, root = content.path, _parsed(content)
    if root.find(".//{*}secondsPerInterval") is not None:
        raise InputError(
            f"{path}: this is Duke Energy's own kind of XML, which does not say what clock it is on. Open it "
            "in a spreadsheet, and save a table with each reading's local time and kWh."
        )
    parts = _parts(root)
    meters = [
        part for part in parts["UsagePoint"] if _text(part.element, "ServiceCategory/kind") in _ELECTRICITY
    ]
    found: dict[tuple[str, str], dict[tuple[bool, bool, float], _Readings]] = defaultdict(dict)
    total = 0
    for block in parts["IntervalBlock"]:
        intervals = block.element.findall("{*}IntervalReading")
        total += len(intervals)
        meter, kind = _owners(path, block, parts, root)
        unit, flow = _text(kind, "uom"), _FLOWS.get(_text(kind, "flowDirection"))
        if not intervals or unit not in (_WH, _W) or flow is None or (meter and meter not in meters):
            continue
        readings = dict(_reading(path, interval, kind) for interval in intervals)
        is_total = _text(kind, "accumulationBehaviour") in _RUNNING_TOTALS
        rank = is_total, unit == _W, median(length for length, _ in readings.values())
        found[_name(meter, meters), flow].setdefault(rank, {}).update(readings)
    channels = [
        Channel(name, flow, flow == "Export", 1, _finest(choices))
        for (name, flow), choices in found.items()
        if flow == "Balance" or (name, "Balance") not in found  # which is the net of the other two
    ]
    if not channels:
        raise InputError(
            f"{path}: it has no readings of electricity in Wh or W. Download those of that meter."
        )
    table, notes = meter_table(path, "Meter", channels)
    if others := total - sum(len(channel.readings) for channel in channels):
        notes.append(
            f"Left out {others:,} of the readings: they are not of electric energy, or repeat others."
        )
    offset_s = root.findtext(".//{*}LocalTimeParameters/{*}tzOffset", "").strip()
    local = (
        stated_zone(str(path), str(int(offset_s) / 3600)) if offset_s.removeprefix("-").isdecimal() else None
    )
    return Source(
        table,
        "Green Button",
        UTC,
        local,
        states_zone=True,
        columns=COLUMNS,
        has_meters=True,
        notes=tuple(notes),
    )


def _parsed(content: Content) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(content.text.lstrip())
    except DefusedXmlException:
        raise InputError(
            f"{content.path}: this XML declares entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        raise InputError(f"{content.path}: this is not valid XML ({error}). Download it again.") from None
    return root


def _text(element: Element, steps: str) -> str:
    return element.findtext("/".join(f"{{*}}{step}" for step in steps.split("/")), "").strip()


def _parts(root: Element) -> dict[str, list[_Part]]:
    parts: dict[str, list[_Part]] = {kind: [] for kind in _PARTS}
    for entry in root.findall(".//{*}entry") or [root]:
        links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in entry.findall("{*}link")]
        own = next((href for rel, href in links if rel == "self"), "")
        others = frozenset(href for rel, href in links if rel != "self")
        for kind, found in parts.items():
            elements = entry.findall(f".//{{*}}{kind}")
            found += [_Part(element, own, others, _text(entry, "title")) for element in elements]
    return parts


def _parent(child: _Part, choices: list[_Part]) -> _Part | None:
    """A child's address goes on from its parent's, or both link to the list that the child is in."""
    by_address = [one for one in choices if one.own_link and child.own_link.startswith(f"{one.own_link}/")]
    by_list = [one for one in choices if one.links & child.links]
    return next(iter(by_address or (by_list if len(by_list) == 1 else choices * (len(choices) == 1))), None)


def _owners(
    path: Path, block: _Part, parts: dict[str, list[_Part]], root: Element
) -> tuple[_Part | None, Element]:
    """A block's usage point, and its kind of reading."""
    reading, kinds = _parent(block, parts["MeterReading"]), parts["ReadingType"]
    meter = _parent(reading or block, parts["UsagePoint"])
    linked = [kind.element for kind in kinds if reading and kind.own_link in reading.links]
    if not linked and len(kinds) > 1 and not any(kind.own_link for kind in kinds):
        # With no links at all, a block follows its kind.
        before = takewhile(lambda element: element is not block.element, root.iter())
        linked = [element for element in before if element.tag.endswith("ReadingType")][-1:]
    if not (linked or len(kinds) == 1) or (meter is None and parts["UsagePoint"]):
        raise InputError(
            f"{path}: a block of readings is linked to no ReadingType or UsagePoint, so its unit or its "
            "meter is unknown. Download the file again, or as CSV."
        )
    return meter, linked[0] if linked else kinds[0].element


def _name(meter: _Part | None, meters: list[_Part]) -> str:
    """Its title if that tells it from the others, and else its number from 1."""
    if meter is None:
        return "the meter"
    is_unique = meter.title and sum(other.title == meter.title for other in meters) == 1
    return meter.title if is_unique else str(meters.index(meter) + 1)


def _reading(path: Path, interval: Element, kind: Element) -> tuple[int, tuple[int, float]]:
    start, value = _text(interval, "timePeriod/start"), _text(interval, "value")
    length = _text(interval, "timePeriod/duration") or _text(kind, "intervalLength")
    try:
        start_s, length_s = int(start), int(length)
        kwh = float(f"{value}e{int(_text(kind, 'powerOfTenMultiplier') or 0) - 3}") if value else math.nan
    except ValueError:
        start_s = length_s = 0
    if not (0 < start_s < 2**32 and 0 < length_s < 2**28):
        raise InputError(
            f"{path}: a reading has the start {shown(start)}, the duration {shown(length)} and the value "
            f"{shown(value)}. Each must be a number, and the times in seconds. Correct it, or remove it."
        )
    kwh *= length_s / 3600 if _text(kind, "uom") == _W else 1
    # Some utilities write what is exported as negative.
    return start_s, (length_s, abs(kwh) if _FLOWS[_text(kind, "flowDirection")] == "Export" else kwh)


def _finest(choices: dict[tuple[bool, bool, float], _Readings]) -> _Readings:
    """A meter may give the same energy by the day and by the hour. Coarser readings only fill the gaps."""
    ranks = sorted(choices)
    readings = choices[ranks[0]]
    for rank in ranks[1:]:
        if rank[0] == ranks[0][0]:
            starts = sorted(readings)
            for start, (length, kwh) in choices[rank].items():
                at = bisect_left(starts, start + length) - 1
                if at < 0 or starts[at] + readings[starts[at]][0] <= start:
                    readings[start] = length, kwh
    return readings
