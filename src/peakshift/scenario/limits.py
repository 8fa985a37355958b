"""From the settings limit and circuits to Limits, with a note of what can never fit under them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from fnmatch import translate
from itertools import chain, islice

import numpy as np

from peakshift.model.demand import DemandSpec
from peakshift.model.errors import suggestion
from peakshift.model.series import StepSeries
from peakshift.model.site.limits import SITE, Circuit, Limits
from peakshift.model.text import counted, shorten
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.scenario.demands.draws import draw_demands
from peakshift.scenario.demands.growth import original_of
from peakshift.scenario.homes import Homes
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.circuits import depth_first
from peakshift.scenario.text.document import KeyPath

_MOST_DRAWN = 20_000  # to look through for demands that cannot fit


def build_limits(reader: SeriesReader, given_homes: Homes, trace: Sequence[DemandSpec]) -> Limits | None:
    settings, root = reader.settings, reader.root
    if settings.limit is None and not settings.circuits:
        return None
    circuits = [Circuit(SITE, None, _limit(reader, ()), given_homes.base)]
    indexes: dict[KeyPath, int] = {(): 0}
    limits_of: list[KeyPath] = [()]
    places: dict[str, int] = {}
    names = {SITE}
    homes: dict[str, list[str]] = {}  # each with its copies
    for home in settings.home_names(trace) if settings.circuits else ():
        homes.setdefault(original_of(home), []).append(home)
    for at, given in depth_first(settings.circuits):
        if given.name in names:
            other = "the whole site" if given.name == SITE else "another circuit"
            raise root.error((*at, "name"), f'is "{shorten(given.name)}", which names {other}. Rename it.')
        names.add(given.name)
        indexes[at] = len(circuits)
        limits_of.append(at)
        circuits.append(Circuit(given.name, indexes[at[:-2]], _limit(reader, at), StepSeries()))
        for index, pattern in enumerate(given.homes):
            matches = _matches(reader, (*at, "homes", index), pattern, homes)
            for home in chain.from_iterable(homes.get(each, [each]) for each in matches):
                outer = limits_of[places.get(home, 0)]
                if at[: len(outer)] != outer:
                    raise root.error(
                        (*at, "homes", index),
                        f'takes in "{shorten(home)}", which is also in "{circuits[places[home]].name}". '
                        "A home may be in two circuits only if one lies within the other.",
                    )
                places[home] = indexes[at]
    counts = Counter((places[home], kind.base) for home, kind in given_homes.kinds.items() if home in places)
    for (place, base), count in counts.items():
        while place:
            circuits[place] = replace(circuits[place], base=circuits[place].base.plus(base, count))
            place = circuits[place].parent or 0
    limits = Limits(tuple(circuits), places)
    drawn = islice(draw_demands(settings, reader.calendar, reader.horizon_us), _MOST_DRAWN)
    notes = _overloads(limits, reader.reach_us) + _misfits(limits, chain(trace, drawn))
    unless = " That holds unless a battery makes room." if given_homes.batteries else ""
    reader.notes += [note + unless for note in notes]
    return limits


def _limit(reader: SeriesReader, at: KeyPath) -> StepSeries:
    limit = reader.power({(*at, "limit"): 1})
    if limit.span[0] < 0:
        raise reader.root.error(
            (*at, "limit"), f"falls to {limit.span[0]:g} kW. A limit bounds the import, so give 0 or more."
        )
    return limit


def _matches(reader: SeriesReader, at: KeyPath, pattern: str, homes: Collection[str]) -> list[str]:
    if pattern in homes:
        return [pattern]
    groups = [group.names() for group in reader.settings.homes if group.name == pattern]
    if groups:
        return groups[0]
    if found := list(filter(re.compile(translate(pattern)).match, homes)):
        return found
    advice = suggestion(pattern, list(islice(homes, 8 if "*" in pattern else 2000)))
    raise reader.root.error(at, f'is "{shorten(pattern)}", which matches no home. {advice}')


def _named(circuit: Circuit) -> str:
    return "the site's limit" if circuit.parent is None else f'the limit of "{circuit.name}"'


def _overloads(limits: Limits, end_us: int) -> list[str]:
    notes = []
    for circuit in limits.circuits:
        if circuit.limit and circuit.base:
            times_us = np.union1d(circuit.limit.before(end_us)[0], circuit.base.before(end_us)[0])
            over_mw = circuit.base.at(times_us) - circuit.limit.at(times_us)
            if (most_kw := over_mw.max() / MW_PER_KW) > 0:
                first_h = times_us[(over_mw > 0).argmax()] / US_PER_H
                notes.append(
                    f"The base load alone is above {_named(circuit)}, by up to {most_kw:,.4g} kW, "
                    f"first at {first_h:,.6g} h. It cannot be held."
                )
    return notes


def _misfits(limits: Limits, demands: Iterable[DemandSpec]) -> list[str]:
    """Of the demands that would not fit at any time, even alone."""
    paths = [
        [limits.circuits[index] for index in limits.path(place)] for place in range(len(limits.circuits))
    ]
    sure_kw = [min((c.limit.span[0] - c.base.span[1] for c in path), default=np.inf) for path in paths]
    verdicts: dict[tuple[int, int, int], bool] = {}
    found: dict[bool, list[tuple[DemandSpec, int]]] = {}
    for demand in demands:
        place, is_held = limits.places.get(demand.home, 0), not (demand.refused or demand.kind == "fixed")
        least_mw = max(1, demand.min_power_mw) if is_held and demand.kind == "adjustable" else demand.power_mw
        if least_mw / MW_PER_KW < sure_kw[place]:
            continue
        key = (
            place,
            least_mw,
            demand.duration_us if is_held and not demand.pausable and not demand.hidden else 0,
        )
        if key not in verdicts:
            verdicts[key] = limits.can_fit(*key, 0)
        if not verdicts[key]:
            found.setdefault(is_held, []).append((demand, least_mw))
    notes = []
    for is_held, misfits in found.items():
        demand, least_mw = misfits[0]
        tightest = min(
            paths[limits.places.get(demand.home, 0)], key=lambda c: c.limit.span[1] - c.base.span[0]
        )
        others = f", nor can at least {counted(len(misfits) - 1, 'other')}" * (len(misfits) > 1)
        notes.append(
            f'The demand "{shorten(demand.id)}" needs {least_mw / MW_PER_KW:,.4g} kW and can never fit under '
            f"{_named(tightest)}{others}. "
            + ("What never fits goes unserved." if is_held else "What cannot be held will break the limit.")
        )
    return notes
