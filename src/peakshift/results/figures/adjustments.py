"""What a run's stores and unserved energy add to its bill and to its cost."""

from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

from peakshift.model.adjustment import EnergyPrices


class Unmetered(NamedTuple):
    """What no meter shows of a battery or a house, in kWh at its meter."""

    home: str | None
    gained_kwh: float  # what it would draw to gain as much as it did; negative if it ends emptier
    unserved_kwh: float = 0.0


def adjusted(
    total: float, prices: EnergyPrices, stores: Sequence[Unmetered], unserved_kwh: float = 0.0
) -> dict[str, float]:
    """`unserved_kwh` is the demands'."""
    stored = fsum(prices.stored(each.gained_kwh, 1) for each in stores)
    unserved = prices.unserved * (unserved_kwh + fsum(each.unserved_kwh for each in stores))
    return {"stored": stored, "unserved": unserved, "adjusted": total + stored + unserved}
