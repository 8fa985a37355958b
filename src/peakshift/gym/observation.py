"""What an agent sees: a fixed number of figures from −1 to 1, none of which tells of later arrivals."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from peakshift.model.limits import SITE
from peakshift.model.units import MW_PER_KW
from peakshift.policies.grid import Grid
from peakshift.policies.limits.room import Room

_SLACKS_H = (1, 2, 4, 8, 12)
_AHEAD_H = (1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24)
_FULL_H = 4  # the energy that counts as 1 is that of the reference power for so long
_MIDDLING_KW = 100

OBSERVED: tuple[str, ...] = (
    *("day_sin", "day_cos", "week_sin", "week_cos", "size", "base", "firm", "offer", "load", "limit"),
    *(f"energy_slack_under_{hours}h" for hours in _SLACKS_H),
    *("energy_slack_more", "paid_peak", "export_price", "price"),
    *(f"price_in_{hours}h" for hours in _AHEAD_H),
    "prices_known",
)
"""The names of an observation's entries. A site battery adds one more: the share of it that is full."""


class Observer:
    """Powers are shares of the most that has been on offer so far, and prices of the highest one seen."""

    def __init__(self) -> None:
        self._most_kw, self._most_price = 1.0, 1e-9

    def __call__(self, grid: Grid, room: Room) -> NDArray[np.float32]:
        """`room` has been filled, and no order given."""
        books, clock = grid._books, grid.clock
        day = (clock.hour + clock.minute / 60) / 24
        turns = 2 * math.pi * day, 2 * math.pi * (clock.weekday() + day) / 7
        energies_kwh, flexible_mw = [0.0] * (len(_SLACKS_H) + 1), 0
        for demand, slack_h in room.slack_h.items():
            remaining_kwh = grid.remaining_kwh(demand)
            energies_kwh[bisect_right(_SLACKS_H, slack_h)] += (
                demand.power_kw if remaining_kwh is None else remaining_kwh
            )
            flexible_mw += demand._booking.power_mw
        stored = [each for each in books.batteries.values() if each.spec.home is None]
        firm_kw = (books.load_mw - flexible_mw - sum(each.power_mw for each in stored)) / MW_PER_KW
        offer_kw = sum(room.given_mw.values()) / MW_PER_KW
        most_kw = self._most_kw = max(self._most_kw, firm_kw + offer_kw, abs(grid.base_kw))
        site = books.circuits.get(SITE)
        values = [
            *(math.sin(turns[0]), math.cos(turns[0]), math.sin(turns[1]), math.cos(turns[1])),
            most_kw / (most_kw + _MIDDLING_KW),
            *(kw / most_kw for kw in (grid.base_kw, firm_kw, offer_kw, grid.load_kw)),
            1.0 if site is None else site.limit_mw / MW_PER_KW / most_kw,
            *(kwh / (_FULL_H * most_kw) for kwh in energies_kwh),
            0.0 if books.peak is None else books.peak.until(books.now_us).peak_kw / most_kw,
            *self._prices(grid),
            *(each.store.stored_mwh(books.now_us) / each.spec.capacity_mwh for each in stored),
        ]
        observation = np.array(values, np.float32)
        return np.maximum(np.minimum(observation, 1, out=observation), -1, out=observation)

    def _prices(self, grid: Grid) -> list[float]:
        """The last one that is known stands in for those that are not."""
        now_h = grid.now_h
        steps = grid.prices(now_h + _AHEAD_H[-1] + 1e-6)
        if not steps:
            return [0.0] * (len(_AHEAD_H) + 3)
        starts_h = [step.start_h for step in steps]
        ahead = [steps[bisect_right(starts_h, now_h + hours + 1e-9) - 1].price for hours in _AHEAD_H]
        prices = [steps[0].export_price, steps[0].price, *ahead]
        most = self._most_price = max(self._most_price, max(prices), -min(prices))
        return [*(price / most for price in prices), (steps[-1].end_h - now_h) / _AHEAD_H[-1]]
