"""Named formats. Each yields an ordinary table, with what is known of its clock, columns and units."""

from peakshift.tables.content import Content
from peakshift.tables.sources import (
    aemo,
    day_in_title,
    enedis,
    epw,
    green_button,
    green_button_csv,
    nasa,
    nem12,
    ninja,
    nrel,
    omie,
    open_meteo,
    pjm,
    pvgis,
)
from peakshift.tables.sources.source import Source

_READERS = (
    green_button.read,
    pvgis.read,
    ninja.read,
    open_meteo.read,
    epw.read,
    nem12.read,
    nrel.read_pvwatts,
    nrel.read_nsrdb,
    nrel.read_tmy3,
    nasa.read,
    green_button_csv.read_sce,
    green_button_csv.read_sdge,
    enedis.read,
    aemo.read,
    pjm.read,
    omie.read,
    day_in_title.read,
)


def known_source(content: Content) -> Source | None:
    return next(filter(None, (read(content) for read in _READERS)), None)


__all__ = ["Source", "known_source"]
