"""The load curve of a French Linky meter. Each value is the mean power up to its time."""

from peakshift.tables.content import Content
from peakshift.tables.sources.source import Source, stated_under, table_under


def read(content: Content) -> Source | None:
    """A small table about the meter stands above the readings, and has their unit."""
    about = stated_under(content, "identifiantprm")
    table = about and table_under(content, lambda keys: keys[:2] == ["horodate", "valeur"])
    if not table:
        return None
    unit = about.get("unite") or about.get("unité")
    return Source(table, "Enedis", units={"Valeur": unit} if unit else {}, time_marks="end")
