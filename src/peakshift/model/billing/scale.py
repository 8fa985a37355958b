"""The price of a quantity, such as a peak or a month's energy: one rate, tiers or steps."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from msgspec import Struct

from peakshift.model.cost import Floats

# A peak of exactly 25 kW may be summed as 24.999999999999996, and must still reach the step from 25 kW.
_PLACES = 6


class Scale(Struct, frozen=True):
    """From each of `starts`, which rise from 0, the price is its amount plus its rate for each unit more."""

    starts: tuple[float, ...]
    amounts: tuple[float, ...]
    rates: tuple[float, ...]

    def __call__(self, quantity: float) -> float:
        piece = self.piece(quantity)
        return self.amounts[piece] + self.rates[piece] * (quantity - self.starts[piece])

    def of(self, quantities: Floats) -> Floats:
        if len(self.starts) == 1:
            return self.amounts[0] + self.rates[0] * quantities
        pieces = np.searchsorted(self.starts[1:], quantities.round(_PLACES), "right")
        starts, amounts, rates = np.array([self.starts, self.amounts, self.rates])[:, pieces]
        prices: Floats = amounts + rates * (quantities - starts)
        return prices

    def piece(self, quantity: float) -> int:
        """The index of the tier or the step that a quantity is in."""
        return bisect_right(self.starts, round(quantity, _PLACES), 1) - 1

    def rate_at(self, quantity: float) -> float:
        """What a unit more costs. Steps spread the next jump over the present step."""
        piece = self.piece(quantity)
        if self.has_steps and piece + 1 < len(self.starts):
            return (self.amounts[piece + 1] - self.amounts[piece]) / (
                self.starts[piece + 1] - self.starts[piece]
            )
        return self.rates[piece]

    @property
    def is_flat(self) -> bool:
        return self.amounts == (0,)

    @property
    def has_steps(self) -> bool:
        return any(self.amounts) and not any(self.rates)

    @property
    def is_convex(self) -> bool:
        if self.has_steps:
            return len(set(self.amounts)) == 1
        return all(lower <= upper for lower, upper in pairwise(self.rates))

    def times(self, factor: float, divisor: float = 1) -> "Scale":
        """With every price multiplied, as by tax or for a part of a period."""
        amounts, rates = (
            tuple(each * factor / divisor for each in prices) for prices in (self.amounts, self.rates)
        )
        return Scale(self.starts, amounts, rates)

    def stretched(self, factor: float) -> "Scale":
        """Tiers of the same rates, each so many times as wide."""
        return tiered([start * factor for start in self.starts], self.rates)


def flat(rate: float) -> Scale:
    return Scale((0.0,), (0.0,), (rate,))


def tiered(starts: Sequence[float], rates: Sequence[float]) -> Scale:
    """Each rate is for the units from its start up to the next start."""
    filled = (rate * (stop - start) for rate, (start, stop) in zip(rates, pairwise(starts), strict=False))
    return Scale(tuple(starts), tuple(accumulate(filled, initial=0.0)), tuple(rates))


def stepped(starts: Sequence[float], amounts: Sequence[float]) -> Scale:
    """Each amount is the whole price from its start up to the next start."""
    return Scale(tuple(starts), tuple(amounts), (0.0,) * len(starts))


FREE = flat(0.0)
