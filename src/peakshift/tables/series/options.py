"""What a reader of a time series may be told."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from peakshift.tables.reader import Where

GAPS = ("hold", "zero", "interpolate", "error")
POWERS = ("load", "solar")
SUNSHINE = ("solar", "ghi", "dni", "dhi")

Quantity = Literal["load", "solar", "price", "temperature", "wind", "ghi", "dni", "dhi", "number"]


@dataclass(frozen=True)
class Options:
    """Most are the settings of the same name.

    `quantity` guides the choice of a column. A load or solar comes out in kW and a price per kWh; the others
    come as the file has them. Prices in another currency than `currency` are an error.
    """

    quantity: Quantity = "load"
    currency: str | None = None
    column: str | None = None
    time_column: str | None = None
    where: Where | None = None
    unit: str | None = None
    time_marks: Literal["start", "end"] | None = None
    running_total: bool | None = None
    start: datetime | None = None
    timezone: str | None = None
    is_zone_assumed: bool = False  # the zone is the scenario's, and was not given for this file
    date_order: str | None = None
    swapped_dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    gaps: str | None = None
    sheet: str | None = None
