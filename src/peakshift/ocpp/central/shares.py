"""From the controller's grants to what each connector is to be offered.

The controller learns of a fault a moment late, and knows nothing of a paused car's fallback. So where its
grants do not fit, this says who goes short. Safety does not rest on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from peakshift.model.site.supply import LEAST_A
from peakshift.ocpp.central.charger import Charger
from peakshift.ocpp.central.connector import Connector


def reserve_a(charger: Charger, connector: Connector, now_us: int) -> int:
    """What a connector may draw, whatever it is told now.

    A known charger that has booted is one call from its default, so no car is paused for it unless that call
    fails. The fuse counts it in full all the same, and raises no current into its room.
    """
    outlet = connector.outlet
    if charger.is_reachable:
        return outlet.floor_a
    if charger.link and charger.is_answering and charger.default_form and charger.takes_leases:
        outlet = replace(outlet, default_a=outlet.fallback_a)
    return outlet.most_a(now_us)


def shares(chargers: Sequence[Charger], room: list[int], now_us: int) -> dict[Connector, int]:
    """Those that charge keep what they have; then grants rise; and resting cars get 6 A of what is left."""
    free, reserves_a = list(room), {}
    for charger in chargers:
        for connector in charger.connectors:
            reserves_a[connector] = amperes = reserve_a(charger, connector, now_us)
            for row, load in connector.outlet.weights:
                free[row] -= amperes * load
    given_a = {each: 0 for charger in chargers if charger.is_reachable for each in charger.connectors}
    active = [each for each in given_a if each.may_charge]

    def hand_out(wish_a: Callable[[Connector], int]) -> None:
        for connector in active:
            if (wanted_a := wish_a(connector)) > given_a[connector]:
                weights, had_a = connector.outlet.weights, max(given_a[connector], reserves_a[connector])
                amperes = min([wanted_a, *(had_a + free[row] // load for row, load in weights)])
                if amperes >= max(LEAST_A, given_a[connector]):
                    given_a[connector] = amperes
                    for row, load in weights:
                        free[row] -= max(0, amperes - had_a) * load

    hand_out(lambda each: min(_wanted_a(each, now_us), each.offered_a(now_us)))
    hand_out(lambda each: _wanted_a(each, now_us))
    hand_out(lambda each: LEAST_A * each.is_resting)
    return given_a


def _wanted_a(connector: Connector, now_us: int) -> int:
    if connector.outlet.default_a is None:
        return connector.outlet.full_a  # the room is kept for it anyway
    if connector.is_unruly or connector.is_resting:
        return LEAST_A * connector.is_unruly
    return connector.offered_a(now_us) if connector.granted_a is None else connector.granted_a


def breaking(chargers: Sequence[Charger], room: list[int], now_us: int, since_us: int) -> list[Connector]:
    """Those that disobey, and by readings since a time break a limit even with all the others off."""
    free, found = list(room), []
    for connector in (each for charger in chargers for each in charger.connectors):
        draw, outlet = connector.draw, connector.outlet
        if draw and draw.until_us >= since_us and (outlet.seen_a or outlet.default_a is None):
            if draw.amperes <= connector.offered_a(now_us) < outlet.full_a:
                continue
            amperes = int(draw.amperes)
            if amperes and any(free[row] < amperes * load for row, load in outlet.weights):
                found.append(connector)
            else:
                for row, load in outlet.weights:
                    free[row] -= amperes * load
    return found
