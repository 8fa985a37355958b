"""Houses and demands, each as a store whose content must stay between bounds."""

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.houses import Houses, Response
from peakshift.policies.forecast import Expected
from peakshift.policies.planner.houses.pricing import Stores
from peakshift.policies.planner.look_ahead import DEADLINE, LEFT, POWER

LEAST_TAU_H = 2.0  # heat that leaks faster is no store, and a day's decay would drown in rounding


def of_houses(
    houses: Houses, edges_us: Ints, response: Response, warmth: Floats, most_kw: Floats, worth: Floats
) -> Stores:
    """Content is the warmth that power has added, divided by the decay since now, so that it only grows.

    Where the band cannot be kept, the bounds give way to what can be reached. `worth` has, for each house,
    the price of a kWh of heat that it ends without, and of one that it ends with beyond its first warmth.
    """
    kept, drift, gain = response[:3]
    floor, ceiling = houses.band(edges_us[1:])
    floor += houses.reserve_k[:, None] * (most_kw == 0)
    unheated, left_alone, warmest = np.empty(kept.shape), warmth, warmth
    for k in range(kept.shape[1]):
        unheated[:, k] = left_alone = kept[:, k] * left_alone + drift[:, k]
        cooled = kept[:, k] * warmest + drift[:, k]
        ceiling[:, k] = np.maximum(ceiling[:, k], cooled)
        warmest = np.minimum(cooled + gain[:, k] * most_kw[:, k], ceiling[:, k])
        floor[:, k] = np.minimum(floor[:, k], warmest)
    decay = kept.cumprod(axis=1)
    kwh_per_unit = decay[:, -1] * houses.capacity_kwh_per_k
    least, most = (floor - unheated) / decay, (ceiling - unheated) / decay
    par = (houses.initial - left_alone) / decay[:, -1]
    return Stores(most_kw, gain / decay, least, most, par, kwh_per_unit[:, None] * worth)


def of_demands(edges: Floats, table: Floats, expected: Expected) -> Stores:
    """The known demands, and then the expected. Each may draw any share of its power."""
    hours, places = np.diff(edges), np.arange(len(edges) - 1)
    inside = ((table[:, DEADLINE, None] - edges[:-1]) / hours).clip(0, 1)
    is_open = (expected.first[:, None] <= places) & (places < expected.last[:, None])
    most_kw = np.vstack((table[:, POWER, None] * inside, expected.power_kw[:, None] * is_open))
    due_h = table[:, LEFT] - (table[:, DEADLINE] - edges[-1]).clip(0)  # the rest can wait until after the end
    least, most = np.zeros(most_kw.shape), np.full(most_kw.shape, np.inf)
    least[:, -1] = np.append(table[:, POWER] * due_h, expected.energy_kwh)
    most[:, -1] = np.append(table[:, POWER] * table[:, LEFT], expected.energy_kwh)
    gain = np.tile(hours, (len(least), 1))
    return Stores(most_kw, gain, least, most, np.zeros(len(least)), np.zeros((len(least), 2)))
