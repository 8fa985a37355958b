"""A whole column at once, for the plain CSV that programs write. Anything else is read row by row."""

from collections.abc import Iterator

import msgspec
import numpy as np

from peakshift.model.cost import Floats
from peakshift.tables.reader import Table

_CHUNK_BYTES = 1 << 16
_PLAIN = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:/#+-"
_read_floats = msgspec.json.Decoder(list[float]).decode


def plain_columns(table: Table) -> Iterator[list[list[str]]]:
    """The columns of some rows at a time. Raises ValueError at a quote, a space or a row of another width."""
    if table.separator != "," or table.header_line != 1:
        raise ValueError("not plain")
    text, width = table.text, len(table.header)
    start = text.index(b"\n") + 1
    while start < len(text):
        stop = text.find(b"\n", start + _CHUNK_BYTES) + 1 or len(text)
        chunk, start = text[start:stop], stop
        ending = b"\r\n" if b"\r" in chunk else b"\n"
        chunk += b"" if chunk.endswith(ending) else ending
        marks, row = chunk.translate(None, _PLAIN), b"," * (width - 1) + ending
        cells = chunk.replace(ending, b",").decode().split(",")
        cells.pop()
        if marks != row * (len(cells) // width):
            raise ValueError("not plain")
        yield [cells[at::width] for at in range(width)]


def plain_numbers(cells: list[str]) -> Floats:
    """Raises ValueError unless each is written as JSON would write it."""
    try:
        return np.fromiter(_read_floats(f"[{','.join(cells)}]"), np.float64, len(cells))
    except msgspec.DecodeError:
        raise ValueError("not plain") from None
