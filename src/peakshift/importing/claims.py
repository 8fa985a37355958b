"""A title is a claim. These checks try one against the values, and against the other columns."""

import math
import re
from dataclasses import replace
from statistics import median

from peakshift.importing import vocabulary
from peakshift.importing.amounts import Amount, unit_by_windows
from peakshift.importing.columns import Columns
from peakshift.importing.vocabulary import rank
from peakshift.tables.titles import UNITS

Sample = list[list[str]]
Hours = list[float | None]

_CLOCK_FORMAT = re.compile(r"\b(?:h+\]?:mm|m+:ss)", re.IGNORECASE)
_MOST_ROWS = 0.85
_ENOUGH_ROWS = 4
_LEAST_CHARGING_KW = 0.05


class Claims:
    """Corrects, with a warning, each guessed role or unit that the rows contradict."""

    def __init__(
        self,
        columns: Columns,
        given_units: dict[str, str],
        amounts: dict[int, Amount],
        windows_h: Hours,
        warnings: list[str],
    ) -> None:
        self._columns, self._given, self._amounts = columns, given_units, amounts
        self._windows_h, self._warnings = windows_h, warnings
        # Only these two lie within the window, and fill much of it.
        self._lengths = [
            amount
            for at, amount in amounts.items()
            if amount.dimension == "time" and not vocabulary.STATED.search(columns.words[at])
            if all(rank(role, columns.words[at]) is None for role in ("idle", "slack"))
        ]

    def check_lengths(self) -> None:
        sample, found = self._columns.sample, {}
        for amount in self._lengths:
            if unit := unit_of_length(amount, amount.unit, sample, self._windows_h):
                found[amount.unit] = unit
                self._correct(amount, unit)
        # One export writes all its lengths alike, though a short one cannot show that by itself.
        for amount in self._amounts.values():
            is_alike = _CLOCK_FORMAT.search(amount.title) or found.get(amount.unit) == "d"
            if amount.dimension == "time" and amount.unit != "d" and is_alike and "d" in found.values():
                numbers = list(filter(None, map(amount.bare, sample)))
                if numbers and median(numbers) < 1:
                    self._correct(amount, "d")

    def check_power(self) -> bool:
        """Whether the column of power turned out to hold the energy."""
        columns, at = self._columns, self._columns.at
        if "power" not in at or "power" in columns.named or "power" in self._given or "meter_end" in at:
            return False
        power, energy = self._amounts[at["power"]], self._amounts.get(at.get("energy", -1))
        if (unit := energy_titled_as_power(power, energy, columns.sample, self._hours())) is None:
            return False
        del at["power"]
        shown_by = f"equal {energy.title}" if energy else "grow with the time that each row lasts"
        # Of two columns of energy, the one in Wh has more digits.
        if "energy" not in columns.named and (energy is None or (unit == "Wh" and energy.unit != "Wh")):
            at["energy"] = power.at
            self._amounts[power.at] = replace(power, dimension="energy", unit=self._given.get("energy", unit))
        self._warnings.append(
            f"{power.title} is titled like a power, but its values {shown_by}, so they are {unit}. "
            f"To insist, use --column power={power.at + 1}."
        )
        return True

    def check_energy(self) -> None:
        columns, energy = self._columns, self._amounts.get(self._columns.at.get("energy", -1))
        if (
            energy is None
            or "energy" in self._given
            or not any(map(vocabulary.CHARGING.search, columns.words))
        ):
            return
        if kwh_titled_as_wh(energy, columns.sample, self._hours()):
            energy.unit = "kWh"
            self._warnings.append(
                f"{energy.title} is titled as Wh, but no car charges so little, so it is read in kWh. "
                "To insist, use --unit energy=Wh."
            )

    def _hours(self) -> Hours:
        """How long each sampled row lasts: its time of charging if that is plain, or else its window."""
        words, sample = self._columns.words, self._columns.sample
        runs = [amount for amount in self._lengths if rank("duration", words[amount.at]) == 0]
        others = [] if any(self._windows_h) else self._lengths
        lengths = (list(map(amount.sampled, sample)) for amount in runs + others)
        return next(filter(any, lengths), self._windows_h)

    def _correct(self, amount: Amount, unit: str) -> None:
        amount.unit = unit
        ranks = {role: rank(role, self._columns.words[amount.at]) for role in ("idle", "stay", "duration")}
        role = next((role for role, found in ranks.items() if found == 0), "duration")
        role = next((own for own, at in self._columns.at.items() if at == amount.at), role)
        meaning = "parts of a day, as a spreadsheet keeps times" if unit == "d" else f"in {unit}"
        advice = f"If that is wrong, use --unit {role}=UNIT."
        if given := self._given.get(role):
            advice = f"They are read in {given}, as --unit asks: check that."
        if given != unit:
            self._warnings.append(
                f"By the rows' own times, the numbers in {amount.title} are {meaning}. {advice}"
            )


