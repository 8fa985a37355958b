"""Rows of JSON: an array of objects, an object that holds rows or columns, or one object a line."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from peakshift.model.errors import InputError
from peakshift.tables.rows import ALL_SHEETS, Numeral, Row, listing, shown

MAX_KEYS = 1000

_START = re.compile(r'\s*(?:\[\s*(?:[{\]]|\Z)|\{\s*["}]|\[\s*\[)')
_COMMENTS = re.compile(r"(?:\s*+(?://|#)[^\r\n]*+)*+")
_SPACE = re.compile(r"\s*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_NOT_OBJECT = 'this is not an object. Write each row like {"name": value, …}.'
# An object becomes a tuple of pairs, in which a repeated key still shows. Numbers keep their spelling.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_float=Numeral, parse_int=Numeral, parse_constant=Numeral
)

_Item = tuple[int, object]
_Steps = tuple[tuple[int, str | int], ...]  # each member's place and its key


def looks_like_json(text: str) -> bool:
    return _START.match(text, _skip(text, 0, _COMMENTS)) is not None


def json_rows(text: str, path: Path, name: str | None = None) -> tuple[list[str], list[Row]]:
    """The keys in order of first use, and a row for each object, which ends at its last known key.

    `name` chooses among the arrays that an object holds.
    """
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    start = _skip(text, 0, _COMMENTS)
    text = "\n" * text.count("\n", 0, start) + text[start:]
    keys: dict[str, int] = {}
    if (
        name is not None
        and name.lower() != ALL_SHEETS
        and (_is_one_per_line(text) or text.lstrip()[0] == "[")
    ):
        raise _no_array(path, name, [])
    rows = []
    try:
        for line, item in _lines(text) if _is_one_per_line(text) else _document(text, path, name):
            rows.append(_row(line, item, keys))
            if len(keys) > MAX_KEYS:
                raise InputError(
                    f"{path}:{line}: the objects have over {MAX_KEYS:,} different keys. "
                    "Write one object for each row, with the columns as its keys."
                )
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: {_invalid(error)}") from None
    except RecursionError:
        raise InputError(
            f"{path}: the JSON is nested too deeply. Write one flat object for each row."
        ) from None
    return list(keys), rows


def _invalid(error: json.JSONDecodeError) -> str:
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    return (
        f"this is not valid JSON ({cause}, at column {error.colno}). Check its quotes, commas and brackets."
    )


def _is_one_per_line(text: str) -> bool:
    """Whether the first two lines both open an object, as no single document's do."""
    return re.match(r"\s*+(?=\{)[^\n]*[^\s\[,:][ \t]*+\n\s*+\{", text) is not None


def _lines(text: str) -> Iterator[_Item]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            try:
                yield number, _DECODER.decode(line)
            except json.JSONDecodeError as error:
                yield number, error


def _document(text: str, path: Path, name: str | None) -> Iterator[_Item]:
    start = _skip(text, 0)
    try:
        whole = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or text[start] != "{" or "\n" in text[start : error.pos].strip():
            raise
        return _lines(text)
    if isinstance(whole, list):
        return _items(text, start)
    found = _chosen(_tables(whole), name, path)
    if not found:
        return iter([(text.count("\n", 0, start) + 1, whole)])
    return chain(*[_table_items(text, _position(text, start, at), value) for at, value in found])


def _tables(whole: object) -> dict[_Steps, Any]:
    """The shallowest values that hold rows, by the keys and places that lead to each."""
    level: dict[_Steps, Any] = {(): whole}
    while level:
        inner = {
            (*at, (place, key)): member
            for at, value in level.items()
            for place, (key, member) in enumerate(value if isinstance(value, tuple) else enumerate(value))
            if member and isinstance(member, tuple | list)
        }
        for values, holds_rows in ((inner, _are_objects), (inner, _are_pairs), (level, _columns)):
            if found := {at: value for at, value in values.items() if holds_rows(value)}:
                if len(found) == 1 and _is_wrapper(*found.values()):
                    break
                return found
        level = inner
    return {}


def _is_wrapper(value: Any) -> bool:
    """An array of one object that holds only objects, as an account's one home is."""
    return _are_objects(value) and len(value) == 1 and all(isinstance(one, tuple) for _, one in value[0])


def _are_objects(value: object) -> bool:
    return isinstance(value, list) and isinstance(value[0], tuple)


def _are_pairs(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(one, list) and len(one) == 2 for one in value)


