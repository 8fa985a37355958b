"""The page's prices and bill. They never come over the broker, where a policy could hear tomorrow's."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.series import Recorded, StepSeries
from peakshift.model.tariff import PRICE_SCALE, Tariff
from peakshift.model.units import MAX_HOURS, US_PER_H, to_us
from peakshift.results.display.bill_lines import lines_table
from peakshift.results.display.bills import bill_table, bill_warnings
from peakshift.results.display.dates import calendar_of
from peakshift.results.display.measures import Summary, value_at
from peakshift.results.profile import Steps
from peakshift.results.wording import optimum_notes
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.tariff.sheet import read_sheet
from peakshift.scenario.text.sources import SAVED_NAME, read_source
from peakshift.web.dashboard.heading import MISSHAPEN

_EXACT_US = 7 * 24 * US_PER_H  # the longest span that the page offers, short of the whole run
_MOST_LINES = 200


def read_tariff(folder: Path, summary: Summary) -> Tariff | None:
    """That of a recorded run, or None if it had none or its files are not as they were written."""
    with suppress(OSError, ValueError, TypeError):
        if not summary.get("bill"):
            return None
        times_h, *columns = np.loadtxt(folder / "prices.csv", delimiter=",", skiprows=1, ndmin=2).T
        times_us = np.rint(times_h * US_PER_H).astype(np.int64)
        price, export_price = (StepSeries((Recorded(times_us, each),), PRICE_SCALE) for each in columns)
        root, _ = read_source(folder / SAVED_NAME)
        given = TariffSettings.model_validate(root.nearest(("tariff",)).unwrap())
        until_us = to_us(value_at(summary, "time.reached_h"))
        sheet, _ = read_sheet(root, given, calendar_of(summary) or Calendar(), until_us)
        return replace(
            sheet, currency=value_at(summary, "bill.currency"), price=price, export_price=export_price
        )
    return None


def prices_view(tariff: Tariff, now_us: int) -> dict[str, Any]:
    """The prices up to now. If there are many, those before the last week are means."""
    end_us = min(max(now_us, 1), MAX_HOURS * US_PER_H)
    times_us, price, export_price = tariff.between(0, end_us)
    exports = step_points(times_us, export_price, end_us) if export_price.any() else []
    return {
        "price": step_points(times_us, price, end_us),
        "export_price": exports,
    }


def step_points(times_us: Any, values: Any, end_us: int, part: str = "mean_kw") -> list[tuple[float, float]]:
    """`part` is that of an envelope which stands for many steps."""
    whole, found = Steps(times_us.astype(float), values, end_us), []
    split_us = max(0, end_us - _EXACT_US)
    for steps in (whole.between(0, split_us), whole.between(split_us, end_us)):
        curve = steps.envelope()
        found += list(zip(curve["edges_h"], curve[part], strict=False))
    return [*found, (end_us, found[-1][1])]


def bill_view(summary: Summary | None) -> dict[str, Any] | None:
    """A finished run's bill, as the terminal shows it. The summary may be anyone's writing."""
    with suppress(*MISSHAPEN):
        if summary and summary.get("bill"):
            titles, rows = bill_table(summary)
            notes = [*bill_warnings(summary), *optimum_notes(summary)]
            return {
                "titles": titles,
                "rows": rows,
                "notes": notes,
                "lines": lines_table(summary, _MOST_LINES),
            }
    return None
