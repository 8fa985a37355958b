"""From a file's bytes to its text, whatever saved it."""

from pathlib import Path

import chardet

from peakshift.model.errors import InputError

MAX_FILE_BYTES = 2**30
LOST = "\ufffd"

_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # these begin with a byte-order mark
# Only one code page: a table has too few words to tell code pages apart.
_ENCODINGS = (*_MARKED, "utf-8", "utf-16-le", "utf-16-be", "cp1252")
_SAVE_AS_TEXT = "Check the path, unpack the file, or save it as plain text or CSV."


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
        with path.open("rb") as file:
            size = path.stat().st_size or MAX_FILE_BYTES  # a pipe states no size, and may never end
            if size <= MAX_FILE_BYTES and len(data := file.read(size + 1)) <= MAX_FILE_BYTES:
                return data
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error
    raise InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES // 2**20:,} MiB. Split it.")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, with its line ends as they are. A byte-order mark outranks `encoding`."""
    found = chardet.detect(
        # DOS programs end a file with Ctrl-Z. A Windows-1252 "é" as the very last byte would pass for UTF-8
        # that was cut short, so some bytes in the file's own encoding follow it.
        data.removesuffix(b"\x1a") + data[:4],
        max_bytes=MAX_FILE_BYTES,
        include_encodings=_ENCODINGS,
        no_match_encoding="utf-8",
        compat_names=False,
    )
    if encoding is None or found["encoding"] in _MARKED:
        encoding = found["encoding"]
    if encoding is None:
        raise InputError(f"{path}: this is binary data ({found['mime_type']}), not text. {_SAVE_AS_TEXT}")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _last_line(error.object[: error.start].decode(encoding, "replace"))
        raise DamagedTextError(
            f"{path}:{line}: the byte 0x{error.object[error.start]:02X} is not valid {encoding}, so the file "
            "is damaged or in another encoding. Save it as UTF-8, or name a data file's encoding, as in "
            "encoding: cp1250.",
            data.decode(encoding, "replace"),
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f'{path}: "{encoding}" is not an encoding. Use a name such as utf-8, utf-16 or cp1252.'
        ) from None
    if "\0" in text:
        line = _last_line(text.partition("\0")[0])
        raise DamagedTextError(f"{path}:{line}: this is binary data, not text. {_SAVE_AS_TEXT}", text)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _last_line(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
