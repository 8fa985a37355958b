"""Houses and their weather across the remote-policy protocol."""

from peakshift.bridges.remote_policy.protocol import Question, ThermalNow, ThermalTerms
from peakshift.control.state import ControlState
from peakshift.control.thermals import Thermals, ThermalState
from peakshift.model.calendar import WEEK_US
from peakshift.model.errors import PolicyError
from peakshift.model.series import StepSeries
from peakshift.model.site.thermal import ThermalSpec, Weather
from peakshift.model.units import MAX_HOURS, MW_PER_KW, NEVER, US_PER_H, to_mw, to_us
from peakshift.policies.grid import Grid
from peakshift.policies.thermal import Thermal

_FOR_EVER_US = MAX_HOURS * US_PER_H


class ThermalSender:
    """Each house's figures go once, its state when that changes, and the weather a week or two ahead."""

    def __init__(self) -> None:
        self._weathers: dict[Weather, int] = {}  # each with the number of its steps that have been sent
        self._sent: dict[str, object] = {}

    def add_to(self, question: Question, grid: Grid) -> None:
        if not self._weathers:
            self._weathers = {each._spec.weather: 0 for each in grid.thermals}
            numbers = {weather: number for number, weather in enumerate(self._weathers)}
            question.thermal_terms = [_terms(each, numbers[each._spec.weather]) for each in grid.thermals]
        now_us = grid._control.now_us
        for number, (weather, count) in enumerate(self._weathers.items()):
            if weather.index_at(now_us + WEEK_US) >= count:
                stop = self._weathers[weather] = weather.index_at(now_us + 2 * WEEK_US) + 1
                for end_us, celsius in weather.steps[count:stop]:
                    question.weather.append((number, min(end_us, _FOR_EVER_US) / US_PER_H, celsius))
        for thermal in grid.thermals:
            celsius = thermal.temperature_c  # which also brings its state up to the present weather
            if (state := _exact(thermal._state)) != self._sent.get(
                thermal.name
            ) or thermal.name == question.thermal:
                self._sent[thermal.name] = state
                now = celsius, thermal.drawn_kw, thermal.ordered_kw, thermal._thermostat.setpoint_c
                question.thermals.append(
                    ThermalNow(thermal.name, *now, thermal.is_calling, thermal.is_urgent, state[0])
                )

    def forget(self, name: str) -> None:
        """The client's copy has followed an order, which a limit may yet undo."""
        self._sent.pop(name, None)


def _terms(thermal: Thermal, weather: int) -> ThermalTerms:
    own = {name: getattr(thermal, name) for name in ThermalTerms.__struct_fields__[:-4]}
    circuit = next((each.name for each, _ in thermal._state.weights if not each.phase), None)
    return ThermalTerms(
        **own, cops=thermal._spec.cops, weather=weather, circuit=circuit, phases=thermal._state.phases
    )


def _exact(state: ThermalState) -> tuple[tuple[str, ...], object]:
    """In the controller's own numbers, and all else that a policy can see change."""
    thermostat = state.thermostat
    seen = (
        state.power_mw,
        thermostat.ordered_mw,
        thermostat.setpoint_c,
        thermostat.is_calling,
        thermostat.is_urgent,
    )
    return tuple(map(repr, (*thermostat.house.state(), state.wish_mw))), seen


class _HeardWeather(Weather):
    def _extend(self) -> None:
        raise PolicyError("it looked further ahead than the week of weather that a served policy is sent")


class ThermalReceiver:
    """Keeps a copy of the controller's houses from its questions."""

    def __init__(self, first: Question) -> None:
        self._weathers = {each.weather: _HeardWeather(StepSeries()) for each in first.thermal_terms}
        self.fleet = Thermals(map(self._spec, first.thermal_terms))

    def hear(self, question: Question, control: ControlState) -> None:
        for number, end_h, celsius in question.weather:
            self._weathers[number].steps.append((NEVER if end_h >= MAX_HOURS else to_us(end_h), celsius))
        for now in question.thermals:
            thermal, (since_us, since_c, drawn_mw, switched_us, wish_mw) = self.fleet.all[now.name], now.exact
            control.count(thermal, to_mw(now.kw))
            thermal.power_mw, thermal.wish_mw, thermostat = to_mw(now.kw), int(wish_mw), thermal.thermostat
            thermostat.house.restore(int(since_us), float(since_c), int(drawn_mw), int(switched_us))
            thermostat.ordered_mw = None if now.ordered_kw is None else to_mw(now.ordered_kw)
            thermostat.setpoint_c, thermostat.is_calling = now.setpoint_c, now.calling
            thermostat.is_urgent = now.urgent

    def _spec(self, terms: ThermalTerms) -> ThermalSpec:
        return ThermalSpec(
            name=terms.name,
            home=terms.home,
            appliance=terms.appliance,
            sign=1 if terms.mode == "heat" else -1,
            power_mw=round(terms.power_kw * MW_PER_KW),
            modulating=terms.modulating,
            cops=terms.cops,
            loss_kw_per_k=terms.heat_loss_kw_per_k,
            capacity_kwh_per_k=terms.heat_capacity_kwh_per_k,
            setpoint_c=terms.setpoint_c,
            deadband_k=terms.deadband_k,
            comfort_c=terms.comfort_c,
            initial_c=terms.initial_c,
            min_on_us=to_us(terms.min_on_h),
            min_off_us=to_us(terms.min_off_h),
            weather=self._weathers[terms.weather],
            phases=terms.phases,
        )
