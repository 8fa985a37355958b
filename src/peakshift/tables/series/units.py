"""The unit of a series' values. It is taken from the nearest place that tells it, and never guessed."""

import json
import re
from collections.abc import Iterator

from peakshift.model.errors import InputError
from peakshift.tables import Table, is_missing
from peakshift.tables.numbers import signed
from peakshift.tables.rows import listing, shown
from peakshift.tables.series.money import PriceUnit, named_price_unit, price_unit
from peakshift.tables.series.remarks import about_column, general_remarks
from peakshift.tables.titles import UNITS, named_unit, title_unit, title_words

AMOUNT = re.compile(
    r"([-+−]?)([€£$]?) ?([-+−]?[.,]?\d(?:[\d.,'’]|\s(?=\d))*(?:[eE][-+]?\d+)?)\s*([^\d:]{0,12})"
)
_UNIT_TITLE = re.compile(
    r"\bunits?\b|\buom\b|einheit|\bunite\b|unidad|\bunita\b|eenheid|enhe[td]|yksikko|jednostka"
    r"|currency|wahrung|valuta|devise|moneda|waluta"
)
# In a title row, "Load in kW" gives the unit, and "Connection: 11 kW" does not.
_SIZE = re.compile(r"\d ?[kMG]?W|^[\d.,]+$", re.IGNORECASE)
_PER_AREA = re.compile(r"Wh? ?(?:/ ?m|[ ._]?m\^?-?[2²])", re.IGNORECASE)
_DEGREES = re.compile(
    r"(?:[°º(\[_]|deg(?:rees?)?|temp(?:erature)?|^|\b(?=fahr|cels)) ?([CF])(?:ahrenheit|elsius)?\b",
    re.IGNORECASE,
)
_KIND_TITLE = re.compile(r"\b(?:type|register|channel|direction)$")
_PLAIN = re.compile(r"\w[\w ./()-]*")


def load_unit(table: Table, at: int, given: str | None) -> str:
    """A unit of power, or of energy."""
    if given is not None:
        if (unit := named_unit(given, "power", "energy")) is None:
            units = ", ".join((*UNITS["power"], *UNITS["energy"]))
            raise InputError(f"{table.path}: unit is {shown(given)}. Choose from: {units}.")
        return unit
    cause = "names no unit"
    for texts in _places(table, at):
        prices = [text for text in texts if is_price(text)]
        found = {title_unit(text, "power", "energy") or "" for text in texts if text not in prices} - {""}
        if len(found) == 1:
            return found.pop()
        if prices:
            cause = f"holds prices ({shown(prices[0])}), so it names no unit of power or energy"
            break
    raise InputError(
        f"{table.path}:{table.header_line}: the column {table.titles([at])} {cause}. Give it, as in "
        "unit: kW for power, or unit: kWh for the energy in each interval."
    )


def is_per_area(table: Table, at: int, known: str | None) -> bool:
    """Whether a column holds sunshine on a square metre. `known` is the unit that its source uses."""
    texts = [known] if known else [table.header[at], *about_column(table, at)]
    return any(map(_PER_AREA.search, texts))


def is_fahrenheit(table: Table, at: int, given: str | None) -> bool:
    for texts in [[given]] if given else _places(table, at):
        if scales := {match[1].upper() for text in texts for match in _DEGREES.finditer(text)}:
            return scales == {"F"}
    return False


def is_price(title: str) -> bool:
    unit = price_unit(title)
    return bool(unit.currencies and unit.energy)


