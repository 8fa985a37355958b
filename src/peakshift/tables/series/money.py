"""The unit of a price, such as EUR/MWh or øre/kWh."""

import re
from dataclasses import dataclass

from peakshift.tables.titles import UNITS, named_unit, title_unit, title_words

_CODES = (
    "EUR|USD|GBP|CHF|NOK|SEK|DKK|ISK|PLN|CZK|HUF|RON|BGN|HRK|RSD|BAM|MKD|MDL|UAH|RUB|TRY|GEL|CAD|MXN|BRL|ARS|"
    "CLP|COP|PEN|AUD|NZD|JPY|CNY|KRW|INR|PKR|SGD|HKD|TWD|MYR|THB|PHP|IDR|VND|ZAR|NGN|KES|EGP|MAD|ILS|AED|SAR"
)
_ALSO_WORDS = ("TRY", "GEL", "PEN", "COP", "MAD", "BAM")
_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN"
# Other words for money: the currencies that each may stand for, and its worth in them.
_WORDS = {
    "euro euros": ("EUR", 1.0),
    "pound pounds": ("GBP", 1.0),
    "dollar dollars": (_DOLLARS, 1.0),
    "kr kroner kronor": ("NOK SEK DKK ISK", 1.0),
    "yen": ("JPY CNY", 1.0),
    "zł zl": ("PLN", 1.0),
    "kc": ("CZK", 1.0),
    "ft": ("HUF", 1.0),
    "lei": ("RON", 1.0),
    "ct cts eurocent eurocents snt": ("EUR", 0.01),
    "c cent cents centimes centimos": (f"EUR CHF ZAR {_DOLLARS}", 0.01),
    "p pence": ("GBP", 0.01),
    "øre ore oere": ("NOK DKK SEK", 0.01),
    "rp rappen": ("CHF", 0.01),
    "gr": ("PLN", 0.01),
}
_MONEY = {code.lower(): ((code,), 1.0) for code in _CODES.split("|")} | {
    word: (tuple(codes.split()), worth) for words, (codes, worth) in _WORDS.items() for word in words.split()
}
_SIGNS = {"R$": "BRL", "€": "EUR", "£": "GBP", "$": "dollar", "¢": "cent", "¥": "yen", "₹": "INR"}
_SWEDISH = re.compile(r"\böre\b", re.IGNORECASE)
_JOINED = re.compile(rf"(?i:(?<=price)|(?<=preis)|(?<=pris))(?=(?i:{_CODES}))|(?<=[A-Z]{{3}})(?=per)")
_PER = re.compile(r"(?:per|pro|par|por|pr|je)?([kmg]?wh)")


@dataclass(frozen=True)
class PriceUnit:
    """As much of it as one text tells."""

    currencies: tuple[str, ...] = ()  # those that it may be in
    worth: float | None = None  # 0.01 for cents
    energy: str | None = None

    @property
    def divisor(self) -> float:
        """From this unit to the currency per kWh."""
        return UNITS["energy"][self.energy or "kWh"] / (self.worth or 1.0)

    def __str__(self) -> str:
        money = self.currencies[0] if len(self.currencies) == 1 else "the currency"
        return f"{'hundredths of ' * (self.worth == 0.01)}{money} per {self.energy}"


def price_unit(text: str) -> PriceUnit:
    words = _words(text)
    found = []
    for at, word in enumerate(words):
        # A short word is money only just before the energy, as in p/kWh, or on its own.
        weak = len(word) <= 2 or word.upper() in _ALSO_WORDS or word in ("ore", "lei")
        before_energy = _PER.match("".join(words[at + 1 :])) or word == words[-1] in ("kr", "ct", "zł")
        if word in _MONEY and (not weak or before_energy or len(words) == 1):
            found.append(_MONEY[word])
    if " c eur " in f" {' '.join(words)} ":  # c€/kWh
        found.append(_MONEY["c"])
    energy = title_unit(" ".join(words), "energy")
    if not found:
        return PriceUnit(energy=energy)
    currencies = ("SEK",) if _SWEDISH.search(text) else min((codes for codes, _ in found), key=len)
    return PriceUnit(currencies, min(worth for _, worth in found), energy)


def named_price_unit(text: str) -> PriceUnit | None:
    """The unit, or the half of one, that a whole text spells."""
    words = _words(text)
    known = all(word in _MONEY or word == "per" or named_unit(word, "energy") for word in words)
    return unit if known and (unit := price_unit(text)) != PriceUnit() else None


def _words(text: str) -> list[str]:
    for sign, word in _SIGNS.items():
        text = text.replace(sign, f" {word} ")
    return title_words(_JOINED.sub(" ", text)).split()