def unit_of_length(amount: Amount, claimed: str | None, sample: Sample, windows_h: Hours) -> str | None:
    """The unit in which a column's plain numbers are lengths of time, if they contradict the claimed one."""
    pairs = zip(map(amount.bare, sample), windows_h, strict=True)
    shares = [number / window for number, window in pairs if number and window and window > 0]
    numbers = list(filter(None, map(amount.bare, sample)))
    fits_days = median(shares) * 24 <= 1.25 if shares else bool(numbers) and median(numbers) < 1
    # A spreadsheet keeps h:mm as a part of a day, and shows that number once the format is lost.
    if _CLOCK_FORMAT.search(amount.title) and fits_days:
        return None if claimed == "d" else "d"
    if claimed is None or len(shares) < _ENOUGH_ROWS:
        return None
    for unit, hours in UNITS["time"].items():
        if len(set(numbers)) > 2 and sum(
            abs(share * hours - 1) < 0.02 for share in shares
        ) >= _MOST_ROWS * len(shares):
            return None if unit == claimed else unit
    # No run and no stay outlasts its own window several times over.
    if median(shares) * UNITS["time"][claimed] > 3:
        return unit_by_windows(amount, sample, windows_h)
    return None


def energy_titled_as_power(
    power: Amount, energy: Amount | None, sample: Sample, lengths_h: Hours
) -> str | None:
    """The unit of energy that a column titled as a power is in, if it holds energies."""
    rows = [
        (number, hours, cells)
        for cells, hours in zip(sample, lengths_h, strict=True)
        if (number := power.bare(cells)) and hours and hours > 0
    ]
    numbers = [number for number, _, _ in rows]
    if len(set(numbers)) < _ENOUGH_ROWS:
        return None
    if energy is None:
        # Chargers' powers cluster. These numbers do so only when each is divided by its row's time.
        spread = _spread(numbers)
        if len(rows) > _ENOUGH_ROWS and spread > max(
            3 * _spread([one / hours for one, hours, _ in rows]), 0.5
        ):
            return f"{power.unit or ('W' if median(numbers) >= 500 else 'kW')}h"
        return None
    # A power equals the energy of a run of one hour, so a title's unit needs a row that disproves it.
    if not any(hours < 0.9 if power.unit else abs(hours - 1) > 0.25 for _, hours, _ in rows):
        return None
    for unit in ("Wh", "kWh"):
        pairs = [(number * UNITS["energy"][unit], energy.sampled(cells)) for number, _, cells in rows]
        pairs = [(own, kwh) for own, kwh in pairs if kwh is not None]
        slack_kwh = 0.5 if all(kwh is not None and kwh.is_integer() for _, kwh in pairs) else 0.05
        same = sum(abs(own - (kwh or 0)) <= slack_kwh + own / 100 for own, kwh in pairs)
        if (
            len(pairs) >= _ENOUGH_ROWS
            and same >= _MOST_ROWS * len(pairs)
            and median(own for own, _ in pairs) > 1
        ):
            return unit
    return None


def kwh_titled_as_wh(energy: Amount, sample: Sample, lengths_h: Hours) -> bool:
    """For a log of cars: whether Wh would leave nearly every car with less than a phone takes."""
    rows = zip(map(energy.bare, sample), lengths_h, strict=True)
    powers_kw = [number / 1000 / hours for number, hours in rows if number and hours and hours > 0]
    numbers = list(filter(None, map(energy.bare, sample)))
    is_slight = len(powers_kw) >= _ENOUGH_ROWS and median(powers_kw) < _LEAST_CHARGING_KW
    return energy.unit == "Wh" and is_slight and max(numbers) < 200


def _spread(numbers: list[float]) -> float:
    """The logarithm of the ratio between high and low ones, but for the outer fifths."""
    ordered, fifth = sorted(numbers), len(numbers) // 5
    return math.log(ordered[-1 - fifth] / ordered[fifth])
