"""How each connector and each phase stands, for people to see."""

import numpy as np

from peakshift.model.site.inputs import Resolved
from peakshift.model.site.limits import SITE
from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.connector import Connector
from peakshift.ocpp.central.system import CentralSystem
from peakshift.ocpp.status import ConnectorStatus, PhaseStatus


def connector_statuses(central: CentralSystem) -> list[ConnectorStatus]:
    now_us = central.clock.now_us
    return [
        ConnectorStatus(
            charger.name,
            each.number,
            charger.link is not None,
            each.phases,
            each.session.id if each.session else None,
            each.offered_a(now_us),
            each.draw and each.draw.amperes,
            each.outlet.most_a(now_us),
            each.session.energy_wh / 1000 if each.session else None,
            _why(charger, each, now_us),
            each.is_resting,
        )
        for charger in central.chargers.values()
        for each in charger.connectors
    ]


def phase_statuses(
    central: CentralSystem, site: Resolved, connectors: list[ConnectorStatus]
) -> list[PhaseStatus]:
    """The site's phases, and those of each circuit that has a limit in amperes."""
    supply, limits, now_us = central.building.supply, site.limits, central.clock.now_us
    now, more_mw, statuses = np.array([now_us]), central.building.more_mw(now_us), []
    for place, circuit in enumerate(limits.circuits if limits else [None]):
        if circuit and place and not circuit.current:
            continue
        within = connectors
        if limits and place:
            within = [each for each in connectors if place in limits.path(limits.places.get(each.charger, 0))]
        limit_a = (
            int(circuit.current.at(now)[0]) / circuit.current.scale if circuit and circuit.current else None
        )
        for phase in supply.names:
            base = supply.base_on(phase, (circuit or site).base, (circuit or site).phased_base)
            base_a = (int(base.at(now)[0]) + more_mw * supply.weight() * (not place)) / supply.per_ampere
            on_it = [each for each in within if phase in each.phases]
            counted_a = base_a + sum(each.counted_a for each in on_it)
            drawn_a = base_a + sum(each.drawn_a or 0 for each in on_it)
            name = circuit.name if circuit else SITE
            statuses.append(PhaseStatus(name, phase, limit_a, base_a, counted_a, drawn_a))
    return statuses


def _why(charger: Charger, connector: Connector, now_us: int) -> str:
    outlet, session = connector.outlet, connector.session
    if outlet.default_a is None:
        if charger.has_refused or not charger.takes_leases:
            return "refuses its profiles, so it counts in full"
        state = "being set up" if charger.link else "not set up" if charger.is_heard else "not heard from"
        return f"{state}, so it counts in full"
    if not charger.is_reachable:
        return (
            "not connected"
            if charger.link is None
            else "being set up"
            if charger.is_answering
            else "does not answer"
        )
    if session is None:
        return ""
    if outlet.seen_a:
        return "draws more than it is offered"
    if not connector.may_charge:
        return (
            "its tag is refused"
            if session.is_admitted == 0
            else f"it is {connector.status.lower() or 'starting'}"
        )
    if connector.is_resting:
        return "the car is full, or waits by itself"
    if connector.offered_a(now_us):
        return ""
    return "waits for others to let go" if connector.granted_a else "waits for room, or for its policy"
