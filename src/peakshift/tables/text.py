"""From a file's bytes to its text, whatever saved it."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from peakshift.model.errors import InputError

MAX_FILE_BYTES = 2**30
LOST = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Office file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]
# Other code pages, read as Western European, give runs of accents, or signs in the middle of words.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒˆ˜¤¦¨¬¯¸]|[^\x00-\x7f\xa0]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])"
    r"|[A-Za-z][‚„†‡‰‹›”¡¢£¥§©±²³¹¶¼½¾¿][a-zß-ÿ]|[£¥¹¼½¾][a-zÀ-ÿ]{2}|[a-z][ŠŒŽŸ]"
)
_SAVE_AS = "Save it as UTF-8, or name a data file's encoding, as in encoding: {}."
_CLEAR_LANGUAGE = 0.3  # below this coherence, charset-normalizer often picks the wrong page


class DamagedTextError(InputError):
    """Some bytes are no characters. `text` has LOST in their place."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text.lstrip("\ufeff").replace("\0", LOST)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with no byte-order mark and every line end as `\\n`."""
    return decode(read_bytes(path), path, encoding).replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file. Name a file inside it.")
        if (size := path.stat().st_size) <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                pieces = [file.read(size)]
                # The rest in pieces, because a pipe states no size and may never end.
                while size <= MAX_FILE_BYTES:
                    if not (piece := file.read(2**20)):
                        return b"".join(pieces)
                    pieces.append(piece)
                    size += len(piece)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error
    raise InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES // 2**20:,} MiB. Split it.")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, with its line ends as they are. A byte-order mark outranks `encoding`."""
    for start, what in _BINARY_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {what}, not text. Unpack it, or save it as plain text or CSV.")
    if encoding is not None:
        _check_known(encoding, path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _wide_encoding(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        if stated is None and b"\0" in data:
            raise _binary(path) from None
        line = _last_line(data[: error.start].decode(stated or "utf-8", "replace"))
        if stated or _mostly_utf8(data):
            raise DamagedTextError(
                f"{path}:{line}: the byte 0x{data[error.start]:02X} is not valid {stated or 'utf-8'}, so the "
                f"file is damaged or in another encoding. {_SAVE_AS.format('cp1252')}",
                data.decode(stated or "utf-8", "replace"),
            ) from None
        text = _decode_code_page(data, f"{path}:{line}")
    if "\0" in text:
        raise DamagedTextError(str(_binary(f"{path}:{_last_line(text[: text.index(chr(0))])}")), text)
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _check_known(encoding: str, path: Path) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f'{path}: "{encoding}" is not an encoding. Use a name such as utf-8, utf-16 or cp1252.'
        ) from None


def _binary(place: object) -> InputError:
    return InputError(f"{place}: this is binary data, not text. Check the path, or save the file as UTF-8.")


def _last_line(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 with no mark shows in its digits and separators, in which every other byte is zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) // 8) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid >= invalid


def _decode_code_page(data: bytes, place: str) -> str:
    western = data.decode("cp1252", "replace")
    # Statistics on a few names often take Western European text for something rarer, so it goes first.
    if not _NOT_WESTERN.search(western):
        return western
    from charset_normalizer import from_bytes

    # Only the words: a table is mostly digits, which say nothing of its language.
    words = dict.fromkeys(word for word in re.split(rb"[\s,;\"]+", data[: 2**22]) if not word.isascii())
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    if best is not None and best.coherence >= _CLEAR_LANGUAGE:
        with suppress(UnicodeDecodeError):
            return data.decode(best.encoding)
    raise InputError(
        f"{place}: the text is not UTF-8, and does not show which code page it is in. "
        + _SAVE_AS.format(best.encoding if best else "cp850")
    )
