"""A run's limits as its status states them, so that a watcher can set each load against its limit."""

from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from peakshift.model.demand import Phases
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.site.limits import Circuit, Limits
from peakshift.model.site.standing import StandingSpec
from peakshift.model.site.supply import Supply
from peakshift.model.units import MAX_HOURS, MW_PER_KW, US_PER_DAY, US_PER_H
from peakshift.scenario.scenario import Scenario

MOST_ENTRIES = 4000  # steps, homes and standing devices together, which come to about 100 kB
_PAST_HORIZON_US = 7 * US_PER_DAY  # for the demands that are still open then

Time = Annotated[int, Meta(ge=0, le=2 * MAX_HOURS * US_PER_H)]
Steps = list[tuple[Time, Annotated[float, Meta(ge=-1e12, le=1e12)]]]  # in kW or amperes, each from its time
Wiring = dict[str, tuple[str | None, Phases]]  # each battery's and house's home and phases, by its name


class StatedCircuit(Struct, omit_defaults=True):
    name: str
    parent: int | None = None
    homes: list[str] = []
    limit_kw: Steps = []
    limit_a: Steps = []
    base_kw: Steps = []
    phased_base_kw: list[tuple[Phases, Steps]] = []


class StatedLimits(Struct, omit_defaults=True):
    until_us: Time
    circuits: list[StatedCircuit] = []  # the site first, and each before those within it
    supply: Supply | None = None
    standing: Wiring = {}
    usual_kw: Steps = []  # the site's limit between calls
    export_kw: Steps = []

    def limits(self) -> Limits | None:
        circuits = []
        for place, each in enumerate(self.circuits):
            if each.parent not in (range(place) if place else [None]):
                raise ValueError("A circuit must come after its parent.")
            limit, base, current = map(stated_series, (each.limit_kw, each.base_kw, each.limit_a))
            phased = tuple((phases, stated_series(steps)) for phases, steps in each.phased_base_kw)
            circuits.append(Circuit(each.name, each.parent, limit, base, current, phased))
        places = {home: place for place, each in enumerate(self.circuits) for home in each.homes}
        return Limits(tuple(circuits), places, self.supply) if circuits else None


def stated_series(steps: Steps) -> StepSeries:
    if not steps:
        return StepSeries()
    times_us, values = zip(*sorted(steps), strict=True)
    return StepSeries((Recorded(np.array(times_us, np.int64), np.array(values, float)),))


def wiring_of(scenario: Scenario) -> Wiring:
    standing: list[StandingSpec] = [*scenario.batteries, *scenario.thermals]
    return {each.name: (each.home, each.phases) for each in standing}


def stated_limits(scenario: Scenario) -> dict[str, Any] | None:
    """None if there is too much to state."""
    limits, standing = scenario.limits, wiring_of(scenario)
    stated = StatedLimits(scenario.horizon_us + _PAST_HORIZON_US)
    room = MOST_ENTRIES - (len(limits.places) + len(limits.circuits) + len(standing) if limits else 0)

    def steps(series: StepSeries | None) -> Steps:
        nonlocal room
        listed: Steps = []
        for times_us, values in series.steps(stated.until_us) if series and room >= 0 else ():
            if (room := room - len(times_us)) < 0:
                break
            listed += zip(times_us.tolist(), (values / MW_PER_KW).tolist(), strict=True)
        return listed

    stated.export_kw = steps(scenario.export_limit)
    if limits is not None and room >= 0:
        stated.supply, stated.usual_kw = limits.supply, steps(limits.usual_circuits[0].limit)
        stated.standing = standing
        for each in limits.circuits:
            phased = [(phases, steps(part)) for phases, part in each.phased_base]
            limit, current, base = map(steps, (each.limit, each.current, each.base))
            stated.circuits.append(StatedCircuit(each.name, each.parent, [], limit, current, base, phased))
        for home, place in limits.places.items():
            stated.circuits[place].homes.append(home)
    return msgspec.to_builtins(stated) if room >= 0 else None
