"""What a run's batteries and unserved energy add to its bill and to its cost."""

from collections.abc import Mapping
from math import fsum

from peakshift.model.adjustment import EnergyPrices
from peakshift.model.site.battery import PPM, BatterySpec


def adjusted(
    total: float, prices: EnergyPrices, gains_kwh: Mapping[BatterySpec, float], unserved_kwh: float
) -> dict[str, float]:
    stored = fsum(prices.stored(kwh, spec.efficiency_ppm / PPM) for spec, kwh in gains_kwh.items())
    unserved = prices.unserved * unserved_kwh
    return {"stored": stored, "unserved": unserved, "adjusted": total + stored + unserved}


def unadjusted(total: float) -> dict[str, float]:
    """For a schedule that serves everything and runs no battery, as no scheduling does."""
    return {"stored": 0.0, "unserved": 0.0, "adjusted": total}
