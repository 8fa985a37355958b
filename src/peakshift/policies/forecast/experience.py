"""What each half hour of the day has brought so far: which demands, and how much base load."""

from bisect import bisect

import numpy as np

from peakshift.policies.demand import Demand

SLOT_H = 0.5
SLOTS = 48
# A group that has had no demand for so many memories has faded to a twentieth, and would only slow each plan.
_MEMORIES = 3
_LEAST_KEPT_H = 6 * 168.0

# Demands that arrive in one slot, and are alike in these two ways, are remembered as one.
_WINDOWS_H = (0.75, 1.5, 2.5, 4, 6, 9, 12, 15, 19, 25, 40)
_BUSY_SHARES = (0.3, 0.7)  # of its window, for which a demand must run at full power
# Sums of kWh, of the kWh that windows hold, of kWh times window, and of kWh times the hours into the slot.
SUMS = 4
ENERGY, ROOM, WINDOW, LAG = range(SUMS)
BUSY_CLASSES = len(_BUSY_SHARES) + 1
GROUPS = (len(_WINDOWS_H) + 1) * BUSY_CLASSES


def remembered(
    power_kw: float, duration_h: float, slack_h: float, lag_h: float
) -> tuple[int, tuple[float, ...]]:
    """A demand's group, and what it adds to that group's sums."""
    window_h, energy_kwh = max(slack_h, 0.0) + duration_h, power_kw * duration_h
    group = bisect(_WINDOWS_H, window_h) * BUSY_CLASSES + bisect(_BUSY_SHARES, duration_h / window_h)
    return group, (energy_kwh, power_kw * window_h, energy_kwh * window_h, energy_kwh * lag_h)


class Experience:
    """Sums in which each day counts for a little less than the next."""

    def __init__(self, memory_h: float) -> None:
        self.now_h = 0.0
        self.base_kw = 0.0
        self.watched_h = np.zeros(SLOTS)
        self.base_kwh = np.zeros(SLOTS)
        self.demands = np.zeros((SLOTS, GROUPS, SUMS))
        self._noted_h = np.zeros((SLOTS, GROUPS))  # when each group last had a demand
        self._forget_after_h = max(_MEMORIES * memory_h, _LEAST_KEPT_H)
        self._learns = memory_h > 0
        self._fading = memory_h / (memory_h + 24)
        self._slot = 0  # counted from the start of the run

    def pass_time(self, now_h: float, base_kw: float) -> None:
        """The base load has kept its last value until now."""
        while self._learns and self.now_h < now_h:
            slot, end_h = self._slot % SLOTS, (self._slot + 1) * SLOT_H
            span_h = min(now_h, end_h) - self.now_h
            self.watched_h[slot] += span_h
            self.base_kwh[slot] += span_h * self.base_kw
            self.now_h = min(now_h, end_h)
            if self.now_h == end_h:
                self._slot += 1
                for sums in (self.watched_h, self.base_kwh, self.demands):
                    sums[self._slot % SLOTS] *= self._fading
                is_stale = self._noted_h[self._slot % SLOTS] < end_h - self._forget_after_h
                self.demands[self._slot % SLOTS, is_stale] = 0.0
                while self.now_h + 24 <= now_h:
                    self._pass_day()
        self.now_h, self.base_kw = now_h, base_kw

    def _pass_day(self) -> None:
        """All the slots at once, for long idle gaps. The present one has already faded as it began."""
        present = np.arange(SLOTS) == self._slot % SLOTS
        for sums, amount in ((self.watched_h, SLOT_H), (self.base_kwh, SLOT_H * self.base_kw)):
            sums[:] = np.where(present, (sums + amount) * self._fading, sums * self._fading + amount)
        self.demands *= self._fading
        self._slot += SLOTS
        self.now_h = self._slot * SLOT_H

    def note(self, demand: Demand, duration_h: float) -> None:
        slack_h = demand.latest_start_h - demand.arrival_h
        group, amounts = remembered(demand.power_kw, duration_h, slack_h, self.now_h % SLOT_H)
        self.demands[self._slot % SLOTS, group] += amounts
        self._noted_h[self._slot % SLOTS, group] = self.now_h
