"""The output of solar panels from a weather file, by pvlib's version of the PVWatts model."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_H
from peakshift.tables.series import Options, Series, SeriesFile
from peakshift.tables.series.typical import COMMON_YEAR, LEAP_YEAR, year_start_us
from peakshift.tables.sources.source import Site
from peakshift.tables.zones import WallClock

_WEATHER = ("ghi", "dni", "dhi", "temperature", "wind")
_POWER_PER_KELVIN = -0.0037
_GROUND_ALBEDO = 0.2
# Sines and powers differ in their last bits from one machine to the next, and the fingerprint must not.
_DECIMALS = 4


@dataclass(frozen=True)
class Panels:
    """Angles are in degrees. With no azimuth they face the equator."""

    tilt: float
    azimuth: float | None
    losses: float


def solar_output(path: Path, panels: Panels, **options: Any) -> Series:
    """In kW for each kW of the panels' rated power. It needs pvlib."""
    given = Options(**options)
    file = SeriesFile(path, given)
    site = file.source.site
    if site is None or any(file.source.column(quantity) is None for quantity in _WEATHER):
        raise InputError(
            f"{path}: this is no weather file with a site, sunshine, temperature and wind. Download a "
            "typical year as EPW. If this file has the panels' output, write file in place of weather."
        )
    weather = {quantity: file.series(quantity=quantity) for quantity in _WEATHER}
    sunshine = weather["ghi"]
    if panels.azimuth is None:
        panels = replace(panels, azimuth=180 if site.latitude >= 0 else 0)
    lengths_us = np.diff(sunshine.times_us, append=sunshine.end_us)
    middles_us = sunshine.times_us + round(np.median(lengths_us)) // 2
    sampled = {quantity: series.at(middles_us) for quantity, series in weather.items()}
    output = _output(middles_us + _origin_us(sunshine), site, panels, sampled).round(_DECIMALS)
    kwh = math.fsum(output * lengths_us) / US_PER_H
    note = (
        f"Worked out from the weather at {site.latitude:g}°, {site.longitude:g}°, for a tilt of "
        f"{panels.tilt:g}°, an azimuth of {panels.azimuth:g}° and losses of {panels.losses:.0%}: "
        f"{kwh:,.0f} kWh for each kW of peak over the whole file."
    )
    notes = dict.fromkeys(note for series in weather.values() for note in series.notes[1:])
    return replace(sunshine, values=output, notes=(note, *notes), is_irradiance=False)


def _origin_us(series: Series) -> int:
    """The moment, from 1970, from which a series' times count."""
    if (typical := series.typical) is not None:
        return year_start_us(LEAP_YEAR if typical.has_leap_day else COMMON_YEAR, typical)
    assert series.first is not None  # every source of weather has dates
    return WallClock(None).moment(series.first) - int(series.times_us[0])


def _output(moments_us: Ints, site: Site, panels: Panels, weather: dict[str, Floats]) -> Floats:
    import pandas as pd
    from pvlib import iam, inverter, irradiance, pvsystem, solarposition, temperature

    moments = pd.to_datetime(moments_us, unit="us", utc=True)
    sun = solarposition.get_solarposition(moments, site.latitude, site.longitude)
    angles = panels.tilt, panels.azimuth, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    plane = irradiance.get_total_irradiance(
        *angles,
        **{quantity: weather[quantity].clip(min=0) for quantity in ("dni", "ghi", "dhi")},
        dni_extra=irradiance.get_extra_radiation(moments).to_numpy(),
        albedo=_GROUND_ALBEDO,
        model="haydavies",
    )
    absorbed = plane["poa_direct"] * iam.physical(irradiance.aoi(*angles)) + plane["poa_diffuse"]
    cells_c = temperature.faiman(plane["poa_global"], weather["temperature"], weather["wind"])
    direct_kw = pvsystem.pvwatts_dc(absorbed, cells_c, 1, _POWER_PER_KELVIN) * (1 - panels.losses)
    output: Floats = np.nan_to_num(
        inverter.pvwatts(direct_kw, 1 / 0.96)
    )  # whose greatest output is then 1 kW
    return output