def unit_of_price(table: Table, at: int, given: str | None, currency: str | None) -> PriceUnit:
    """The money and the energy may be told in different places, as in `Price (per MWh)` and a Currency."""
    place, title = f"{table.path}:{table.header_line}", table.titles([at])
    unit = PriceUnit() if given is None else named_price_unit(given)
    if unit is None:
        raise InputError(
            f"{table.path}: unit is {shown(str(given))}, which is not a known unit of price. "
            "Write a currency and an energy, such as EUR/MWh, NOK/kWh, ct/kWh or p/kWh."
        )
    own = price_unit(table.header[at]).currencies
    if own and unit.currencies and not set(own) & set(unit.currencies):
        raise InputError(
            f"{place}: unit is {shown(str(given))}, but the column {title} is in {' or '.join(own)}. "
            "Currencies are not converted: name another column, or correct the unit."
        )
    for texts in _places(table, at):
        found = list(map(price_unit, texts))
        monies = {(one.currencies, one.worth) for one in found if one.currencies}
        energies = {one.energy for one in found if one.energy}
        currencies, worth = monies.pop() if len(monies) == 1 else ((), None)
        unit = PriceUnit(
            tuple(code for code in unit.currencies if code in currencies) or unit.currencies or currencies,
            unit.worth or worth,
            unit.energy or (energies.pop() if len(energies) == 1 else None),
        )
        if unit.worth and unit.energy and len(unit.currencies) == 1:
            break
    if not unit.worth or not unit.energy:
        money = unit.currencies[0] if unit.currencies else currency or "EUR"
        money = "ct" if unit.worth == 0.01 else money
        lack, units = "no unit of price", f"{money}/MWh, {money}/kWh or ct/kWh"
        if unit.worth:
            lack, units = "a currency, but not per how much energy", f"{money}/MWh or {money}/kWh"
        elif unit.energy:
            lack, units = "no known currency", f"{money}/{unit.energy} or ct/{unit.energy}"
        raise InputError(f"{place}: the column {title} names {lack}. Give it, as in unit: {units}.")
    if currency is None:
        return unit
    if currency.upper() not in unit.currencies:
        raise InputError(
            f"{place}: the column {title} is in {' or '.join(unit.currencies)}, but the currency is "
            f"{currency}. Currencies are not converted: name another column, or change the currency."
        )
    return PriceUnit((currency.upper(),), unit.worth, unit.energy)


def where_setting(title: str, value: str) -> str:
    """As it can be pasted into a scenario: in quotes, if YAML would read it otherwise."""
    key, text = (
        one if _PLAIN.fullmatch(one) else json.dumps(one, ensure_ascii=False) for one in (title, value)
    )
    return f"where: {{{key}: {text}}}"


def _places(table: Table, at: int) -> Iterator[list[str]]:
    """The texts that may tell a column's unit, the nearest first."""
    yield [table.header[at]]
    yield [text for text in about_column(table, at) if not _SIZE.search(text)]
    # A row of units under the header, or a unit beside each number.
    for cell in [row[at] for row in table.sample(20) if not is_missing(row[at])][:1]:
        yield [f"{match[2]} {match[4]}" if (match := AMOUNT.fullmatch(signed(cell))) else cell]
    columns = [one for one, title in enumerate(table.header) if _UNIT_TITLE.search(title_words(title))]
    # Where each value has a unit column of its own, that follows it.
    for one in sorted(set(columns) - {at}, key=lambda one: one != at + 1):
        found = [cell for cell in table.distinct(one) if not is_missing(cell)]
        if any(AMOUNT.fullmatch(cell) for cell in found):
            continue
        if len(set(map(str.casefold, found))) > 1:
            raise InputError(
                f"{table.path}:{table.header_line}: {table.titles([one])} holds several units: "
                f"{listing(found)}. Choose one, as in {where_setting(table.header[one], found[0])}."
            )
        yield found[:1]
    # The kind of each reading may end in its unit, as in "Active Import Interval (kW)".
    kinds = [one for one, title in enumerate(table.header) if _KIND_TITLE.search(title_words(title))]
    yield [name for one in kinds for name in table.distinct(one) if not _SIZE.search(name)]
    above = table.above()
    yield [row[at] for row in above if at < len(row) and named_unit(row[at], "power", "energy")]
    yield [row[at] for row in above if at < len(row) and named_price_unit(row[at])]
    yield [" ".join(row) for row in above if not any(map(_SIZE.search, row))]
    yield [" ".join(row) for row in general_remarks(table) if not any(map(_SIZE.search, row))]
