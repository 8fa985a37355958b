"""From the settings limit, circuits and calls to Limits, with a note of what can never fit under them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from fnmatch import translate
from functools import cache
from itertools import chain, islice

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.errors import suggestion
from peakshift.model.series import StepSeries, lowest
from peakshift.model.site.call import Call, with_calls
from peakshift.model.site.limits import SITE, Circuit, Limits, Row
from peakshift.model.site.supply import LEAST_A, Supply
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.text import counted, shorten
from peakshift.model.units import MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.scenario.demands.draws import draw_demands
from peakshift.scenario.demands.growth import original_of
from peakshift.scenario.homes import Homes
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.series import SeriesForm
from peakshift.scenario.settings.site.circuits import depth_first
from peakshift.scenario.settings.site.limit import CurrentForm, limit_parts
from peakshift.scenario.text.document import KeyPath

_MOST_DRAWN = 20_000  # to look through for demands that cannot fit


def read_calls(reader: SeriesReader) -> tuple[Call, ...]:
    calls = []
    for index, given in enumerate(reader.settings.calls):
        at = ("calls", index, "start")
        if not isinstance(given.start, datetime):
            start_us = to_us(given.start)
        elif reader.calendar.start is None:
            raise reader.root.error(at, "is a date, but the scenario has no start. Add one, or give hours.")
        else:
            start_us = reader.calendar.time_us(given.start)
        if not 0 <= start_us < reader.horizon_us:
            reader.notes.append(
                f"calls[{index}] starts at {start_us / US_PER_H:,g} h, outside the horizon of "
                f"{reader.horizon_us / US_PER_H:,g} h, and is left out."
            )
            continue
        announced_us = max(0, start_us - to_us(given.notice))
        calls.append(Call(announced_us, start_us, start_us + to_us(given.duration), to_mw(given.limit)))
    return tuple(sorted(calls, key=lambda call: call.start_us))


def build_limits(
    reader: SeriesReader,
    given_homes: Homes,
    trace: Sequence[DemandSpec],
    calls: Sequence[Call],
    thermals: Sequence[ThermalSpec],
) -> Limits | None:
    settings, root = reader.settings, reader.root
    if (
        settings.limit is None
        and not (settings.circuits or calls)
        and not (settings.export_limit and given_homes.batteries)
    ):
        return None
    supply = settings.built_supply
    limit, current = _limit(reader, limit_parts((), settings.limit), supply)
    limit, uncalled = (with_calls(limit, calls), limit) if calls else (limit, None)
    curtails = settings.export_limit is not None
    solar = given_homes.solar if curtails and supply is not None and supply.phases > 1 else StepSeries()
    circuits = [Circuit(SITE, None, limit, given_homes.base, current, given_homes.phased_base(), solar)]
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
        limit, current = _limit(reader, limit_parts(at, given.limit), supply)
        circuits.append(Circuit(given.name, indexes[at[:-2]], limit, StepSeries(), current))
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
    kinds = given_homes.kinds.items()
    counts = Counter((places[home], kind.base, kind.solar) for home, kind in kinds if home in places)
    for (place, base, solar), count in counts.items():
        while place:
            circuit = circuits[place]
            curtailable = circuit.curtailable.plus(solar, count) if curtails else circuit.curtailable
            circuits[place] = replace(circuit, base=circuit.base.plus(base, count), curtailable=curtailable)
            place = circuit.parent or 0
    phased: dict[int, list[str]] = {}
    for home in filter(None, given_homes.phased):
        place = places.get(home, 0)
        while place:
            phased.setdefault(place, []).append(home)
            place = circuits[place].parent or 0
    for place, within in phased.items():
        circuits[place] = replace(circuits[place], phased_base=given_homes.phased_base(within))
    limits = Limits(tuple(circuits), places, supply, uncalled)
    drawn = islice(draw_demands(settings, reader.calendar, reader.horizon_us), _MOST_DRAWN)
    notes = (
        _overloads(limits, reader.reach_us)
        + _misfits(limits, chain(trace, drawn))
        + _never_on(limits, thermals)
    )
    unless = " That holds unless a battery makes room." if given_homes.batteries else ""
    reader.notes += [note + unless for note in notes]
    return limits


def _limit(
    reader: SeriesReader, forms: Mapping[KeyPath, SeriesForm], supply: Supply | None
) -> tuple[StepSeries, StepSeries]:
    """The most power, and the most current on each phase."""
    powers, currents = [], []
    for at, form in forms.items():
        limit = reader.power({at: 1})
        unit = "A" if isinstance(form, CurrentForm) else "kW"
        if limit.span[0] < 0:
            raise reader.root.error(
                at, f"falls to {limit.span[0]:g} {unit}. A limit bounds the import, so give 0 or more."
            )
        if unit == "kW":
            powers.append(limit)
            continue
        amperes = limit.before(max(reader.reach_us, WEEK_US))[1] / limit.scale
        if (low := amperes[(amperes > 0) & (amperes < LEAST_A)]).size:
            raise reader.root.error(
                at,
                f"is as low as {low.min():g} A, and no charger offers under {LEAST_A} A. "
                f"Give at least {LEAST_A}A, or 0A for a cut.",
            )
        currents.append(limit)
    current = lowest(currents)
    return lowest([*powers, supply.power(current)] if supply else powers), current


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


def _named(limits: Limits, row: Row) -> str:
    name = f'the limit of "{limits.circuits[row.place].name}"' if row.place else "the site's limit"
    return f"{name} on {row.phase}" if row.phase else name


def _overloads(limits: Limits, end_us: int) -> list[str]:
    notes: dict[int, str] = {}  # the first for each circuit
    for row in limits.rows:
        if row.base and row.place not in notes:
            times_us = np.union1d(row.limit.before(end_us)[0], row.base.before(end_us)[0])
            over = row.base.at(times_us) - row.limit.at(times_us)
            if over.max() > 0:
                first_h = times_us[(over > 0).argmax()] / US_PER_H
                step, unit = (
                    (limits.supply.per_ampere, "A") if limits.supply and row.phase else (MW_PER_KW, "kW")
                )
                notes[row.place] = (
                    f"The base load alone is above {_named(limits, row)}, by up to "
                    f"{over.max() / step:,.4g} {unit}, first at {first_h:,.6g} h. It cannot be held."
                )
    return list(notes.values())


def _never_on(limits: Limits, thermals: Sequence[ThermalSpec]) -> list[str]:
    """Of the thermal appliances that cannot modulate, and would not fit at any time, even alone."""
    can_fit = cache(limits.can_fit)
    names = [
        each.name
        for each in thermals
        if not each.modulating
        and not can_fit(limits.places.get(each.home, 0), each.power_mw, 0, 0, each.phases)
    ]
    others = f", nor can {counted(len(names) - 1, 'other')}" * (len(names) > 1)
    return [
        f'"{shorten(name)}" can never fit under its limits{others}, and will stay off.' for name in names[:1]
    ]


def _misfits(limits: Limits, demands: Iterable[DemandSpec]) -> list[str]:
    """Of the demands that would not fit at any time, even alone."""

    @cache
    def sure_kw(place: int, phases: Phases) -> float:
        rooms_kw = (
            (row.limit.span[0] - row.base.span[1]) / weight for row, weight in limits.weights(place, phases)
        )
        return min(rooms_kw, default=np.inf)

    can_fit = cache(limits.can_fit)
    found: dict[bool, list[tuple[DemandSpec, int]]] = {}
    for demand in demands:
        place, is_held = limits.places.get(demand.home, 0), not (demand.refused or demand.kind == "fixed")
        least_mw = max(1, demand.min_power_mw) if is_held and demand.kind == "adjustable" else demand.power_mw
        if least_mw / MW_PER_KW < sure_kw(place, demand.phases):
            continue
        length_us = demand.duration_us if is_held and not demand.pausable and not demand.hidden else 0
        if not can_fit(place, least_mw, length_us, 0, demand.phases):
            found.setdefault(is_held, []).append((demand, least_mw))
    notes = []
    for is_held, misfits in found.items():
        demand, least_mw = misfits[0]
        tightest, _ = min(
            limits.weights(limits.places.get(demand.home, 0), demand.phases),
            key=lambda each: (each[0].limit.span[1] - each[0].base.span[0]) / each[1],
        )
        others = f", nor can at least {counted(len(misfits) - 1, 'other')}" * (len(misfits) > 1)
        notes.append(
            f'The demand "{shorten(demand.id)}" needs {least_mw / MW_PER_KW:,.4g} kW and can never fit under '
            f"{_named(limits, tightest)}{others}. "
            + ("What never fits goes unserved." if is_held else "What cannot be held will break the limit.")
        )
    return notes
