"""The forms in which a scenario gives a value that changes over time, such as its base load."""

from typing import Annotated, ClassVar, Literal, get_args

from pydantic import BeforeValidator, WithJsonSchema

from peakshift.scenario.settings.dates import Moment, Zone
from peakshift.scenario.settings.shapes import DailyKw, Fraction, Weekly
from peakshift.scenario.settings.supply import GivenPhases
from peakshift.scenario.settings.values import (
    Fault,
    Flag,
    Kw,
    Number,
    OrShort,
    Reference,
    Section,
    found,
    one_of,
)

_Gaps = Literal["hold", "zero", "interpolate", "error"]
_Wanted = Annotated[
    list[Reference],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    WithJsonSchema({"type": ["string", "number", "array"]}),
]
_SCALINGS = ("scale", "peak", "mean")
_OF_SHAPES = ("daily", "weekend", "weekly")
_OF_PANELS = ("tilt", "azimuth", "losses")
_OF_WEATHER = ("weather", "peak", "phases", "start", "gaps", "decimal", "encoding", "sheet")


def _read_where(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError(
            f"{found(value)}, but needs a column's title and its value, as in {{PriceArea: DK2}}."
        )
    return value


class SeriesForm(Section):
    """A value that changes over time, from a daily shape or from a time series."""

    _EXAMPLES: ClassVar[str] = "{daily: 12kW} or {file: load.csv}"
    _OF_BOTH: ClassVar[tuple[str, ...]] = _SCALINGS

    daily: DailyKw | None = None
    """The power over a day: one value, 24 of them, or values by time, as in {"07:00": 9kW, "23:00": 4kW}."""
    weekend: DailyKw | None = None
    """Takes the place of daily on Saturday and Sunday."""
    weekly: Weekly | None = None
    """A factor for each day: seven from Monday, or by name, as in {sat: 1.2, sun: 1.2}."""
    file: Reference | None = None
    """The path of a time series, from the scenario file's folder."""
    scale: Number | None = None
    """Multiplies every value."""
    peak: Kw | None = None
    """Scales the whole shape or file to this highest value, such as 40kW."""
    mean: Kw | None = None
    """Scales the whole shape or file to this mean, such as 15kW."""
    start: Moment | None = None
    """The date and time in the file at which the run begins, if that is not the scenario's start."""
    timezone: Zone | None = None
    """The zone of the file's times, if that is not the scenario's, and the file or its source has none."""
    column: Reference | None = None
    """The title of the column that holds the values."""
    time_column: Reference | None = None
    """The title of the column that holds the times."""
    where: Annotated[dict[Reference, _Wanted], BeforeValidator(_read_where)] | None = None
    """Reads only the rows with these values, as in {PriceArea: DK2}, of a table that holds several series."""
    time_marks: Annotated[Literal["start", "end"], one_of(("start", "end"))] | None = None
    """Whether a time marks the start or the end of its interval. By default, its title tells."""
    running_total: Flag | None = None
    """Whether the values are a meter's running total, where the title and the values do not show it."""
    unit: Reference | None = None
    """The values' unit, where the title does not name it: a power such as kW, or an energy such as kWh."""
    gaps: Annotated[_Gaps, one_of(get_args(_Gaps))] = "hold"
    """What stands in for missing values: hold, zero, interpolate or error."""
    date_order: Reference | None = None
    """The order of day, month and year, such as dmy, where the file's dates do not show it."""
    swapped_dates: Annotated[Literal["mend", "keep"], one_of(("mend", "keep"))] | None = None
    """What to do if a spreadsheet seems to have swapped days and months: mend or keep."""
    decimal: Annotated[Literal[".", ","], one_of((".", ","))] | None = None
    """The decimal mark, "." or ",", where the file's numbers do not show it."""
    encoding: Reference | None = None
    """The file's encoding, such as cp1250, if it is not UTF-8, UTF-16 or Windows-1252."""
    sheet: Reference | None = None
    """The workbook's sheet, or all."""

    @property
    def file_key(self) -> str | None:
        """The setting that names the file, if there is one."""
        return None if self.file is None else "file"

    def _check(self) -> None:
        if (self.daily is None) == (self.file_key is None):
            raise Fault((), f"needs either daily or file, as in {self._EXAMPLES}. Give one.")
        given = [key for key in type(self).model_fields if key in self.model_fields_set]
        for key in given:
            if key not in self._OF_BOTH and (key in _OF_SHAPES) != (self.file_key is None):
                raise Fault((key,), f"goes only with {'daily' if self.file_key else 'file'}. Remove it.")
        if len(scalings := [key for key in given if key in _SCALINGS]) > 1:
            raise Fault((scalings[1],), f"and {scalings[0]} both set the size. Keep one of them.")


class LoadForm(SeriesForm):
    """A load that no policy controls, from a daily shape or from a time series."""

    _OF_BOTH: ClassVar[tuple[str, ...]] = (*_SCALINGS, "phases")

    phases: GivenPhases | None = None
    """Names such as [L2], or in a home 1, for the home's own phase. It is spread evenly if left out."""


class SolarForm(LoadForm):
    """Generation, from a daily shape, from a time series, or worked out from a weather file."""

    _EXAMPLES: ClassVar[str] = "{daily: 12kW}, {file: solar.csv} or {weather: site.epw, peak: 10kW}"

    weather: Reference | None = None
    """The path of a weather file, such as an EPW. With it, peak is the panels' rated power."""
    tilt: Number = 30
    """The panels' slope in degrees, from 0 for flat to 90. 30 if left out."""
    azimuth: Number | None = None
    """Where they face, in degrees clockwise from north: 180 is south. The equator if left out."""
    losses: Fraction = 0.14
    """What dirt, shade and wiring take, before the inverter. 14% if left out."""

    @property
    def file_key(self) -> str | None:
        return super().file_key if self.weather is None else "weather"

    def _check(self) -> None:
        given = [key for key in type(self).model_fields if key in self.model_fields_set]
        if self.weather is None:
            for key in (key for key in given if key in _OF_PANELS):
                raise Fault(
                    (key,), "goes only with weather, as in {weather: site.epw, peak: 10kW}. Remove it."
                )
            return super()._check()
        for key in (key for key in given if key not in (*_OF_PANELS, *_OF_WEATHER)):
            raise Fault((key,), "does not go with weather. Remove one of them.")
        if self.peak is None:
            raise Fault(("peak",), "is missing. Give the panels' rated power, as in peak: 10kW.")
        if not 0 <= self.tilt <= 90:
            raise Fault(("tilt",), f"is {self.tilt:g}. Give from 0 for flat to 90 for upright.")
        if self.azimuth is not None and not 0 <= self.azimuth <= 360:
            raise Fault(("azimuth",), f"is {self.azimuth:g}. Give from 0 to 360: east is 90, and south 180.")


_SHORT = OrShort({"type": ["string", "number", "array"]})
Load = Annotated[LoadForm, _SHORT]
Solar = Annotated[SolarForm, _SHORT]
