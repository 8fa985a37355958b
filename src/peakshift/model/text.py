"""Names and figures as people read them, the same in an error, on a terminal and on a page."""

import re
import shlex
import sys
from collections.abc import Iterable
from math import floor, log10

import mslex

_NOTHING = 1e-9  # what is left when sums that should cancel do not


def printable(text: str) -> str:
    """The text with control characters escaped, so that no name can forge a line or drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def shorten(text: str) -> str:
    """Text that is safe to show in one line of an error."""
    return printable(text if len(text) <= 80 else f"{text[:77]}...")


def shell_line(words: Iterable[str], platform: str = sys.platform) -> str:
    """A command to paste, quoted for a POSIX shell or, on Windows, for cmd.exe."""
    return " ".join(map(_windows_word if platform == "win32" else shlex.quote, words))


def _windows_word(word: str) -> str:
    # Plain double quotes where they are enough, since PowerShell reads those too, but not mslex's carets.
    if re.search(r"[^\w./\\:=+-]", word) and not re.search(r'["%!]|\\$', word):
        return f'"{word}"'
    return mslex.quote(word)


def number(value: float | None, like: float | None = None) -> str:
    """Four significant digits, fewer below 1, or all the whole ones; or as many places as `like` has."""
    if value is None:
        return ""
    size = abs(like or value)
    if not size < 1e12:
        return f"{value:.4g}"
    power = floor(log10(size)) if size >= _NOTHING else 3
    places = min(3, max(0, 3 - power)) if power >= -3 else 1 - power
    return f"{round(value, places) + 0.0:,.{places}f}"


def percent(share: float | None, margin: float | None = None) -> str:
    if share is None:
        return ""
    shown = round(100 * share, 1) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{shown:.1f} ± {100 * margin:.1f}%" if margin else f"{shown:.1f}%"


def counted(count: int, noun: str, ending: str = "s") -> str:
    return f"{count:,} {noun}{'' if count == 1 else ending}"


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
