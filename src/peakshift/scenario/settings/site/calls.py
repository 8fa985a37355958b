"""What a scenario may say about a call to cut back."""

from datetime import datetime
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from peakshift.model.units import read_quantity
from peakshift.scenario.settings.dates import read_moment
from peakshift.scenario.settings.values import Fault, Hours, Kw, Section, read_amount


def _read_start(value: object) -> datetime | float:
    is_hours = isinstance(value, int | float) or read_quantity(str(value)) is not None
    return read_amount(value, "time") if is_hours else read_moment(value)


class CallSettings(Section):
    """A limit on the site for a while, of which policies learn only shortly before."""

    start: Annotated[
        datetime | float, PlainValidator(_read_start), WithJsonSchema({"type": ["string", "number"]})
    ]
    """Give the time from the start of the run, such as 41h, or a date and time, such as 2025-01-07 17:00."""
    duration: Hours
    """Give how long it lasts, such as 2h."""
    limit: Kw
    """Give the most that the whole site may import meanwhile, such as 0kW."""
    notice: Hours = 0.0
    """How long before its start it is announced, such as 8h. At its start if left out."""

    def _check(self) -> None:
        if not self.duration:
            raise Fault(("duration",), "is 0. Give how long the call lasts, such as 2h.")
