"""Puts each load on its phases, and holds each car to its home's charger."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from peakshift.model.demand import DemandSpec, Phases
from peakshift.model.site.supply import Supply
from peakshift.model.text import counted, shorten
from peakshift.model.units import MAX_KW, MW_PER_KW, to_mw
from peakshift.scenario.demands.cars import held_to
from peakshift.scenario.demands.growth import original_of
from peakshift.scenario.settings.distributions import Constant
from peakshift.scenario.settings.homes import HomeGroup
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.supply import ONE_PHASE

_MOST_ON_ONE_PHASE_A = 48  # more than this is likelier a three-phase load that did not say so


class Wiring:
    """Homes take the phases in turn: those listed, then a trace's as they first appear, then its copies."""

    def __init__(self, supply: Supply, settings: Settings, trace: Sequence[DemandSpec] = ()) -> None:
        self.supply = supply
        names = sorted(settings.home_names(trace), key=lambda home: original_of(home) != home)
        self._turns = {home: turn for turn, home in enumerate(names)}
        self._groups = {
            name: group for group in settings.homes if group.charger or group.phases for name in group.names()
        }

    def lines(self, home: str, wanted: Phases | None, *, at_charger: bool = False) -> Phases:
        """The phases of a load that asks for these, or for none. A car has no more than its charger."""
        return _lines(self.supply, self._group(home), self._turns.get(home, 0), wanted, at_charger)

    def most_mw(self, home: str, lines: Phases) -> int:
        """What a home's charger can offer a car on these phases."""
        group = self._group(home)
        if group is None or group.charger is None:
            return to_mw(4 * MAX_KW)
        return round(group.charger.current) * self.supply.ampere_mw(lines)

    def wired(self, demand: DemandSpec, *, at_charger: bool = False) -> DemandSpec:
        """A demand from a trace or from outside, on its phases. A car is in whole amperes."""
        at_charger |= is_car(demand)
        demand = replace(demand, phases=self.lines(demand.home, demand.phases, at_charger=at_charger))
        if at_charger:
            most_mw = self.most_mw(demand.home, demand.phases)
            demand = replace(held_to(demand, most_mw), charger_mw=min(demand.charger_mw, most_mw))
        return self.supply.as_car(demand) if is_car(demand) else demand

    def wired_trace(self, trace: Sequence[DemandSpec]) -> list[DemandSpec]:
        """Where none of a home's rows is plainly a car, all are taken to be at its charger.

        That leaves out a home with outside requests, which must replay as they ran.
        """
        with_cars = {each.home for each in trace if is_car(each)}
        with_cars |= {home for home, group in self._groups.items() if group.outside}
        return [
            self.wired(each, at_charger=each.home not in with_cars and each.kind != "cycling")
            for each in trace
        ]

    def doubts(self, given: Iterable[DemandSpec], wired: Iterable[DemandSpec]) -> list[str]:
        """A note of the rows that were put on one phase unasked, and look too large for it."""
        large = [
            new
            for old, new in zip(given, wired, strict=True)
            if not old.phases and not self._group(old.home) and self.supply.phases > 1
            if new.power_mw > _MOST_ON_ONE_PHASE_A * self.supply.ampere_mw(new.phases)
        ]
        return [
            f'{counted(len(large), "row")} of the trace, first "{shorten(each.id)}", would draw over '
            f"{_MOST_ON_ONE_PHASE_A} A on one phase. If they are on three, write phases: 3."
            for each in large[:1]
        ]

    def _group(self, home: str) -> HomeGroup | None:
        return self._groups.get(home) or self._groups.get(original_of(home))


def wiring_of(settings: Settings, trace: Sequence[DemandSpec] = ()) -> Wiring | None:
    return None if settings.supply is None else Wiring(settings.supply.build(), settings, trace)


def is_car(demand: DemandSpec) -> bool:
    return demand.kind == "adjustable" or demand.told != "all" or bool(demand.charger_mw or demand.taper_ppm)


def _lines(
    supply: Supply, group: HomeGroup | None, turn: int, wanted: Phases | None, at_charger: bool
) -> Phases:
    charger = group.charger if group and at_charger else None
    own = (charger and charger.phases) or (group and group.phases) or ONE_PHASE

    def named(phases: Phases) -> Phases:
        if phases != ONE_PHASE:
            return supply.lines(phases)
        return supply.lines(own[:1]) if own != ONE_PHASE and len(own) < 3 else supply.in_turn(turn)

    lines = named(wanted or own)
    return named(own) if charger and len(lines) > len(named(own)) else lines


def with_charger_powers(settings: Settings) -> Settings:
    """An appliance that gives no power is a car, and has that of its home's charger."""
    if settings.supply is None:
        return settings
    supply, groups = settings.supply.build(), []
    for group in settings.homes:
        appliances = list(group.appliances)
        for index, each in group.sources.items():
            if group.charger and not each.gives_power:
                lines = _lines(supply, group, 0, each.phases, at_charger=True)
                power_kw = group.charger.current * supply.ampere_mw(lines) / MW_PER_KW
                power = Constant.model_construct(kind="constant", value=power_kw)
                appliances[index] = each.at_power(power)
        groups.append(group.model_copy(update={"appliances": tuple(appliances)}))
    return settings.model_copy(update={"homes": tuple(groups)})
