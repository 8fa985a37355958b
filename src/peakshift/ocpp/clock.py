"""The site's time, which goes on while `serve` is down, and the spans that are reckoned in it."""

import time
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

US_PER_S = 1_000_000
_US = timedelta(microseconds=1)
_FARTHEST_US = 100 * 366 * 86_400 * US_PER_S  # a clock that was never set says 1970


class SiteClock:
    """Time 0 is `start`. It came at the Unix time `anchor_s`; with None, the clock has yet to begin."""

    def __init__(self, start: datetime, zone: str | None, speed: float, anchor_s: float | None) -> None:
        self.speed, self.anchor_s = speed, anchor_s
        self._start = start.astimezone(UTC)
        self._zone: tzinfo | None = ZoneInfo(zone) if zone else start.tzinfo
        self._last_us = 0
        # A faster clock makes no network or machine faster, so each span has a part in real time.
        self.lag_us = self.real_us(0.1)
        self.margin_us = 10 * US_PER_S + self.lag_us  # by which a charger's clock may be behind
        self.lease_us = max(600 * US_PER_S, self.real_us(5))

    @property
    def now_us(self) -> int:
        """It stands still while the machine's clock is set back."""
        if self.anchor_s is not None:
            self._last_us = max(self._last_us, self.real_us(time.time() - self.anchor_s))
        return self._last_us

    def real_us(self, seconds: float) -> int:
        """How much of the site's time passes in so much real time."""
        return int(seconds * self.speed * US_PER_S)

    def seconds_until(self, time_us: int) -> float:
        """In real time."""
        return (time_us - self.now_us) / (self.speed * US_PER_S)

    def stamp(self, time_us: int) -> str:
        return (self._start + time_us * _US).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def read(self, stamp: object) -> int | None:
        """A time with no zone is UTC or the site's own, whichever is nearer to now."""
        try:
            moment = datetime.fromisoformat(str(stamp))
        except ValueError:
            return None
        zones = [moment.tzinfo] if moment.tzinfo else [UTC, self._zone]
        times_us = [(moment.replace(tzinfo=zone) - self._start) // _US for zone in zones]
        nearest_us = min(times_us, key=lambda time_us: abs(time_us - self.now_us))
        return nearest_us if abs(nearest_us - self.now_us) < _FARTHEST_US else None
