"""From prices by time of use to a part of the tariff's price, and to its tiers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakshift.model.billing.energy_tiers import EnergyTiers
from peakshift.model.billing.scale import FREE, Scale, flat, tiered
from peakshift.model.billing.time_of_use import (
    DAY_NAMES,
    MINUTES_A_DAY,
    MONTH_NAMES,
    TimeOfUse,
    Times,
    clock_time,
)
from peakshift.model.calendar import Calendar
from peakshift.model.series import ByTimeOfUse
from peakshift.scenario.settings.tariff.prices import PriceForm
from peakshift.scenario.text.document import KeyPath, Node


class PricedTimes(NamedTuple):
    """Prices per kWh, of which the first that matches counts. A price with tiers is by the month's kWh."""

    listed: Sequence[tuple[Times, Scale]]
    daily_tiers: bool = False

    def part(self, calendar: Calendar) -> ByTimeOfUse:
        """The first tier's prices."""
        return ByTimeOfUse(self._use(calendar), np.array([scale.rates[0] for _, scale in self.listed]))

    def tiers(self, calendar: Calendar) -> EnergyTiers | None:
        surcharges = [_surcharge(scale) for _, scale in self.listed]
        scales = tuple(dict.fromkeys(surcharges))
        which = tuple(map(scales.index, surcharges))
        return (
            None if scales == (FREE,) else EnergyTiers(self._use(calendar), which, scales, self.daily_tiers)
        )

    def _use(self, calendar: Calendar) -> TimeOfUse:
        return TimeOfUse(tuple(times for times, _ in self.listed), calendar)


def _surcharge(scale: Scale) -> Scale:
    """Rounded, so that periods whose tiers rise by the same amounts have the same surcharge."""
    rates = [round(rate - scale.rates[0], 12) for rate in scale.rates]
    return tiered(scale.starts, rates) if any(rates) else FREE


def read_periods(
    root: Node, path: KeyPath, form: PriceForm, factor: float, calendar: Calendar
) -> PricedTimes:
    """`factor` turns the prices into the tariff's currency per kWh."""
    listed, owners = [], []
    for index, period in enumerate(form.priced_periods):
        scale = tiered(*zip(*period.tiers, strict=True)) if period.tiers else flat(period.price or 0.0)
        listed += [(times, scale.times(factor)) for times in period.window]
        owners += [index] * len(period.window)
    priced = PricedTimes(listed)
    use = priced.part(calendar).use
    if gap := _first_gap(use):
        raise root.error(
            (*path, "periods"),
            f"give no price for {gap}. Add a period. A last one with only a price covers all other times.",
        )
    matched = {owners[index] for index in np.unique(use.matches) if index >= 0}
    if unused := set(owners) - matched:
        raise root.error(
            (*path, "periods", min(unused)),
            "never applies, since earlier periods cover all its times and the first that matches counts. "
            "Move it up, or remove it.",
        )
    return priced


def _first_gap(use: TimeOfUse) -> str:
    """Times that nothing matches, in words; empty if there are none."""
    missing = use.matches[:, : 2 if use.calendar.holidays else 1] < 0
    if not missing.any():
        return ""
    month, holiday, day, first = np.argwhere(missing)[0].tolist()
    minutes = [*use.minutes.tolist(), MINUTES_A_DAY]
    stop = [*missing[month, holiday, day].tolist(), False].index(False, first)
    when = "holidays" if holiday else f"{DAY_NAMES[day]}s"
    return f"{clock_time(minutes[first])}-{clock_time(minutes[stop])} on {when} in {MONTH_NAMES[month]}"
