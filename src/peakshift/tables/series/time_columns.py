"""Which columns of a time series hold its times, and in which form."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_DAY
from peakshift.tables import Table, is_missing
from peakshift.tables.dates import column_form
from peakshift.tables.series.slots import (
    Slot,
    clock_slot,
    numbered_slot,
    period_length,
    split_range,
    without_repeat_mark,
)
from peakshift.tables.titles import title_name, title_unit, title_words
from peakshift.tables.zones import ZONE_TITLE, zone_in_title

TIME = re.compile(
    r"time|date|datum|dato\b|^data$|zeit|tid|tijd|heure|fecha|aika|stamp|start|period|interval|utc|epoch|unix"
    r"|^ts?$|^mtu|^(?:day|tag|dag|jour|dia)$"
)
END = re.compile(
    r"\b(?:ending|ende|bis|to|until|fin|fine|till?|tot|hasta|slutt?|he)\b|end$|^end|\bend\b|ending$|^eind"
    r"|^slutt?(?:tid|dato)"
)
HOUR = re.compile(
    r"^(?:(?:delivery|trade|trading|opr|market|local) ?)?(?:hours?|hr|he|h|stunde|heures?|hora|ora|uur|timer?"
    r"|timme|tunti|godzina|godz|hodina)(?: ?(?:of day|ending|beginning|starting|end|start|utc|cet|local))?$"
)
PERIOD = re.compile(r"period|interval|^(?:sp|slot|ptu|isp|block|quarter|half hour|hh)$")
_PARTS = (
    r"year|yr|jahr|annee|ano|anno|jaar|ar",
    r"month|mo|monat|mois|mes|mese|maand|maned|manad",
    r"day|dy|tag|jour|dia|giorno|dag",
)
# A day and a month before a time of day, as in `01/31 24:00:00` or `Jan 31, 11:00 pm`.
YEARLESS = re.compile(
    r"(\d\d?([-./])\d\d?|[a-z]{3,9}\.? \d\d?|\d\d?\.?[ -][a-z]{3,9})\.?,?\s+(?=\d\d?:\d\d)", re.IGNORECASE
)
_NOT_THE_TIME = re.compile(r"updat|creat|modif|revis|publi|export|issued")
_MIDNIGHT = re.compile(r"[ T]00?:00(?::00(?:\.0+)?)?$")


@dataclass
class TimeColumns:
    dated: tuple[int, ...]  # a date that may have a time; or a year, a month and a day; or the last two
    is_yearless: bool = False
    elapsed: str | None = None  # the unit, if the times count from the start of the run
    clock: int | None = None  # times of day, or ranges of them
    numbered: int | None = None  # hours or periods of the day, by number
    minute: int | None = None
    part: int | None = None  # the parts of each hour, by number from 1
    parts: int = 1
    until: int | None = None  # the other end of each interval
    zone: int | None = None
    slots: dict[int, Slot] = field(default_factory=dict)  # where each part of the day has a column
    slots_end: bool = False

    @property
    def shown(self) -> list[int]:
        return [
            *self.dated,
            *(at for at in (self.clock, self.numbered, self.minute, self.part) if at is not None),
        ]

    @property
    def used(self) -> set[int | None]:
        return {*self.shown, self.until, self.zone, *self.slots}


def time_columns(table: Table, cells: list[list[str]], name: str | None, has_zone: bool) -> TimeColumns:
    """`cells` is a sample of each column. With `has_zone`, times that name their own zone are preferred."""
    words = [title_words(title) for title in table.header]
    forms = [_form(one[:: len(one) // 30 + 1], title) for one, title in zip(cells, words, strict=True)]
    if name is not None:
        choices = [table.named_column(name, "time_column")]
    else:
        choices = sorted(
            range(len(words)),
            key=lambda at: (
                bool(_NOT_THE_TIME.search(words[at])),
                bool(END.search(words[at])),
                has_zone and zone_in_title(table.header[at]) is None,
            ),
        )
    days = [
        at for at, form in enumerate(forms) if form == "day" or (form == "number" and TIME.search(words[at]))
    ]
    parts = tuple(at for part in _PARTS for at, title in enumerate(words) if re.fullmatch(part, title))
    for at in choices:
        if name is not None and forms[at] in ("clock", "numbered") and (days or len(parts) == 3):
            found = _with_time_of_day(tuple(days[:1]) or parts, [at], forms, words)
        elif forms[at] == "stamp":
            found = TimeColumns((at,))
            if all(map(_MIDNIGHT.search, cells[at])) or forms[at + 1 : at + 2] == ["clock"]:
                found = _with_time_of_day((at,), _after(at, words), forms, words)
        elif at in days or (name is not None and forms[at] == "number"):
            whole_days = forms[at] == "day" or all(len(cell) == 5 for cell in cells[at])
            found = _with_time_of_day((at,), _after(at, words) if whole_days else [], forms, words)
        else:
            continue
        found = _completed(found, table, forms, words)
        # A date that recurs with no time of day labels the rows, and another column may have both.
        if name is None and found.shown == [at] and not found.slots and _are_recurring_days(cells[at]):
            timed = (one for one in choices if forms[one] == "stamp" and not _are_recurring_days(cells[one]))
            if (other := next(timed, None)) is not None and not _NOT_THE_TIME.search(words[other]):
                return _completed(TimeColumns((other,)), table, forms, words)
        return found
    if name is None and len(parts) == 3:
        return _completed(_with_time_of_day(parts, _after(0, words), forms, words), table, forms, words)
    if len(parts) == 2 and not any(re.fullmatch(_PARTS[0], words[at]) for at in parts):
        found = _with_time_of_day(parts, choices if name else _after(0, words), forms, words)
        return _completed(replace(found, is_yearless=True), table, forms, words)
    for at in choices:
        if sum(bool(YEARLESS.match(cell)) for cell in cells[at]) * 2 > len(cells[at]):
            return TimeColumns((at,), is_yearless=True)
    for at in choices:
        unit = title_unit(table.header[at], "time")
        if unit and (name or title_name(table.header[at]) in ("", "t", "time", "elapsed", "elapsedtime")):
            return TimeColumns((at,), elapsed=unit)
    cause = f"{table.titles(choices[:1])} holds no" if name else "no column holds"
    usable = [
        at
        for at, form in enumerate(forms)
        if form in ("stamp", "day", "number") or (cells[at] and title_unit(table.header[at], "time"))
    ]
    advice = f"Add such a column, or title one so; there are {table.titles()}."
    if usable:
        advice = f"Name the right one with time_column: {table.titles(usable)}."
    raise InputError(
        f"{table.path}:{table.header_line}: {cause} dates such as 2024-03-25 16:30, or hours from the start "
        f"under the title time_h. {advice}"
    )


def _form(cells: list[str], words: str) -> str | None:
    """See `cell_form`. Ranges count as their start, and `numbered` is for hours or periods by number."""

    def mostly(found: list[object]) -> bool:
        return sum(map(bool, found)) * 2 > len(found)

    if form := column_form(split_range(cell)[0] for cell in cells):
        return form
    titled = HOUR.search(words) or PERIOD.search(words)
    # 12.30 is a time of day only under a title that says so, and that names no kW or kWh.
    may_be_dotted = (titled or TIME.search(words)) and not title_unit(words, "power", "energy")
    filled = [cell for cell in cells if not is_missing(cell)]
    if mostly([(may_be_dotted or not re.fullmatch(r"[\d.]+", cell)) and clock_slot(cell) for cell in filled]):
        return "clock"
    if titled and mostly([numbered_slot(cell) for cell in cells]):
        return "numbered"
    return None


def _are_recurring_days(cells: list[str]) -> bool:
    return len(set(cells)) * 2 <= len(cells) and all(":" not in one or _MIDNIGHT.search(one) for one in cells)


def _after(at: int, words: list[str]) -> list[int]:
    """The columns in which to look for a date's time of day, the likeliest first."""
    own_end = bool(END.search(words[at]))
    return sorted(range(len(words)), key=lambda one: (bool(END.search(words[one])) != own_end, one < at))


