"""What the site's one meter is charged: prices per kWh, charges on its peaks, fixed charges and tax."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from peakshift.model.billing.demand_charge import DemandCharge
from peakshift.model.billing.energy_tiers import EnergyTiers
from peakshift.model.billing.periods import Period, covered_us, period_edges_us
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.series import StepSeries
from peakshift.model.units import NEVER

PRICE_SCALE = 10**12


class FixedCharge(NamedTuple):
    amount: float
    period: Period

    def shares(self, calendar: Calendar, from_us: int, until_us: int) -> float:
        """How many periods lie between two times. Each counts by its own length."""
        periods_us = pairwise(period_edges_us(calendar, self.period, from_us, until_us))
        return math.fsum(
            covered_us(max(start_us, from_us), stop_us, until_us) / (stop_us - start_us)
            for start_us, stop_us in periods_us
        )


@dataclass(frozen=True, eq=False)
class Tariff:
    """It pays `price` while its net load is positive, and earns `export_price` while it is negative."""

    currency: str | None
    price: StepSeries
    export_price: StepSeries
    calendar: Calendar
    demand_charges: tuple[DemandCharge, ...] = ()
    tiers: EnergyTiers | None = None
    fixed: tuple[FixedCharge, ...] = ()
    minimums: tuple[FixedCharge, ...] = ()  # the least that a bill comes to; any for a year are last
    tax: float = 0.0  # a share of all that is paid; exports earn none
    known_us: int | None = None  # the time of day at which the next day's prices come out
    horizon_us: int | None = None  # only if it was stated: a trace's last deadline is no policy's business
    unserved_price: float | None = None  # per kWh, if it was stated; `adjustment.bill_prices` has the default
    name: str | None = None  # of a rate from a database

    @cached_property
    def with_tax(self) -> "Tariff":
        """The same tariff with the tax inside every price and charge, as plans and policies need it."""
        if not self.tax:
            return self
        factor, tiers = 1 + self.tax, self.tiers
        return replace(
            self,
            price=self.price.times(factor),
            demand_charges=tuple(
                replace(charge, scales=tuple(scale.times(factor) for scale in charge.scales))
                for charge in self.demand_charges
            ),
            tiers=tiers and replace(tiers, scales=tuple(scale.times(factor) for scale in tiers.scales)),
            fixed=tuple(FixedCharge(amount * factor, period) for amount, period in self.fixed),
            minimums=tuple(FixedCharge(amount * factor, period) for amount, period in self.minimums),
            tax=0.0,
        )

    @cached_property
    def of_a_home(self) -> "Tariff":
        """For a home's own meter, which does not answer for the site's peak before the run."""
        charges = tuple(
            replace(charge, ratchet=msgspec.structs.replace(charge.ratchet, earlier_kw=0.0))
            if charge.ratchet
            else charge
            for charge in self.demand_charges
        )
        return replace(self, demand_charges=charges)

    def between(self, from_us: int, until_us: int) -> tuple[Ints, Floats, Floats]:
        """The first time and each change before the second, and the price and the export price from each."""
        times_us = np.union1d(
            *(each.between(from_us, until_us)[0] for each in (self.price, self.export_price))
        )
        return times_us, self.price.at(times_us) / PRICE_SCALE, self.export_price.at(times_us) / PRICE_SCALE

    def fixed_until(self, end_us: int) -> float:
        """The fixed charges of a run that ends then."""
        return math.fsum(each.amount * each.shares(self.calendar, 0, end_us) for each in self.fixed)

    def published(self, now_us: int) -> tuple[int, int]:
        """How far prices are known, and when more come out."""
        if self.known_us is None:
            return NEVER, NEVER
        next_us = self.calendar.next_us(np.array([now_us]), self.known_us)
        return int(self.calendar.next_us(next_us, 0)[0]), int(next_us[0])
