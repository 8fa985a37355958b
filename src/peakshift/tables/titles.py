"""What a column's title says: its name, and the unit in it."""

import re
import unicodedata

from peakshift.model.units import Dimension

# In hours, kW and kWh.
UNITS: dict[Dimension, dict[str, float]] = {
    "time": {"ms": 1 / 3_600_000, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0},
    "power": {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6},
    "energy": {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6},
}
_SPELLINGS = {
    "kWh": r"(?:kw|\bk w)[ _·.-]?h(?:rs?)?\b|kwh|kilo ?watt ?(?:hours?|stunden?|uur|heures?)",
    "MWh": r"mwh|\bm ?w ?h\b|mega ?watt ?(?:hours?|stunden?|uur|heures?)",
    "GWh": r"gwh|\bg ?w ?h\b",
    "Wh": r"\bw ?h\b|(?<=energy)wh|watt ?(?:hours?|stunden?|uur|heures?)",
    "kW": r"\bk w\b|\bkw|kw\b|kilo ?watts?",
    "MW": r"\bm ?w\b|(?:(?<=load)|(?<=power)|(?<=demand))mw\b|mega ?watts?",
    "GW": r"\bg ?w\b|giga ?watts?",
    "W": r"\bw\b|(?<=power)w\b|watt(?:s|age)?\b",
    "ms": r"\bms\b|millis(?:econds?)?",
    "min": r"\bmin\b|mins\b|minut(?:es?|en|er)\b|(?:(?<=duration)|(?<=time))min\b",
    "s": r"\bs\b|secs?\b|seconds?\b|sekunden",
    "h": r"\bh\b|hrs?\b|hours?\b|stunden|\bstd\b",
    "d": r"\bdays\b",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{pattern})" for unit, pattern in _SPELLINGS.items()))
# The k in ConsumedkWh is the unit's. That in PeakW is the word's.
_KILO = re.compile(r"(?<=[^\W\d_])(?i:(?<!pea)(?<!wee)(?<!wor)(?<!bru)(?<!brui)(?<!ban)(?<![aeiou]c))(?=kW)")
_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=Wh)(?=[A-Z])|[\W_]+")


def title_key(title: str) -> str:
    """A title without letter case, spaces and punctuation: `Power (kW)` is `powerkw`."""
    return re.sub(r"[\W_]+", "", title.casefold())


def title_words(title: str) -> str:
    """A title as lower-case words without accents: `maxPower_kW` is `max power kw`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", title[:200]) if not unicodedata.combining(c))
    return " ".join(_BREAK.sub(" ", _KILO.sub(" ", plain)).lower().split())


def title_unit(title: str, *dimensions: Dimension) -> str | None:
    """The unit that a title names, if it is of one of these dimensions."""
    found = [str(match.lastgroup) for match in _UNIT.finditer(title_words(title))]
    return next((unit for unit in found if any(unit in UNITS[one] for one in dimensions)), None)


def title_name(title: str) -> str:
    """A title's key without its units: `Energy (kWh)` is `energy`."""
    return _UNIT.sub("", title_words(title)).replace(" ", "")


def named_unit(text: str, *dimensions: Dimension) -> str | None:
    """The unit that a whole text spells, such as `KWH`, `[W]` or `minutes`."""
    if "time" in dimensions and text.strip().lower() in ("d", "day"):  # in a title, these name no unit
        return "d"
    if text.strip() in ("mW", "mWh") or title_name(text):
        return None
    return title_unit(text, *dimensions)
