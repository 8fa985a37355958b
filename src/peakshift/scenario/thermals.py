"""From the settings to each home's thermal appliances, with a note of those too small for the weather."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from peakshift.model.series import Recorded, StepSeries
from peakshift.model.site.thermal import ThermalSpec, Weather
from peakshift.model.text import counted, shorten
from peakshift.model.units import MAX_KW, MW_PER_KW, US_PER_H, to_mw, to_us
from peakshift.scenario.demands.fleet import id_infix
from peakshift.scenario.demands.wiring import wiring_of
from peakshift.scenario.random.streams import Lane, branch, hash_names
from peakshift.scenario.series import SeriesReader
from peakshift.scenario.settings.root import Settings
from peakshift.scenario.settings.thermal import COLDEST_C, HOTTEST_C, ThermalAppliance

_OUTDOORS = ("outdoor_temperature",)
_LEAST = 1e-9  # of a drawn heat loss or capacity
_MOST_SWITCHES = 50_000_000  # each is kept until the run ends
_FASTEST_K_PER_H = 1000
_HOTTEST_AIR_C, _HOTTEST_ROOM_C = 60, 45


def read_outdoors(reader: SeriesReader) -> Weather | None:
    if not (series := reader.power({_OUTDOORS: 1})):
        return None
    least_c, most_c = series.span
    if least_c < COLDEST_C or most_c > _HOTTEST_AIR_C:
        raise reader.root.error(
            _OUTDOORS,
            f"reaches {least_c if least_c < COLDEST_C else most_c:g}, which cannot be in °C. Write "
            "Fahrenheit as in 95°F. For a file, check its column, and give unit: °F if it names none.",
        )
    if not any(each.ambient is None for _, _, each in reader.settings.thermals()):
        reader.notes.append("outdoor_temperature has no effect, as no thermal appliance stands in it.")
    return Weather(series)


def draw_thermals(settings: Settings, outdoors: Weather | None) -> tuple[ThermalSpec, ...]:
    """Each has a random stream of its own, so adding a home changes no other."""
    specs, wiring = [], wiring_of(settings) if any(settings.thermals()) else None
    for _, group, given in settings.thermals():
        homes, weather = group.names(), outdoors if given.ambient is None else _steady(given.ambient)
        assert weather is not None
        keys = branch(hash_names(homes, f"seed {settings.seed}"), given.name)
        lanes = [
            Lane(name, keys, np.ones(len(homes), np.int64))
            for name in ("power", "heat_loss", "heat_capacity", "initial", "calling")
        ]
        for home, power_kw, loss, capacity, initial_c, chance in zip(
            homes, *_draws(given, lanes), strict=True
        ):
            spec = ThermalSpec(
                name=home + id_infix(given.name)[:-1],
                home=home,
                appliance=given.name,
                sign=1 if given.mode == "heat" else -1,
                power_mw=to_mw(power_kw),
                modulating=given.modulating,
                cops=given.cop,
                loss_kw_per_k=loss,
                capacity_kwh_per_k=capacity,
                setpoint_c=given.setpoint,
                deadband_k=given.deadband_k,
                comfort_c=given.comfort,
                initial_c=initial_c,
                min_on_us=to_us(given.min_on),
                min_off_us=to_us(given.min_off),
                weather=weather,
                phases=() if wiring is None else wiring.lines(home, given.phases),
            )
            is_on = chance * power_kw < spec.holding_kw(given.setpoint, weather.step(0)[1])
            specs.append(replace(spec, starts_calling=True) if is_on and given.starts_spread else spec)
    return tuple(specs)


def _draws(given: ThermalAppliance, lanes: Sequence[Lane]) -> list[list[float]]:
    power, loss, capacity, initial, calling = lanes
    if given.initial is None:
        low_c, high_c = np.clip(given.setpoint + np.array([-0.5, 0.5]) * given.deadband_k, *given.comfort)
        initial_c = low_c + (high_c - low_c) * initial.uniform()
    else:
        initial_c = given.initial.draw(initial).clip(COLDEST_C, HOTTEST_C)
    columns = (
        given.power.draw(power).clip(1 / MW_PER_KW, MAX_KW),
        given.heat_loss.draw(loss).clip(min=_LEAST),
        given.heat_capacity.draw(capacity).clip(min=_LEAST),
        initial_c,
        calling.uniform(),
    )
    return [each.tolist() for each in columns]


def _steady(celsius: float) -> Weather:
    return Weather(StepSeries((Recorded(np.zeros(1, np.int64), np.array([celsius])),)))


def check_thermals(reader: SeriesReader) -> None:
    """Refuses what would switch too often to finish, which is nearly always a slip in a unit."""
    switches = 0.0
    for at, group, each in reader.settings.thermals():
        if each.ambient is None and each.setpoint > _HOTTEST_ROOM_C:
            reader.notes.append(
                f'"{shorten(each.name)}" is set to {each.setpoint:g} °C, and stands outdoors. If that is '
                f"Fahrenheit, write {each.setpoint:g}°F. For a tank indoors, give it ambient: 18."
            )
        heat_kw = each.power.moments()[0] * max(cop for _, cop in each.cop)
        rise_k_per_h = heat_kw / each.heat_capacity.moments()[0]
        if rise_k_per_h > _FASTEST_K_PER_H:
            raise reader.root.error(
                at,
                f"would change its temperature by {rise_k_per_h:,.0f} K in an hour. Check the units of "
                "power, where a bare number is kW, and of heat_capacity.",
            )
        # A thermostat switches most often when it is on for half of the time.
        switches += group.size * rise_k_per_h / (2 * (each.deadband_k or 1)) * reader.horizon_us / US_PER_H
        if switches > _MOST_SWITCHES:
            raise reader.root.error(
                at,
                f"brings the run to as many as {switches:,.0f} switches of thermostats, over the limit of "
                f"{_MOST_SWITCHES:,}. Lower a count, shorten the horizon, or widen a deadband.",
            )


def never_needed(specs: Sequence[ThermalSpec], until_us: int) -> list[str]:
    """For each appliance that the weather leaves idle, as it does if `mode` or a unit was left out."""
    notes = []
    for spec in {(each.appliance, each.weather, each.sign, each.setpoint_c): each for each in specs}.values():
        worst_c = spec.sign * min(spec.sign * each for each in spec.weather.temperatures_c(until_us))
        if spec.holding_kw(spec.setpoint_c, worst_c) < 0:
            verb, side = ("heats", "under") if spec.sign > 0 else ("cools", "over")
            notes.append(
                f'"{shorten(spec.appliance)}" {verb} to {spec.setpoint_c:.4g} °C, but the air around it is '
                f"never {side} {worst_c:.4g} °C. Check its mode, and that Fahrenheit is written as in 40°F."
            )
    return list(dict.fromkeys(notes))


def too_small(specs: Sequence[ThermalSpec], until_us: int) -> list[str]:
    """For each appliance that in some home cannot hold the edge of its band in the worst weather."""
    worst_c: dict[object, float] = {}
    lacking: dict[str, list[tuple[ThermalSpec, float, float]]] = {}
    for spec in specs:
        if (alike := (spec.weather, spec.sign, spec.edge_c, spec.cops)) not in worst_c:
            needs = (
                (spec.holding_kw(spec.edge_c, each), each) for each in spec.weather.temperatures_c(until_us)
            )
            worst_c[alike] = max(needs)[1]
        if to_mw(needed_kw := spec.holding_kw(spec.edge_c, worst_c[alike])) > spec.power_mw:
            lacking.setdefault(spec.appliance, []).append((spec, needed_kw, worst_c[alike]))
    notes = []
    for found in lacking.values():
        spec, needed_kw, ambient_c = max(found, key=lambda each: each[1] / each[0].power_mw)
        others = f", as {'is' if len(found) == 2 else 'are'} {counted(len(found) - 1, 'other')}" * (
            len(found) > 1
        )
        notes.append(
            f'"{shorten(spec.name)}" is too small for the weather{others}: to hold {spec.edge_c:g} °C at '
            f"{ambient_c:g} °C it needs {needed_kw:,.3g} kW, and has {spec.power_mw / MW_PER_KW:,.3g} kW. "
            "If that weather lasts, it will leave its comfort band."
        )
    return notes
