"""Between clock readings and moments. Both are whole microseconds from 1970-01-01 00:00."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from peakshift.model.units import US_PER_DAY
from peakshift.tables.rows import shown

_EPOCH = datetime(1970, 1, 1)
_US = timedelta(microseconds=1)


def zone_named(name: str) -> ZoneInfo:
    """Raises ValueError with a phrase that reads on from the option's name."""
    known = {zone.lower(): zone for zone in sorted(available_timezones() - {"localtime"})}
    word = name.strip().lower().replace(" ", "_")
    if word in known:
        return ZoneInfo(known[word])
    near = [key for key in known if key.endswith(f"/{word}")] or get_close_matches(word, known, 1, 0.75)
    advice = f'Did you mean "{known[near[0]]}"?' if near else "Write it like Europe/Oslo or UTC."
    raise ValueError(f"is {shown(name)}, which is not a time zone. {advice}")


def fixed_zone(offset_us: int) -> tzinfo:
    return timezone(offset_us * _US)


def reading_of(when: datetime) -> int:
    return (when.replace(tzinfo=None) - _EPOCH) // _US


class WallClock:
    """The clock of one zone. With no zone it never changes, and its moments carry no zone."""

    def __init__(self, zone: tzinfo | None) -> None:
        self.zone = zone
        self._steady: dict[int, int | None] = {}

    def moments(self, reading_us: int) -> tuple[int, int]:
        """When the clock shows this, by the offsets before and after a change.

        Mostly the two are equal. The first is less for a reading that comes twice, and more for one skipped.
        """
        day = reading_us // US_PER_DAY
        if day not in self._steady:
            early, late = self._offset(day * US_PER_DAY - 1, 0), self._offset((day + 1) * US_PER_DAY, 1)
            self._steady[day] = early if early == late else None
        if (offset := self._steady[day]) is not None:
            moment = reading_us - offset
            return moment, moment
        return reading_us - self._offset(reading_us, 0), reading_us - self._offset(reading_us, 1)

    def moment(self, when: datetime) -> int:
        """A date and time that carries no zone is read on this clock."""
        offset = when.utcoffset()
        return (
            self.moments(reading_of(when))[when.fold] if offset is None else reading_of(when) - offset // _US
        )

    def calendar(self, moment_us: int) -> datetime:
        plain = _EPOCH + moment_us * _US
        return plain if self.zone is None else plain.replace(tzinfo=UTC).astimezone(self.zone)

    def label(self, moment_us: int) -> str:
        return f"{self.calendar(moment_us):%Y-%m-%d %H:%M}"

    def _offset(self, reading_us: int, fold: int) -> int:
        offset = (_EPOCH + reading_us * _US).replace(tzinfo=self.zone, fold=fold).utcoffset()
        return offset // _US if offset else 0
