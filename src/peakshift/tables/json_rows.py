"""Rows of JSON: an array of objects, an object that holds such an array, or one object a line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from peakshift.model.errors import InputError
from peakshift.tables.rows import Numeral, Row, shown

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


def looks_like_json(text: str) -> bool:
    return _START.match(text, _skip(text, 0, _COMMENTS)) is not None


def json_rows(text: str, path: Path) -> tuple[list[str], list[Row]]:
    """The keys in order of first use, and a row for each object, which ends at its last known key."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    start = _skip(text, 0, _COMMENTS)
    text = "\n" * text.count("\n", 0, start) + text[start:]
    keys: dict[str, int] = {}
    rows = []
    try:
        for line, item in _lines(text) if _is_one_per_line(text) else _document(text, path):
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


def _document(text: str, path: Path) -> Iterator[_Item]:
    start = _skip(text, 0)
    try:
        whole = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or text[start] != "{" or "\n" in text[start : error.pos].strip():
            raise
        return _lines(text)
    if isinstance(whole, list):
        return _items(text, start)
    tables = [
        key for key, value in whole if isinstance(value, list) and value and isinstance(value[0], tuple)
    ]
    if not tables:
        return iter([(text.count("\n", 0, start) + 1, whole)])
    if len(tables) > 1:
        raise InputError(f"{path}: both {shown(tables[0])} and {shown(tables[1])} hold rows. Keep only one.")
    del whole
    # The decoder tells no positions, so walk to the array, and through it, to learn each row's line.
    at = start
    while True:
        key, at = _DECODER.raw_decode(text, _skip(text, at + 1))
        at = _skip(text, _skip(text, at) + 1)
        if key == tables[0] and text[at] == "[":
            return _items(text, at)
        at = _skip(text, _DECODER.raw_decode(text, at)[1])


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
    for key, value in item:
        column = keys.setdefault(key.strip(), len(keys))
        if column in cells:
            return Row(line, [], f"the key {shown(key)} is given twice. Keep one.")
        cells[column] = cell = _cell(value)
        if not cell.isascii() and _SURROGATE.search(cell):
            return Row(line, [], f"{shown(key)} holds half of a Unicode character. Correct its \\u escape.")
    return Row(line, [cells.get(column, "") for column in range(len(keys))])


def _cell(value: object) -> str:
    if isinstance(value, Numeral):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list | tuple):
        return "[…]" if isinstance(value, list) else "{…}"
    return "" if value is None else str(value).lower()
