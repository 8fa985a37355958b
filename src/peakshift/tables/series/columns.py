"""Which column of a time series holds its values, and whether the table holds more than one series."""

import re
from itertools import groupby

from peakshift.model.errors import InputError
from peakshift.tables import Table, is_missing
from peakshift.tables.dates import cell_form
from peakshift.tables.numbers import signed
from peakshift.tables.rows import listing
from peakshift.tables.series.money import price_unit
from peakshift.tables.series.options import POWERS, Options
from peakshift.tables.series.remarks import about_column
from peakshift.tables.series.time_columns import HOUR, TIME, TimeColumns
from peakshift.tables.series.units import AMOUNT, is_price, where_setting
from peakshift.tables.titles import title_name, title_unit, title_words

LOAD = re.compile(r"load|demand|last\b|consum|consom|verbrauch|verbruik|forbruk|usage")
DERIVED = re.compile(
    r"forecast|ahead|predict|progno|pr[eé]vision|residual|\bin[ck]l"
    r"|self ?consum|auto ?cons|eigenverbr|dire[ck]t"
)
SOLAR = re.compile(
    r"solar|\bpv|photovolt|genera(?:[tc]ion|ted)|erzeug|produ[ck](?:ed|[tc]?i)|\byield|ertrag|opwek"
)
_OUTDOORS = re.compile(r"\bout|ambient|\bair\b|\bdry|aussen|\bext|\bute")
_PRICE = re.compile(r"price|preis|pri[sx]|prijs|precio|prezzo|preco|hinta|\bcena|tarif|\brate|\brrp|\blb?mp")
IMPORT = re.compile(
    r"\bimport|\bdelivered|offtake|bezug|netz bezogen|from (?:the )?grid|afname|\blevering|soutir|preli?ev"
    r"|\b1 8 0\b"
)
EXPORT = re.compile(
    r"\bexport|\breceived|\breturned|ein(?:ge)?speis|feed ?in|to (?:the )?grid|injec|teruglever|immission"
    r"|\bvertid|\b2 8 0\b"
)
# What sets apart the columns that a meter splits one quantity into: its tariffs, phases or circuits.
PART = re.compile(
    r"\b(?:(?:t|l|tariff?|rate|phase) ?\d|phase [abc]|[hn]t|(?:hoch|nieder)tarif|day|night|dag|nacht|normaal"
    r"|dal|(?:(?:off|mid|on) ?)?peak|shoulder|general usage|controlled load(?: \d)?)\b"
)
_LABEL = re.compile(r"\b(?:id|no|nr|number|serial|code)\b|nummer|numero|^identifi")
_SERIES = re.compile(
    r"(?:area|zone|region|country|node|meter|mpan|mprn|nmi|ean|zahler|zahlpunkt|household|customer|site"
    r"|sensor|entity|channel|obis)(?: ?(?:id|name|no|nr|number|code|point))?$"
)


def is_series_title(title: str) -> bool:
    words = title_words(title)
    found = any(pattern.search(words) for pattern in (TIME, HOUR, LOAD, _PRICE))
    return found or bool(title_unit(title, "power", "energy"))


def sampled_columns(table: Table) -> list[list[str]]:
    """The first cells of each column that are not missing."""
    place = f"{table.path}:{table.header_line}"
    if any(cell_form(title) in ("stamp", "day") for title in table.header[:2]) or all(
        re.fullmatch(r"[-\d.,]+", title) for title in table.header
    ):
        raise InputError(f"{place}: the file has no header. Add a first line such as time,load_kw.")
    sample = table.sample()
    if not sample:
        fault = next((f"{table.path}:{row.line}: {row.fault}" for row in table.rows()), None)
        raise InputError(fault or f"{place}: there are no rows under the header. Add one for each time.")
    return [[row[at] for row in sample if not is_missing(row[at])] for at in range(len(table.header))]


def numeric_columns(table: Table, cells: list[list[str]], times: TimeColumns) -> list[int]:
    """The columns that could hold the values."""
    header = table.header
    numeric = [
        at
        for at in range(len(header))
        if at not in times.used
        and not any(cell_form(cell) in ("stamp", "day", "clock") for cell in cells[at][:2])
        if title_name(header[at]) not in ("", "id", "index", "row")
        or title_unit(header[at], "power", "energy")
        if sum(bool(AMOUNT.fullmatch(signed(cell))) for cell in cells[at]) * 2 >= len(cells[at])
    ]
    return _narrowed(numeric, [at for at in numeric if not _names_something(header[at])])


