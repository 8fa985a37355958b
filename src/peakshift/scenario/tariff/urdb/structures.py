"""The tiers and the schedules in which the Utility Rate Database states both energy and demand charges."""

from itertools import groupby
from typing import Any

from peakshift.model.billing.scale import Scale, flat, tiered
from peakshift.model.billing.time_of_use import KINDS_OF_DAY, WEEK, WEEKEND, YEAR, Days, Times
from peakshift.model.text import shorten
from peakshift.scenario.tariff.urdb.file import RateFile, has_amount

_TIER_KEYS = {"rate", "adj", "max", "unit", "sell"}


def read_scale(file: RateFile, key: str, tiers: list[dict[str, Any]]) -> Scale:
    """Each tier's rate includes its riders, `adj`. The last tier has no end."""
    if not tiers:
        raise file.error(key, "has a period that is in use and has no tiers")
    for tier in tiers:
        if tier.get("rate", 0) in (None, ""):  # the database leaves the key out where there is no rate
            raise file.error(key, "has a tier whose rate is empty")
        if unknown := [name for name in tier if name not in _TIER_KEYS and has_amount(tier[name])]:
            file.refused[key] = f'a tier with "{shorten(unknown[0])}", which is not a known key'
    rates = [sum(file.as_number(tier.get(name), key) for name in ("rate", "adj")) for tier in tiers]
    if len(set(rates)) == 1:
        return flat(rates[0])
    starts = [0.0, *(file.as_number(tier.get("max"), key) for tier in tiers[:-1])]
    if starts != sorted(set(starts)):
        raise file.error(key, "has tiers out of order: each but the last needs a max above the one before")
    return tiered(starts, rates)


def read_windows(file: RateFile, kind: str, count: int, has_holidays: bool) -> dict[int, list[Times]]:
    """The times of each period of "energy" or "demand" that is in use. Holidays count as weekends."""
    weekdays, weekends = (
        file.schedule(f"{kind}{days}schedule", f"{kind}ratestructure", count)
        for days in ("weekday", "weekend")
    )
    working = KINDS_OF_DAY["workdays" if has_holidays else "weekdays"]
    resting = (WEEKEND, WEEK if has_holidays else WEEKEND)
    months: dict[tuple[int, Days, int, int], list[int]] = {}
    for month, weekday, weekend in zip(YEAR, weekdays, weekends, strict=True):
        rows = {(WEEK, WEEK): weekday} if weekday == weekend else {working: weekday, resting: weekend}
        for days, row in rows.items():
            for period, run in groupby(range(24), row.__getitem__):
                hours = list(run)
                months.setdefault((period, days, hours[0], hours[-1] + 1), []).append(month)
    windows: dict[int, list[Times]] = {}
    for (period, days, start, stop), chosen in sorted(months.items()):
        windows.setdefault(period, []).append(Times(60 * start, 60 * stop, *days, tuple(chosen)))
    return windows
