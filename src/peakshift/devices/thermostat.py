"""What a house asks to draw: by its thermostat or by an order, within its comfort band and minimum times.

It reckons in *warmth*, which is the temperature for a heater and its negative for a cooler. Power raises the
warmth, from the *floor* of the band to its *ceiling*.
"""

import math

from peakshift.devices.house import House
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H

_REACHED_K = 1e-6  # an event falls in the last whole microsecond before a temperature is reached
_HELD_K = 1e-3  # a power in whole milliwatts holds a temperature this closely
_MARGIN = 0.05  # of the band. A unit stays this far from an edge before it turns back, or it would chatter
_SIGHT_US = 12 * US_PER_H  # how far through the weather it looks for its next change
_RETRY_US = US_PER_H // 60


class Thermostat:
    """Its owner calls `review`, lets the house draw what is granted of that, and asks `next_us`."""

    def __init__(self, house: House) -> None:
        self.house, self._spec = house, house.spec
        self.setpoint_c = house.spec.setpoint_c
        self.ordered_mw: int | None = None  # in place of the setpoint, until the comfort guard ends the order
        self.is_calling = house.spec.starts_calling  # by its setpoint, whatever is ordered
        self.is_urgent = False  # it has reached the floor, and is not yet clear of it
        self._floor, self._ceiling = sorted(house.spec.sign * each for each in house.spec.comfort_c)
        self._margin = _MARGIN * (self._ceiling - self._floor)
        # The last review holds between these warmths, and until this time.
        self._above, self._below, self._until_us = -math.inf, math.inf, NEVER

    def review(self, now_us: int) -> int:
        """The power that it wishes for."""
        spec, house = self._spec, self.house
        warmth = spec.sign * house.temperature_c(now_us)
        self._above, self._below, self._until_us = -math.inf, math.inf, now_us + _SIGHT_US
        aim, half = spec.sign * self.setpoint_c, spec.deadband_k / 2
        if half:
            on_at, off_at = max(aim - half, self._floor), min(aim + half, self._ceiling)
        else:
            on_at = min(aim, self._ceiling - _HELD_K)
            off_at = on_at + _HELD_K
        clear = min(self._floor + self._margin, off_at) if half else self._floor + self._margin
        self.is_calling = self._is_low(warmth, on_at, off_at, was_low=self.is_calling)
        self.is_urgent = self._is_low(warmth, self._floor, clear, was_low=self.is_urgent)
        if spec.modulating and self.ordered_mw is not None:
            wish_mw = self._modulate(now_us, warmth, self._floor, self.ordered_mw)
        elif not half:
            wish_mw = self._modulate(now_us, warmth, on_at, 0)
        else:
            if self.is_urgent or (self.ordered_mw and not self._is_under(warmth, self._ceiling)):
                self.ordered_mw = None
            wish_mw = spec.power_mw * self.is_calling if self.ordered_mw is None else self.ordered_mw
            wish_mw = spec.power_mw if self.is_urgent else wish_mw
        if (free_us := self._switches_us(now_us, wish_mw)) > now_us:
            self._until_us = min(self._until_us, free_us)
            self._is_under(warmth, self._ceiling)
            return 0 if wish_mw else self.least_mw
        return wish_mw

    def next_us(self, now_us: int) -> int:
        """When to review again, if the house goes on as it is."""
        holds_us = self._within_us(now_us, self.house.power_mw, self._above, self._below, self._until_us)
        return max(now_us + 1, holds_us)

    def allows(self, now_us: int, power_mw: int) -> bool:
        """Whether comfort and its minimum times let it take an order now."""
        if not self._spec.modulating:
            warmth = self._spec.sign * self.house.temperature_c(now_us)
            top = self._ceiling - (_REACHED_K if self.house.power_mw else self._margin)
            if warmth >= top if power_mw else self.is_urgent:
                return False
        return self._switches_us(now_us, power_mw) <= now_us

    @property
    def least_mw(self) -> int:
        """While it is on."""
        return 1 if self._spec.modulating else self._spec.power_mw

    def off_until_us(self, now_us: int, until_us: int) -> int:
        """How long it could be off before it reaches the floor, as far as a time."""
        return self._within_us(now_us, 0, self._floor, math.inf, until_us)

    def _is_under(self, warmth: float, level: float) -> bool:
        """Whether it has yet to rise to a level. If so, the review holds only until it does."""
        if is_under := warmth < level - _REACHED_K:
            self._below = min(self._below, level)
        return is_under

    def _is_over(self, warmth: float, level: float) -> bool:
        if is_over := warmth > level + _REACHED_K:
            self._above = max(self._above, level)
        return is_over

    def _is_low(self, warmth: float, low: float, high: float, *, was_low: bool) -> bool:
        """A switch that closes at one level, and opens at a higher one."""
        if not was_low and self._is_over(warmth, low):
            return False
        if self._is_under(warmth, high):
            return True
        return not self._is_over(warmth, low)

    def _modulate(self, now_us: int, warmth: float, lowest: float, power_mw: int) -> int:
        """The power, unless the house must be held at the lowest warmth or at the ceiling."""
        if self._is_under(warmth, lowest):
            return self._spec.power_mw
        if self._is_under(warmth, lowest + _HELD_K):
            self._above = max(self._above, lowest - 3 * _REACHED_K)
            return max(power_mw, math.ceil(self._holding_mw(now_us, lowest)))
        self._is_over(warmth, lowest)
        if not power_mw or self._is_over(warmth, self._ceiling):
            return 0
        if self._is_over(warmth, self._ceiling - _HELD_K):
            self._below = min(self._below, self._ceiling + 3 * _REACHED_K)
            return min(power_mw, math.floor(self._holding_mw(now_us, self._ceiling)))
        self._is_under(warmth, self._ceiling)
        return power_mw

    def _holding_mw(self, now_us: int, warmth: float) -> float:
        until_us, ambient_c = self.house.weather(now_us)
        self._until_us = min(self._until_us, until_us)
        holding_mw = self._spec.holding_kw(self._spec.sign * warmth, ambient_c) * MW_PER_KW
        return min(max(0.0, holding_mw), self._spec.power_mw)

    def _switches_us(self, now_us: int, power_mw: int) -> int:
        """When it may go to a power. It also waits if the minimum time that follows would leave the band."""
        spec, house = self._spec, self.house
        if not (spec.min_on_us or spec.min_off_us) or bool(power_mw) == bool(house.power_mw):
            return now_us
        if (free_us := house.switched_us + (spec.min_off_us if power_mw else spec.min_on_us)) > now_us:
            return free_us
        if power_mw:
            end_us = now_us + spec.min_on_us * (not spec.modulating and not self.is_urgent)
            is_safe = self._within_us(now_us, power_mw, -math.inf, self._ceiling, end_us) == end_us
        else:
            end_us = now_us + spec.min_off_us
            is_full = spec.sign * house.temperature_c(now_us) >= self._ceiling - _REACHED_K
            is_safe = is_full or self.off_until_us(now_us, end_us) == end_us
        return now_us if is_safe else now_us + _RETRY_US

    def _within_us(self, now_us: int, power_mw: int, above: float, below: float, until_us: int) -> int:
        low_c, high_c = sorted((self._spec.sign * above, self._spec.sign * below))
        return self.house.leaves_us(now_us, power_mw, low_c, high_c, until_us)


class LeftAlone:
    """A house on its thermostat, with no order and no limit: the baseline."""

    def __init__(self, house: House) -> None:
        self.changes: list[int] = []  # time, power, time, power, …
        self._thermostat, self._next_us = Thermostat(house), 0

    def run(self, until_us: int) -> None:
        thermostat, house = self._thermostat, self._thermostat.house
        while (now_us := self._next_us) < until_us:
            if (power_mw := thermostat.review(now_us)) != house.power_mw:
                house.follow(now_us, power_mw)
                self.changes += now_us, power_mw
            self._next_us = thermostat.next_us(now_us)
