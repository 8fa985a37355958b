"""From a rate of OpenEI's Utility Rate Database to the parts of a tariff.

Every key is either modelled, known not to change the bill, or refused by name.
"""

import re
from pathlib import Path
from typing import NamedTuple

from peakshift.model.billing.demand_charge import DemandCharge
from peakshift.model.billing.periods import Period
from peakshift.model.calendar import Calendar
from peakshift.model.tariff import FixedCharge
from peakshift.model.text import shorten
from peakshift.scenario.settings.tariff import UrdbSettings
from peakshift.scenario.tariff.urdb.demand import read_demand_charges
from peakshift.scenario.tariff.urdb.energy import EnergyCharges, read_energy_charges
from peakshift.scenario.tariff.urdb.file import RateFault, RateFile, has_amount

# These describe a rate, say who may have it, or mean something only beside another key.
_DESCRIPTIVE = re.compile(
    r"_id|label|name|utility|eiaid|ur[il]|approved|is_?default|country|sector|description|source.*|phasewiring"
    r"|super[sc]edes|revisions|.*date(_1)?|.*comments|.*attrs|.*keyvals|.*labels|.*units?|.*schedule"
    r"|fixedchargeeaaddl|(peakkw|voltage|service).*|(demand|energy)(min|max|hist|history)|(min|max)(demand|energy)"
)
_UNMODELLED = {
    "coincidentratestructure": "a charge on the load at the grid's peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "demandratchetpercentage": "a ratchet that does not say how far it looks back",
}
_WORDED = ("attrs", "keyvals")  # how the keys end that hold terms as text
_PERIODS: dict[str, Period] = {"$/day": "day", "$/month": "month", "": "month", "$/year": "year"}


class UtilityRate(NamedTuple):
    name: str
    currency: str | None
    energy: EnergyCharges
    demand_charges: list[DemandCharge]
    fixed: list[FixedCharge]
    minimums: list[FixedCharge]
    omissions: list[str]  # notes on what a customer would pay beside this bill


def read_rate(path: Path, given: UrdbSettings, calendar: Calendar) -> UtilityRate:
    file = RateFile(path, given.label, given.without)
    energy, fixed = read_energy_charges(file, bool(calendar.holidays)), _fixed(file)
    demand_charges = read_demand_charges(file, calendar)
    minimums = _minimums(file)
    if not (energy.prices or demand_charges or fixed or file.refused):
        raise RateFault(
            "has no prices or charges. Download the rate with detail=full, and save it by itself."
        )
    for key, value in file.values.items():
        if key not in file.read and not _DESCRIPTIVE.fullmatch(key) and has_amount(value):
            file.refused[shorten(key)] = _UNMODELLED.get(key, "which is not a known key")
    if file.refused:
        parts = "; ".join(f"{key}, {what}" for key, what in file.refused.items())
        raise RateFault(
            f"has parts that would change the bill and are not modelled: {parts}. To bill only the rest, "
            f"write urdb: {{file: ..., without: [{', '.join([*given.without, *file.refused])}]}}."
        )
    return UtilityRate(
        shorten(str(file.get("name") or path.name)),
        "USD" if file.text("country") in ("", "usa", "us") else None,
        energy,
        demand_charges,
        fixed,
        minimums,
        _omissions(file, bool(energy.prices)),
    )


def _omissions(file: RateFile, has_prices: bool) -> list[str]:
    """Where retail is open, the database has the supplier's part and the network's as rates of their own."""
    notes = []
    if (service := file.text("servicetype")) in ("delivery", "energy"):
        other = "the supplier's" if service == "delivery" else "the network's"
        notes.append(f"The rate is for {service} only. Give {other} charges as settings beside urdb.")
    elif not has_prices:
        notes.append("The rate has no price for energy, so a kWh costs only what a price beside urdb adds.")
    if worded := [shorten(key) for key, value in file.values.items() if value and key.endswith(_WORDED)]:
        notes.append(f"The rate has further terms in words ({', '.join(worded)}), which are not billed.")
    return notes


def _fixed(file: RateFile) -> list[FixedCharge]:
    """Older versions of the database have only a monthly charge, under another key."""
    amount, monthly = file.number("fixedchargefirstmeter"), file.number("fixedmonthlycharge")
    if amount:
        return [FixedCharge(amount, _period(file, "fixedchargeunits"))]
    return [FixedCharge(monthly, "month")] if monthly else []


def _minimums(file: RateFile) -> list[FixedCharge]:
    """Older versions of the database have a key for each period."""
    older: dict[str, Period] = {"minmonthlycharge": "month", "annualmincharge": "year"}
    minimums = (
        FixedCharge(amount, older.get(key) or _period(file, "minchargeunits"))
        for key in ("mincharge", *older)
        if (amount := file.number(key))
    )
    return list(dict.fromkeys(minimums))


def _period(file: RateFile, key: str) -> Period:
    if (unit := file.text(key).replace(" ", "")) not in _PERIODS:
        raise file.error(key, f'is "{shorten(unit)}", but must be $/day, $/month or $/year')
    return _PERIODS[unit]
