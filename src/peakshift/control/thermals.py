"""Houses as control sees them. It runs each thermostat, so a limit binds that wish like any other."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from peakshift.control.flexibility import Flexibility
from peakshift.control.notes import Decided
from peakshift.control.standing import Fleet, Standing
from peakshift.control.state import ControlState
from peakshift.devices.house import House
from peakshift.devices.thermostat import Thermostat
from peakshift.model.demand import Phases
from peakshift.model.site.thermal import ThermalSpec
from peakshift.model.units import NEVER, US_PER_H, to_mw

_AHEAD_US = 12 * US_PER_H


class ThermalState(Standing, gc=False):
    thermostat: Thermostat
    review_us: int = NEVER

    @property
    def phases(self) -> Phases:
        return self.thermostat.house.spec.phases

    @property
    def decided_by(self) -> Decided:
        if self.thermostat.is_urgent and self.wish_mw:
            return "comfort"
        return (
            "home" if self.home_decides else "thermostat" if self.thermostat.ordered_mw is None else self.by
        )

    def steady_mw(self, now_us: int) -> int:
        """What holds its setpoint in the worst weather of the next hours."""
        spec = self.thermostat.house.spec
        first, last = spec.weather.index_at(now_us), spec.weather.index_at(now_us + _AHEAD_US)
        worst_c = spec.sign * min(spec.sign * celsius for _, celsius in spec.weather.steps[first : last + 1])
        return min(self.full_mw, max(0, to_mw(spec.holding_kw(spec.setpoint_c, worst_c))))

    def slack_us(self, now_us: int) -> int:
        """Roughly, as it only ranks. An urgent house has none, so that two cannot swap room without end."""
        house = self.thermostat.house
        spec = house.spec
        inside_k = spec.sign * (house.temperature_c(now_us) - spec.edge_c)
        slack_us = int(
            house.tau_us * inside_k / max(1.0, spec.sign * (spec.edge_c - house.weather(now_us)[1]))
        )
        return min(0, slack_us) if self.thermostat.is_urgent else max(1, slack_us)


class Thermals(Fleet[ThermalState]):
    """Those of a site, or of one home. A home that decides runs its own, and sends their wishes."""

    hook = "on_thermal"

    def __init__(self, specs: Iterable[ThermalSpec], deciding: Collection[str] = ()) -> None:
        super().__init__(
            ThermalState(
                thermostat := Thermostat(House(spec)),
                id=spec.name,
                home=spec.home,
                full_mw=spec.power_mw,
                least_mw=thermostat.least_mw,
                min_on_us=spec.min_on_us,
                min_off_us=spec.min_off_us,
                home_decides=spec.home in deciding,
            )
            for spec in specs
        )
        self._unheard = dict(self.of_policy)
        for each in self.of_policy.values():
            each.review_us = 0
            self.agenda.add(0, each)

    def order(self, state: ControlState, thermal: ThermalState, power_mw: int) -> bool:
        """False, and nothing changes, if comfort or a minimum time forbids it."""
        if allowed := thermal.thermostat.allows(state.now_us, power_mw):
            thermal.thermostat.ordered_mw = power_mw
            self._review(state, thermal)
            state.order(thermal, thermal.wish_mw)  # it counts at once, even if a limit held it back
        return allowed

    def set_setpoint(self, state: ControlState, thermal: ThermalState, celsius: float) -> None:
        """It also ends any order."""
        thermostat = thermal.thermostat
        if (thermostat.setpoint_c, thermostat.ordered_mw) != (celsius, None):
            thermostat.setpoint_c, thermostat.ordered_mw = celsius, None
            self._review(state, thermal)

    def pass_time(self, state: ControlState) -> bool:
        while self.agenda.next_us <= state.now_us:
            for thermal in sorted(self.agenda.pop(), key=lambda each: each.id):
                if thermal.review_us <= state.now_us:
                    self._notice(state, thermal)
        return False

    def has_news(self, state: ControlState) -> bool:
        return bool(self._unheard)

    def news(self, state: ControlState) -> Iterator[ThermalState]:
        unheard, self._unheard = self._unheard, {}
        return iter(unheard.values())

    def follow_wish(self, state: ControlState, wish: Any) -> None:
        thermal = self.all[wish.device]
        thermal.thermostat.is_urgent = wish.urgent
        self._wish(state, thermal, wish.power_mw)

    def correct(self, state: ControlState, report: Any) -> None:
        thermal = self.all[report.device]
        thermal.thermostat.house.correct(report.since_us, report.temperature_c, report.power_mw, state.now_us)
        if not thermal.home_decides:
            self._notice(state, thermal)

    def carry_out(self, touched: Iterable[Flexibility], now_us: int) -> None:
        for thermal in touched:
            if type(thermal) is ThermalState:
                house, self.switched[thermal.id] = thermal.thermostat.house, thermal
                is_stale = thermal.review_us == NEVER or thermal.power_mw != house.power_mw
                house.follow(now_us, thermal.power_mw)
                if is_stale and thermal.review_us > now_us and not thermal.home_decides:
                    thermal.review_us = thermal.thermostat.next_us(now_us)
                    self.agenda.add(thermal.review_us, thermal)
        self.agenda.drop_stale(lambda thermal, time_us: thermal.review_us != time_us)

    def _notice(self, state: ControlState, thermal: ThermalState) -> None:
        """A review that no order caused, so the policy hears of what it finds."""
        thermostat = thermal.thermostat
        was_calling, was_urgent, ordered_mw = (
            thermostat.is_calling,
            thermostat.is_urgent,
            thermostat.ordered_mw,
        )
        self._review(state, thermal)
        is_overruled = thermostat.is_urgent > was_urgent or thermostat.ordered_mw != ordered_mw
        if is_overruled or thermostat.is_calling != was_calling:
            self._unheard[thermal.id] = thermal

    def _review(self, state: ControlState, thermal: ThermalState) -> None:
        before = thermal.wish_mw, thermal.thermostat.is_urgent
        self._wish(state, thermal, thermal.thermostat.review(state.now_us))
        thermal.review_us = NEVER  # until its power is final
        if (thermal.wish_mw, thermal.thermostat.is_urgent) != before:
            thermal.unsent_mw = thermal.wish_mw

    def _wish(self, state: ControlState, thermal: ThermalState, power_mw: int) -> None:
        state.touch(thermal)  # even with the same wish, its rank under a limit may have changed
        if power_mw != thermal.wish_mw:
            if bool(power_mw) == bool(thermal.before[0]) != bool(thermal.power_mw):
                state.grant(
                    thermal, thermal.before[0]
                )  # or a wish that is taken back would count as a switch
            state.order(thermal, power_mw)
