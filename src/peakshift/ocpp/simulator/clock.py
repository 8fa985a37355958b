"""The one clock of all the software chargers. It is set by the server's, as a real charger's is."""

import time
from datetime import UTC, datetime, timedelta

_EPOCH, _US = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Clock:
    """Its time is in microseconds from 1970, and never goes back."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.is_set = False
        self._base_us, self._base_s = time_us(datetime.now(UTC)), time.monotonic()

    @property
    def now_us(self) -> int:
        return self._base_us + round((time.monotonic() - self._base_s) * self.speed * 1e6)

    def follow(self, current_time: str) -> None:
        """An answer takes time on its way, so the server's time is at least what the answer says."""
        told_us = read_time(current_time)
        if not self.is_set or told_us > self.now_us:
            self._base_us, self._base_s, self.is_set = told_us, time.monotonic(), True

    def seconds_until(self, at_us: int) -> float:
        return (at_us - self.now_us) / 1e6 / self.speed


def time_us(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _US


def read_time(text: str) -> int:
    """Raises ValueError."""
    return time_us(datetime.fromisoformat(text))


def moment(at_us: int) -> datetime:
    return _EPOCH + at_us * _US
