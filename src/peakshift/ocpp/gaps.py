"""The times for which a site's files have no value, and words for what `serve` then assumes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peakshift.model.calendar import WEEK_US
from peakshift.model.units import NEVER
from peakshift.ocpp.scenario import AHEAD_US
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.series import SHORT_GAP_US, SeriesReader, unit_of
from peakshift.scenario.settings.tariff.prices import PriceForm
from peakshift.scenario.text.document import KeyPath, path_text


class Gap(NamedTuple):
    start_us: int
    end_us: int
    notice: str


def gaps_of(scenario: Scenario, now_us: int) -> list[Gap]:
    """Those that have not passed. Solar has none, since control does not count on it."""
    reader = SeriesReader(scenario.document, scenario.settings, now_us + AHEAD_US, now_us + AHEAD_US)
    return [gap for at in reader.read if at[-1] != "solar" for gap in _gaps_in(reader, at, now_us)]


def _gaps_in(reader: SeriesReader, at: KeyPath, now_us: int) -> Iterator[Gap]:
    series, form, period_us = reader.read[at], reader.forms[at], reader.repeated_us(at)
    part = reader.part(at, (form.exchange_rate or 1) if isinstance(form, PriceForm) else 1)

    def when(time_us: int) -> str:
        return f"{reader.calendar.moment(time_us):%Y-%m-%d %H:%M}"

    def gap(start_us: int, end_us: int, lacks: str, stand_in: str) -> Gap:
        value = part.at(np.array([max(start_us, now_us)]))[0]
        stand_in = stand_in or f"{value:,.6g} {unit_of(form)} is assumed"
        return Gap(start_us, end_us, f"{path_text(at)}: The file {lacks}, so {stand_in}.")

    repeated = f"its nearest {'week' if period_us == WEEK_US else 'day'} is repeated" * bool(period_us)
    if (first_us := int(series.times_us[0])) > now_us:
        yield gap(now_us, first_us, f"begins only at {when(first_us)}", repeated)
    for start_us, end_us in series.holes:
        if end_us > now_us and end_us - start_us > SHORT_GAP_US:
            lacks = f"has no values from {when(start_us)} to {when(end_us)}"
            yield gap(start_us, end_us, lacks, "they are interpolated" * (form.gaps == "interpolate"))
    yield gap(series.end_us, NEVER, f"ended at {when(series.end_us)}", repeated)
