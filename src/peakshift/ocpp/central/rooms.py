"""What the limits leave for chargers, now and in the minutes to come."""

from collections import deque

from peakshift.model.demand import Phases
from peakshift.model.series import Cursor
from peakshift.model.site.inputs import Resolved
from peakshift.model.site.supply import Supply
from peakshift.model.units import NEVER, to_mw
from peakshift.ocpp.central.fuse import Rooms, Weights
from peakshift.ocpp.clock import SiteClock

_CALM_S = 10  # a lower reading counts only after so long, or each flicker would send every charger a profile


class Building:
    """The load beside the chargers: as stated or, with a meter, as last read."""

    def __init__(self, site: Resolved, supply: Supply, clock: SiteClock, stale_s: float | None) -> None:
        """`stale_s` is None if there is no meter."""
        self.supply, self._clock, self._stale_s = supply, clock, stale_s
        self.follow(site)
        self._readings: deque[tuple[int, int]] = deque()  # until when each counts, and the load
        self._fresh_us = -NEVER  # until when the meter is believed

    def follow(self, site: Resolved) -> None:
        """From now on, the limits and the base load are these. The circuits stay the same."""
        self.limits = site.limits
        self.rows = site.limits.rows if site.limits else ()
        self._rooms = [Cursor(row.room) for row in self.rows]
        self._stated, self._highest_mw = Cursor(site.base), to_mw(site.base.span[1])

    @property
    def is_stale(self) -> bool:
        return self._stale_s is not None and self._clock.now_us >= self._fresh_us

    def hear(self, load_mw: int) -> None:
        clock, readings, stale_s = self._clock, self._readings, self._stale_s or 0
        while readings and readings[-1][1] <= load_mw:
            readings.pop()
        readings.append((clock.now_us + clock.real_us(min(_CALM_S, stale_s / 2)), load_mw))
        self._fresh_us = clock.now_us + clock.real_us(stale_s)

    def more_mw(self, now_us: int) -> int:
        """By how much the load is taken to be above the stated one."""
        if self._stale_s is None:
            return 0
        return (self._highest_mw if self.is_stale else self._metered_mw()) - self._stated.step(now_us)[0]

    def weights(self, home: str, phases: Phases) -> Weights:
        if self.limits is None:
            return ()
        loaded = self.limits.weights(self.limits.places.get(home, 0), phases)
        return tuple((self.rows.index(row), weight * self.supply.ampere_mw(phases)) for row, weight in loaded)

    def rooms(self, now_us: int, until_us: int) -> Rooms:
        series = [cursor.ahead(now_us, until_us) for cursor in (*self._rooms, self._stated)]
        times_us = {now_us, *(max(now_us, step[0]) for steps in series for step in steps)}
        # Chargers are told to end a step a margin early, so their steps end as the reading goes stale.
        stale_us = now_us if self.is_stale else self._fresh_us + self._clock.margin_us
        if now_us < stale_us < until_us:
            times_us.add(stale_us)
        rooms = []
        for time_us in sorted(times_us):
            *room, stated_mw = (next(mw for _, end_us, mw in steps if time_us < end_us) for steps in series)
            if self._stale_s is not None:
                more_mw = (self._metered_mw() if time_us < stale_us else self._highest_mw) - stated_mw
                for index, row in enumerate(self.rows):
                    room[index] -= more_mw * row.even_weight * (not row.place)
            rooms.append((time_us, room))
        return rooms

    def _metered_mw(self) -> int:
        while len(self._readings) > 1 and self._readings[0][0] <= self._clock.now_us:
            self._readings.popleft()
        return self._readings[0][1]