def _with_time_of_day(
    dated: tuple[int, ...], choices: list[int], forms: list[str | None], words: list[str]
) -> TimeColumns:
    if clocks := [at for at in choices if forms[at] == "clock"]:
        return TimeColumns(dated, clock=clocks[0])
    if numbered := [at for at in choices if forms[at] == "numbered"]:
        minutes = (at for at, title in enumerate(words) if re.fullmatch(r"min(?:ut[eo]?s?)?", title))
        return TimeColumns(dated, numbered=numbered[0], minute=next(minutes, None))
    return TimeColumns(dated)


def _completed(found: TimeColumns, table: Table, forms: list[str | None], words: list[str]) -> TimeColumns:
    found.zone = next((at for at, title in enumerate(words) if ZONE_TITLE.search(title)), None)
    if found.numbered is not None:
        _find_parts(found, table, forms, words)
    last = found.shown[-1]
    if found.clock is None and found.numbered is None:
        _find_slots(found, table.header)
    if forms[last] in ("clock", "stamp") and not found.slots and not END.search(words[last]):
        zone = zone_in_title(table.header[last])
        ends = [at for at, title in enumerate(words) if forms[at] == forms[last] and END.search(title)]
        found.until = next((at for at in ends if at > last and zone_in_title(table.header[at]) == zone), None)
        if found.until is not None and forms[last : found.until].count(forms[last]) > 1:
            found.until = None  # it may belong to the start between, in another zone
    return found


