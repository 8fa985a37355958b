"""From the setting tariff.holidays to dates."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from peakshift.model.calendar import Calendar
from peakshift.model.errors import suggestion
from peakshift.model.text import shorten
from peakshift.scenario.settings.dates import read_moment
from peakshift.scenario.text.document import Node

_AT = ("tariff", "holidays")


def read_holidays(root: Node, entries: Sequence[str], calendar: Calendar, until_us: int) -> frozenset[date]:
    """Those of the run's years, and of the next, into which a policy may look."""
    if entries and calendar.start is None:
        raise root.error(_AT, "needs the run's dates. Give the scenario a start, such as start: 2025-01-06.")
    years = range(calendar.moment(0).year, calendar.moment(until_us).year + 2)
    days = set[date]()
    for entry in entries:
        try:
            days |= {read_moment(entry).date()} if entry[0].isdigit() else _public_holidays(entry, years)
        except ValueError as error:
            raise root.error(_AT, str(error)) from None
    return frozenset(days)


@lru_cache(maxsize=16)  # studies and environments load one scenario again for each seed
def _public_holidays(place: str, years: range) -> frozenset[date]:
    """`place` is a country's code, or a region's, as in ISO 3166."""
    import holidays

    country, _, region = place.strip().replace("_", "-").partition("-")
    try:
        known = holidays.country_holidays(country.upper())
    except NotImplementedError:
        raise ValueError(
            f'is "{shorten(place)}", which is not a known country. '
            "Give its two-letter code, such as NO or US, a region such as US-CA, or a list of dates."
        ) from None
    regions = {name.upper(): name for name in known.subdivisions}
    if region and region.upper() not in regions:
        advice = suggestion(region[:80], known.subdivisions) if regions else "Give the country alone."
        raise ValueError(f'is "{shorten(place)}", but {country.upper()} has no such region. {advice}')
    found = holidays.country_holidays(country.upper(), regions.get(region.upper()), years)
    if years[0] not in {day.year for day in found}:
        raise ValueError(f'is "{place}", whose holidays in {years[0]} are not known. List their dates.')
    return frozenset(found)