def _columns(value: object) -> dict[str, list[object]]:
    """An object's arrays of plain values, if it has several and they are of one length."""
    members = value if isinstance(value, tuple) else ()
    arrays = {key: one for key, one in members if isinstance(one, list) and len(one) > 1}
    plain = not any(isinstance(one[0], tuple | list) for one in arrays.values())
    return arrays if plain and len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1 else {}


def _chosen(tables: dict[_Steps, Any], name: str | None, path: Path) -> list[tuple[_Steps, Any]]:
    """Several arrays are to JSON what sheets are to a workbook."""
    short = len({key for at in tables for _, key in at[-1:]}) == len(tables)
    names = {at: ".".join(str(key) for _, key in (at[-1:] if short else at)) for at in tables}
    if name is None and len(tables) > 1:
        raise InputError(
            f"{path}: several arrays hold rows: {listing(list(names.values()))}. Keep only one, or name it, "
            f"as in sheet: {next(iter(names.values()))}."
        )
    if name is None or name.lower() == ALL_SHEETS:
        return list(tables.items())
    if found := [(at, tables[at]) for at in tables if names[at].casefold() == name.casefold()]:
        return found
    raise _no_array(path, name, list(filter(None, names.values())))


def _no_array(path: Path, name: str, names: list[str]) -> InputError:
    advice = f"Choose from: {listing(names)}, or {ALL_SHEETS}." if names else "Name none."
    return InputError(f"{path}: the JSON has no array of rows called {shown(name)}. {advice}")


def _position(text: str, at: int, steps: _Steps) -> int:
    """The decoder tells no positions, so this walks to the value."""
    for place, _ in steps:
        # In an object, each member is a key and a value.
        for _ in range(place if text[at] == "[" else 2 * place + 1):
            at = _skip(text, _DECODER.raw_decode(text, _skip(text, at + 1))[1])
        at = _skip(text, at + 1)
    return at


def _table_items(text: str, at: int, value: Any) -> Iterator[_Item]:
    if columns := _columns(value):
        line = text.count("\n", 0, at) + 1
        shared = [(key, one) for key, one in value if type(one) is str]  # such as the unit
        rows = zip(*columns.values(), strict=True)
        return ((line, (*zip(columns, cells, strict=True), *shared)) for cells in rows)
    if _are_pairs(value):
        lines = [line for line, _ in _items(text, at)]
        return (
            (line, (("time", pair[0]), ("value", pair[1]))) for line, pair in zip(lines, value, strict=True)
        )
    return _items(text, at)


def _items(text: str, at: int) -> Iterator[_Item]:
    """The items of the valid array that opens at `at`."""
    line, counted = 1, 0
    while text[at] != "]" and text[at := _skip(text, at + 1)] != "]":
        line, counted = line + text.count("\n", counted, at), at
        item, at = _DECODER.raw_decode(text, at)
        yield line, item
        at = _skip(text, at)


def _skip(text: str, at: int, what: re.Pattern[str] = _SPACE) -> int:
    match = what.match(text, at)
    return match.end() if match else at


def _row(line: int, item: object, keys: dict[str, int]) -> Row:
    if not isinstance(item, tuple):
        return Row(line, [], _invalid(item) if isinstance(item, json.JSONDecodeError) else _NOT_OBJECT)
    cells: dict[int, str] = {}
    for key, value in _flat(item):
        column = keys.setdefault(key.strip(), len(keys))
        if column in cells:
            return Row(line, [], f"the key {shown(key)} is given twice. Keep one.")
        cells[column] = cell = _cell(value)
        if not cell.isascii() and _SURROGATE.search(cell):
            return Row(line, [], f"{shown(key)} holds half of a Unicode character. Correct its \\u escape.")
    return Row(line, [cells.get(column, "") for column in range(len(keys))])


def _flat(item: tuple[tuple[str, object], ...]) -> Iterator[tuple[str, object]]:
    """The keys of an object inside a row are columns such as `location.id`."""
    for key, given in item:
        # ACN-Data lists each change to what a driver asked for. Only the first was known on arrival.
        value = given[0] if key == "userInputs" and isinstance(given, list) and given else given
        if isinstance(value, tuple):
            yield from ((f"{key}.{inner}", one) for inner, one in _flat(value))
        else:
            yield key, value


def _cell(value: object) -> str:
    if isinstance(value, Numeral):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return "[…]"
    return "" if value is None else str(value).lower()