def _find_parts(found: TimeColumns, table: Table, forms: list[str | None], words: list[str]) -> None:
    """Beside the hour, a market may number the quarters of that hour, or those of the whole day."""
    numbered = [at for at, form in enumerate(forms) if form == "numbered"]
    hour = next((at for at in numbered if HOUR.search(words[at])), None)
    for at in numbered:
        if hour is None or HOUR.search(words[at]) or found.numbered not in (hour, at):
            continue
        numbers = sorted({slot[1] for cell in table.distinct(at) if (slot := numbered_slot(cell))})
        if numbers != list(range(1, len(numbers) + 1)):
            continue
        pairs = {(row[hour], row[at]) for row in table.sample()}
        hours, periods = (len(set(column)) for column in zip(*pairs, strict=True))
        if len(numbers) in (2, 4, 6, 12) and len(pairs) > max(hours, periods):
            found.numbered, found.part, found.parts = hour, at, len(numbers)
        elif len(numbers) > 25:
            found.numbered = at


def _find_slots(found: TimeColumns, header: list[str]) -> None:
    """A row for each day, and a column for each of its hours."""
    plain = list(map(without_repeat_mark, header))
    header = [bare if plain.count(bare) > 1 else title for bare, title in zip(plain, header, strict=True)]
    slots = {at: slot for at, title in enumerate(header) if (slot := clock_slot(title))}
    if len(slots) >= 3:
        first, *_, last = slots
        # 00:30 … 24:00 can only be ends, and some write the last as 0:00.
        if not slots[last].length_us and slots[last].start_us % US_PER_DAY == 0 < slots[first].start_us:
            slots[last], found.slots_end = Slot(US_PER_DAY), True
        found.slots = slots
        return
    numbers = {at: pair for at, title in enumerate(header) if (pair := numbered_slot(title))}
    for word, count in Counter(word for word, _ in numbers.values()).most_common(1):
        own = {at: number for at, (other, number) in numbers.items() if other == word}
        low, high = min(own.values()), max(own.values())
        if low <= 1 and high - low + 1 in (24, 25, 48, 50, 96, 100, 144, 288) and count > high - low:
            length = period_length(high - low + 1)
            found.slots = {at: Slot((number - low) * length, length) for at, number in own.items()}
