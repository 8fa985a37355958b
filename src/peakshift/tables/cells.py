"""Names in CSV files: never a spreadsheet formula, and always read back as they were.

An apostrophe goes before a name that starts like a formula or with white space, and after one that ends with
white space, which readers trim. A name that already looks guarded gets one more, so that none is ambiguous.
"""

import re

_RISKY_START = re.compile(r"'*[=+\-@\s＝＋－＠]")
_ORDINARY = re.compile(r"\w[\w.:/#-]*")
# Also the separators of other locales, whose spreadsheets would begin a new cell inside the name.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')


def guard_cell(text: str) -> str:
    before = "'" if _RISKY_START.match(text) else ""
    after = "'" if _ends_with_space(text) else ""
    return before + text + after


def unguard_cell(text: str) -> str:
    """Undoes `guard_cell`. Other apostrophes, as in `'t Hoekje`, stay."""
    if "'" not in text:
        return text
    start = 1 if text[0] == "'" and _RISKY_START.match(text) else 0
    end = -1 if text[-1] == "'" and _ends_with_space(text) else None
    return text[start:end]


def csv_cell(text: str) -> str:
    """A name as it stands between the commas of a CSV row."""
    if _ORDINARY.fullmatch(text):
        return text
    text = guard_cell(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _ends_with_space(text: str) -> bool:
    return text.rstrip("'")[-1:].isspace()