def value_column(table: Table, cells: list[list[str]], numeric: list[int], options: Options) -> int:
    header, quantity = table.header, options.quantity
    words = {at: title_words(header[at]) for at in numeric}
    if quantity == "price":
        wanted = (
            (options.currency.upper(),) if options.currency else price_unit(options.unit or "").currencies
        )
        units = {at: price_unit(header[at]) for at in numeric}
        numeric = _narrowed(
            numeric, [at for at in numeric if units[at].currencies or _PRICE.search(words[at])]
        )
        numeric = _narrowed(numeric, [at for at in numeric if set(wanted) & set(units[at].currencies)])
    elif quantity in POWERS:
        numeric = _narrowed(numeric, [at for at in numeric if not is_price(header[at])])
        numeric = _narrowed(numeric, [at for at in numeric if title_unit(header[at], "power", "energy")])
        numeric = _narrowed(numeric, [at for at in numeric if _is_explained_as_power(table, at)])
    if quantity == "solar":
        numeric = _narrowed(numeric, [at for at in numeric if SOLAR.search(words[at])])
    elif quantity == "temperature":
        numeric = _narrowed(numeric, [at for at in numeric if re.search(r"temp|°", header[at].lower())])
        numeric = _narrowed(numeric, [at for at in numeric if _OUTDOORS.search(words[at])])
    if len(numeric) > 1:
        filled = [at for at in numeric if cells[at] or not all(map(is_missing, table.distinct(at)))]
        numeric = _narrowed(numeric, filled)
    if len(numeric) == 1:
        return numeric[0]
    loads = [at for at in numeric if quantity == "load" and LOAD.search(words[at])]
    loads.sort(key=lambda at: (bool(DERIVED.search(words[at])), bool(PART.search(words[at]))))
    has_solar, has_import = (any(kind.search(words[at]) for at in numeric) for kind in (SOLAR, IMPORT))
    # Beside a column of solar, a load may be the whole, or else the import if that has no column.
    if loads and (not has_solar or (has_import and not IMPORT.search(words[loads[0]]))):
        return loads[0]
    cause = "several columns could be the values" if numeric else "no column beside the times holds numbers"
    raise InputError(
        f"{table.path}:{table.header_line}: {cause}. "
        f"Name one with the setting column: {table.titles(numeric or None)}."
    )


def _is_explained_as_power(table: Table, at: int) -> bool:
    """An irradiance, in W/m2, is no power."""
    texts = about_column(table, at)
    return any(title_unit(text, "power", "energy") and not re.search(r"/ ?m", text) for text in texts)


def refuse_several(table: Table, at: int) -> None:
    """Stops if this column names more than one meter."""
    if len(table.distinct(at)) > 1:
        raise InputError(f"{table.path}: {_several(table, at)}")


def refuse_mixed_series(table: Table, cells: list[list[str]], used: set[int | None]) -> None:
    """Stops if the rows go back and forth between areas or meters, even if no two have the same time."""
    for at, title in enumerate(table.header):
        if at not in used and _SERIES.search(title_words(title)) and not title_unit(title, "power", "energy"):
            names = set(cells[at])
            if 1 < len(names) <= len(cells[at]) // 2 and len(list(groupby(cells[at]))) >= 2 * len(names):
                raise InputError(f"{table.path}:{table.header_line}: {_several(table, at)}")


def same_time_advice(table: Table, lines: tuple[int, ...], used: set[int | None]) -> str | None:
    """How to choose between two lines with one time, if a column tells them apart."""
    rows = [row.cells for row in table.rows() if row.line in lines]
    total = sum(1 for _ in table.rows())
    choices = [
        at
        for at in range(len(table.header))
        if at not in used and len({row[at] for row in rows}) > 1
        if not any(cell_form(row[at]) in ("stamp", "day", "clock") for row in rows)
        if len(table.distinct(at)) <= max(2, total // 2)
    ]
    choices = _narrowed(choices, [at for at in choices if _SERIES.search(title_words(table.header[at]))])
    choices = _narrowed(choices, [at for at in choices if not AMOUNT.fullmatch(rows[0][at])])
    return _several(table, choices[0]) if choices else None


def _names_something(title: str) -> bool:
    words = title_words(title)
    named = _SERIES.search(words) or _LABEL.search(words)
    return bool(named) and not title_unit(title, "power", "energy") and not _PRICE.search(words)


def _several(table: Table, at: int) -> str:
    names = table.distinct(at)
    return (
        f"The table holds a series for each {table.titles([at])}: {listing(names)}. "
        f"Choose one, as in {where_setting(table.header[at], names[0])}."
    )


def _narrowed(columns: list[int], better: list[int]) -> list[int]:
    return better or columns
