"""A whole column at once, for the plain CSV that programs write. Anything else is read row by row."""

from collections.abc import Collection, Iterator

import msgspec
import numpy as np
from numpy.typing import NDArray

from peakshift.model.cost import Floats
from peakshift.tables.reader import Table

_CHUNK_BYTES = 1 << 17
_PLAIN = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:/#+-"
_read_floats = msgspec.json.Decoder(list[float]).decode


def plain_columns(table: Table, numeric: Collection[int]) -> Iterator[list[Floats | list[str]]]:
    """The columns of some rows at a time: numbers at the places in `numeric`, and text at the others.

    Raises ValueError at a quote, a space, a row of another width, or a number not written as JSON would.
    """
    text, width = table.text, len(table.header)
    start = text.index(b"\n") + 1
    if table.separator != "," or table.header_line != 1 or len(text[:start].splitlines()) > 1:
        raise ValueError("not plain")
    is_number = np.isin(range(width), list(numeric))
    while start < len(text):
        stop = text.find(b"\n", start + _CHUNK_BYTES) + 1 or len(text)
        chunk, start = text[start:stop], stop
        cells = _with_commas(chunk, width)
        ends = np.flatnonzero(cells == ord(","))
        rows = len(ends) // width
        in_number = np.repeat(np.tile(is_number, rows), np.diff(ends, prepend=-1))
        numbers, texts = iter(_numbers(cells[in_number], rows)), iter(_texts(cells[~in_number], rows))
        yield [next(numbers if each else texts) for each in is_number]


def _with_commas(chunk: bytes, width: int) -> NDArray[np.uint8]:
    """Whole rows, with a comma after every cell and no line ends."""
    ending = b"\r\n" if b"\r" in chunk else b"\n"
    chunk += b"" if chunk.endswith(b"\n") else ending
    marks, row = chunk.translate(None, _PLAIN), b"," * (width - 1) + ending
    raw = np.frombuffer(chunk, np.uint8)
    has_lone_return = (raw[1:][raw[:-1] == ord("\r")] != ord("\n")).any()
    if has_lone_return or marks != row * (len(marks) // len(row)):
        raise ValueError("not plain")
    return np.frombuffer(chunk.replace(b"\r", b"").replace(b"\n", b","), np.uint8)


def _numbers(cells: NDArray[np.uint8], rows: int) -> Floats:
    """Straight from the bytes, as to make a string of each would take longer than to read it."""
    try:
        values = _read_floats(b"[" + cells[:-1].tobytes() + b"]")
    except msgspec.DecodeError:
        raise ValueError("not plain") from None
    return np.fromiter(values, np.float64, len(values)).reshape(rows, -1).T


def _texts(cells: NDArray[np.uint8], rows: int) -> list[list[str]]:
    texts = cells.tobytes().decode().split(",")
    texts.pop()
    width = len(texts) // rows
    return [texts[at::width] for at in range(width)]
