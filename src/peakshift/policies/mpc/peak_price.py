"""What one period of a demand charge would cost, if the load were held to a level from now on."""

import math

from peakshift.control.charges import ChargePeriod

_MARGIN = 0.01  # it keeps this share below the next step, which one rounded order could otherwise reach


class PeakPrice:
    def __init__(self, period: ChargePeriod, now_h: float) -> None:
        self.scale, self._period = period.scale, period
        self._days_left = max(1, math.ceil((period.billed_until_h - max(now_h, period.start_h)) / 24))
        # For each number of the highest days that may stay in the mean: their sum, and how many join them.
        highest_kw, peaks = sorted((*period.days_kw, period.today_kw), reverse=True), period.peaks
        self._means = [
            (math.fsum(highest_kw[:kept]), peaks - kept)
            for kept in range(max(0, peaks - self._days_left), peaks)
        ]

    def billed_kw(self, level_kw: float) -> float:
        means_kw = ((kept_kw + days * level_kw) / self._period.peaks for kept_kw, days in self._means)
        return max(self._period.peak_kw, *means_kw)

    def paid_kw(self, level_kw: float) -> float:
        """The highest level that costs no more than the one given."""
        scale, billed_kw = self.scale, self.billed_kw(level_kw)
        for piece in range(scale.piece(billed_kw), len(scale.starts)):
            if scale.rates[piece]:
                return max(level_kw, self._level_kw(max(billed_kw, scale.starts[piece])))
            if scale.has_steps and scale.amounts[piece] > scale(billed_kw):
                return max(level_kw, self._level_kw(max(billed_kw, (1 - _MARGIN) * scale.starts[piece])))
        return math.inf

    def allowing_kw(self, usual_kw: float) -> float:
        """The level that is paid for if days peak at `usual_kw`. Of steps, that names only the step."""
        if self.scale.has_steps:  # so earlier days above it leave less for the days to come
            usual_kw = min(usual_kw, max(self._level_kw(usual_kw), 0.0))
        return self.paid_kw(usual_kw)

    def rate(self, level_kw: float) -> float:
        """What a kW above a level costs. Steps spread the next jump over the present step."""
        days = max(self._means, key=lambda mean: mean[0] + mean[1] * (level_kw + 1e-9))[1]
        return self.scale.rate_at(self.billed_kw(level_kw)) * days / self._period.peaks

    def steps_above(self, level_kw: float) -> list[tuple[float, float]]:
        """The highest level of each dearer step, and what that step costs more."""
        scale = self.scale
        paid = scale(self.billed_kw(level_kw))
        return [
            (self.paid_kw(self._level_kw(start_kw)), amount - paid)
            for start_kw, amount in zip(scale.starts, scale.amounts, strict=True)
            if amount > paid
        ]

    def _level_kw(self, billed_kw: float) -> float:
        return min((billed_kw * self._period.peaks - kept_kw) / days for kept_kw, days in self._means)
