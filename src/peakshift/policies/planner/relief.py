"""Under a limit, batteries give way to the demands and make room for them, whatever the plan says."""

import math

from peakshift.model.demand import PAUSABLE
from peakshift.policies.battery import Battery
from peakshift.policies.circuit import Circuit
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner.pools import whole_mw

_SHORTEST_H = 1 / 60  # a battery discharges no faster than it could for so long
_MARGIN_KW = 2e-6  # the controller counts whole mW


def relieve(powers_kw: dict[Battery, float], wishes_kw: dict[Demand, float], grid: Grid) -> None:
    """Lowers the batteries' powers until the wishes fit, as far as they can. The most urgent comes first."""
    circuits = grid.circuits()
    free_kw = {each: each.limit_kw - each.load_kw for each in circuits}  # with the batteries idle
    behind: dict[Circuit, dict[Battery, float]] = {each: {} for each in circuits}  # with their weights
    for battery in powers_kw:
        for circuit in grid.circuits(battery):
            behind[circuit][battery] = weight = circuit.weight(battery)
            free_kw[circuit] += battery.drawn_kw * weight
    paths = {demand: {each: each.weight(demand) for each in grid.circuits(demand)} for demand in wishes_kw}
    for demand, path in paths.items():
        for circuit, weight in path.items():
            free_kw[circuit] += demand.drawn_kw * weight
    lasting_h = dict.fromkeys(free_kw, _SHORTEST_H)  # how long a discharge in each circuit must last
    for demand, path in paths.items():
        power_kw, hours = wishes_kw[demand], _unbroken_h(demand)
        for circuit, weight in path.items():
            if free_kw[circuit] < power_kw * weight:
                needed_h = max(hours, lasting_h[circuit])
                help_kw = math.fsum(_most_kw(each, needed_h) * own for each, own in behind[circuit].items())
                power_kw = min(power_kw, (free_kw[circuit] + help_kw) / weight)
        for circuit, weight in path.items() if power_kw >= max(demand.min_power_kw, _MARGIN_KW) else ():
            free_kw[circuit] -= power_kw * weight
            if free_kw[circuit] < 0:
                lasting_h[circuit] = max(lasting_h[circuit], hours)
    least_kw = {}
    for battery, power_kw in powers_kw.items():
        hours = max((lasting_h[each] for each in grid.circuits(battery)), default=_SHORTEST_H)
        least_kw[battery] = -_most_kw(battery, hours)
        if hours > _SHORTEST_H:
            powers_kw[battery] = max(power_kw, least_kw[battery])
    for circuit in reversed(circuits):
        weights = behind[circuit]
        for floors_kw in (dict.fromkeys(weights, 0.0), least_kw):  # first, none charges from another
            lack_kw = math.fsum(powers_kw[each] * weights[each] for each in weights) - free_kw[circuit]
            spare_kw = {each: max(0.0, powers_kw[each] - floors_kw[each]) for each in weights}
            if lack_kw > 1e-9 and (total_kw := math.fsum(spare_kw[each] * weights[each] for each in weights)):
                for battery, own_kw in spare_kw.items():
                    powers_kw[battery] -= min(own_kw, own_kw * lack_kw / total_kw + _MARGIN_KW)


def _unbroken_h(demand: Demand) -> float:
    """How long a discharge must last, for the controller to start this demand on the room that it makes."""
    if demand.drawn_kw and demand.kind in PAUSABLE:
        return 0.0
    if demand.kind in PAUSABLE:
        return demand.min_on_h
    return 0.0 if demand.kind == "fixed" else demand.duration_h or math.inf


def _most_kw(battery: Battery, hours: float) -> float:
    return min(battery.power_kw, whole_mw(battery.stored_kwh * battery.efficiency / hours))
