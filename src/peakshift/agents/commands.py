"""Turns what has changed in control's state into commands, which either path merely delivers."""

from typing import NamedTuple

from peakshift.agents.messages import Activation, AnySetpoint, Cancellation, Quote, Schedule
from peakshift.agents.standing import setpoint_for
from peakshift.control.demand import DemandState
from peakshift.control.flexibility import Flexibility
from peakshift.control.standing import Standing
from peakshift.control.state import ControlState
from peakshift.model.units import NEVER

Command = tuple[str, Schedule | Activation | Cancellation | AnySetpoint | Quote]
"""With the home that it is for. The site's battery is in none, so that name is empty."""


def take_commands(state: ControlState, announces: bool, grants: "Grants | None") -> list[Command]:
    """If it `announces`, each home is also told when to expect its demand to start."""
    commands: list[Command] = []
    for demand in state.changed:
        if announces and _has_new_start(demand, state.now_us):
            commands.append((demand.home, Schedule(demand.id, demand.terms.appliance, demand.announced_us)))
        if grants is not None:
            commands += grants.commands(demand)
        elif demand.power_mw != demand.commanded_mw:
            demand.commanded_mw = demand.power_mw
            order = Activation(demand.id, demand.terms.appliance, demand.power_mw)
            if state.notes.explains:
                order.by, order.cut = demand.decided_by, demand.cut
            commands.append((demand.home, order))
    state.changed.clear()
    while state.cancelled:
        demand = state.cancelled.pop()
        commands.append((demand.home, Cancellation(demand.id, demand.terms.appliance)))
    for fleet in state.fleets:
        for device in fleet.switched.values():
            if grants is not None and not device.lowest_mw:
                commands += grants.setpoints(device)
            elif device.power_mw != device.commanded_mw:
                device.commanded_mw = device.power_mw
                commands.append((device.home, setpoint_for(device)))
        fleet.switched.clear()
    return commands


def _has_new_start(demand: DemandState, now_us: int) -> bool:
    is_planned = not demand.power_mw and demand.due_us != NEVER
    if demand.announced_us is not None and (not is_planned or demand.due_us == demand.announced_us):
        return False
    demand.announced_us = demand.due_us if is_planned else now_us
    return True


class _Grant(NamedTuple):
    power_mw: int
    until_us: int | None
    confirm: int | None


class Grants:
    """Under a limit on a modelled network, an activation also says when it lapses.

    One that hands room back is numbered, and the home confirms that number once it has let go.
    """

    def __init__(self) -> None:
        self.last: dict[str, _Grant] = {}  # for each open demand
        self.last_standing: dict[str, _Grant] = {}
        self._count = 0

    def commands(self, demand: DemandState) -> list[Command]:
        if (grant := self._news(demand, self.last)) is None:
            return []
        order = Activation(demand.id, demand.terms.appliance, *grant, demand.decided_by, demand.cut)
        return [(demand.home, order)]

    def setpoints(self, device: Standing) -> list[Command]:
        grant = self._news(device, self.last_standing)
        return [(device.home, setpoint_for(device, grant.until_us, grant.confirm))] if grant else []

    def _news(self, device: Flexibility, last: dict[str, _Grant]) -> _Grant | None:
        until_us = device.lapse_us if device.power_mw and device.lapse_us != NEVER else None
        if (device.power_mw, until_us) == last.get(device.id, (0, None))[:2]:
            return None
        self._count += 1
        number = self._count if device.power_mw < device.unconfirmed_mw else None
        last[device.id] = _Grant(device.power_mw, until_us, number)
        return last[device.id]
