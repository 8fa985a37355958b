"""One table from a meter's channels, which may have different intervals: each channel, and their net."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.tables.reader import Table
from peakshift.tables.rows import Numeral, Row

COLUMNS = {"time": ("Start",), "load": ("Net (kWh)",)}


@dataclass
class Channel:
    """`readings` has each interval's length in seconds and its kWh, by its start in seconds from 1970."""

    meter: str
    name: str
    is_export: bool
    line: int
    readings: dict[int, tuple[int, float]] = field(default_factory=dict)


def meter_table(path: Path, meter_title: str, channels: list[Channel]) -> tuple[Table, list[str]]:
    """The table, and notes on how it was made."""
    channels = [channel for channel in channels if channel.readings]
    names = list(dict.fromkeys(channel.name for channel in channels))
    rows, notes = [], []
    for meter in dict.fromkeys(channel.meter for channel in channels):
        own = [channel for channel in channels if channel.meter == meter]
        edges = np.unique(
            [
                edge
                for one in own
                for start, (length, _) in one.readings.items()
                for edge in (start, start + length)
            ]
        )
        energies, net, present = {}, np.zeros(len(edges) - 1), np.zeros(len(edges) - 1, np.int64)
        for channel in own:
            energies[channel.name], covered = _between(channel, edges)
            net += energies[channel.name] * (-1 if channel.is_export else 1)
            present += covered
        if partial_s := int(np.diff(edges)[(present > 0) & (present < len(own))].sum()):
            notes.append(
                f"For {partial_s / 3600:,.6g} h a channel of {meter} has no readings, and counts as 0."
            )
        stamps = np.datetime_as_string(edges.astype("datetime64[s]")).tolist()
        columns = [_cells(each) for each in (net, *(energies.get(name, net * np.nan) for name in names))]
        rows += [
            Row(own[0].line, [meter, stamps[at], stamps[at + 1], *(column[at] for column in columns)])
            for at in np.flatnonzero(present).tolist()
        ]
    if len(names) > 1 or any(channel.is_export for channel in channels):
        signs = {channel.name: "-" if channel.is_export else "+" for channel in channels}
        terms = " ".join(f"{signs[name]} {name}" for name in sorted(names, key=signs.__getitem__))
        notes.insert(0, f"The net is {terms.removeprefix('+ ')}.")
    header = [meter_title, "Start", "End", *COLUMNS["load"], *(f"{name} (kWh)" for name in names)]
    return Table.of_rows(path, header, rows), notes


def _between(channel: Channel, edges: Ints) -> tuple[Floats, Ints]:
    """The channel's energy between each two edges, and whether it has a reading there."""
    starts = np.array(sorted(channel.readings))
    lengths, energies = np.array([channel.readings[start] for start in starts.tolist()]).T
    at = np.searchsorted(starts, edges[:-1], "right") - 1
    covered = (at >= 0) & (edges[:-1] < (starts + lengths)[at])
    return np.where(covered, energies[at] * (np.diff(edges) / lengths[at]), 0), covered.astype(np.int64)


def _cells(energies: Floats) -> list[str]:
    return [Numeral(repr(energy)) for energy in energies.round(12).tolist()]
