"""A meter's running total, whose rises are the energy used."""

import re

import numpy as np

from peakshift.model.errors import InputError
from peakshift.tables.rows import shown
from peakshift.tables.series.steps import Times, Values
from peakshift.tables.titles import title_words

_TITLE = re.compile(
    r"reading|register|counter|[ck]umul|lifetime|running|odometer|\bindex|stand(?:en)?\b|stallning|stilling"
    r"|lectura|lettura|leitura|releve|lukema|licznik|\b[12] 8 \d\b"
)


def is_running_total(place: str, title: str, values: Values) -> bool:
    """Judges energies by the title, and by whether they keep rising. Where that leaves doubt, it asks."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if not rises:
        return False
    # No load stays so long so close to one level without ever falling.
    far_from_zero = np.median(values) > 50 * np.median(steps[steps > 0])
    if _TITLE.search(title_words(title)):
        return falls * 10 <= rises or bool(far_from_zero and falls * 3 <= rises)
    if len(values) > 24 and rises >= 12 and falls * 100 <= rises:
        return True
    # An inverter's yield of the day falls only when it starts again, where a load falls by degrees too.
    restarts = rises >= max(12, falls * 5) and (values[1:] * 5 <= values[:-1])[steps < 0].all()
    if restarts or (far_from_zero and rises > 1 and falls * 10 <= rises):
        raise InputError(
            f"{place}: the values in {shown(title)} keep rising, as a meter's running total does. Write "
            "running_total: true if they are one, or running_total: false if each is one interval's energy."
        )
    return False


def rises(place: str, times: Times, totals: Values, notes: list[str]) -> tuple[Times, Times, Values]:
    """The start, length and energy of each interval between two readings. Across a reset it is NaN."""
    known = ~np.isnan(totals)
    times, totals = times[known], totals[known]
    sound = np.ones(len(totals), bool)
    # A logger that loses its meter writes 0 for a while, and then goes on from the old total.
    for fall in np.flatnonzero(np.diff(totals) < 0) + 1:
        after = fall + int((totals[fall:] > totals[fall]).argmax())
        if totals[after] >= totals[fall - 1]:
            sound[fall:after] = False
    times, totals = times[sound], totals[sound]
    if len(totals) < 2:
        raise InputError(f"{place}: a running total needs two readings or more. Add the next one.")
    energies = np.diff(totals).round(9)
    if dips := int((~sound).sum()):
        notes.append(f"Left out {dips:,} of the readings: the total dips there, and comes back.")
    if resets := int((energies < 0).sum()):
        notes.append(
            f"The total falls at {resets:,} of the readings. Each is taken as a reset, and is a gap."
        )
    if resets == len(energies):
        raise InputError(f"{place}: the values only fall, so they are no running total. Check the column.")
    return times[:-1], np.diff(times), np.where(energies < 0, np.nan, energies)
