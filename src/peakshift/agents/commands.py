"""Turns what has changed in control's state into commands, which either path merely delivers."""

from peakshift.agents.messages import Activation, AnySetpoint, Cancellation, Quote, Schedule
from peakshift.agents.standing import setpoint_for
from peakshift.control.demand import DemandState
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
            commands.append((demand.home, Activation(demand.id, demand.terms.appliance, demand.power_mw)))
    state.changed.clear()
    while state.cancelled:
        demand = state.cancelled.pop()
        commands.append((demand.home, Cancellation(demand.id, demand.terms.appliance)))
    for fleet in state.fleets:
        for device in fleet.switched.values():
            if device.power_mw != device.commanded_mw:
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


class Grants:
    """Under a limit on a modelled network, an activation also says when it lapses.

    One that hands room back is numbered, and the home confirms that number once it has let go.
    """

    def __init__(self) -> None:
        self.last: dict[str, Activation] = {}  # for each open demand
        self._count = 0

    def commands(self, demand: DemandState) -> list[Command]:
        last = self.last.get(demand.id)
        until_us = demand.lapse_us if demand.power_mw and demand.lapse_us != NEVER else None
        if (demand.power_mw, until_us) == ((last.power_mw, last.until_us) if last else (0, None)):
            return []
        self._count += 1
        number = self._count if demand.power_mw < demand.unconfirmed_mw else None
        order = Activation(demand.id, demand.terms.appliance, demand.power_mw, until_us, number)
        self.last[demand.id] = order
        return [(demand.home, order)]
