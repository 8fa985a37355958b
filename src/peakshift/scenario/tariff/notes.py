"""What a tariff had to assume, for the notes of a run."""

from peakshift.model.billing.time_of_use import YEAR
from peakshift.model.series import ByTimeOfUse
from peakshift.model.tariff import Tariff
from peakshift.scenario.settings.tariff import TariffSettings
from peakshift.scenario.tariff.sheet import URDB
from peakshift.scenario.tariff.urdb import UtilityRate
from peakshift.scenario.text.document import Node, path_text


def calendar_notes(sheet: Tariff, given: TariffSettings) -> list[str]:
    notes, charges = [], sheet.demand_charges
    parts = [
        part for part in (*sheet.price.parts, *sheet.export_price.parts) if isinstance(part, ByTimeOfUse)
    ]
    listed = [
        times
        for each in (*(part.use.listed for part in parts), *(c.window for c in charges))
        for times in each
    ]
    if sheet.calendar.start is None:
        if any(times.months != YEAR for times in listed) or any(len(each.scales) > 1 for each in charges):
            notes.append("The scenario has no start, so the tariff's seasons are as from Monday 1 January.")
        elif any(charge.period == "month" for charge in charges):
            notes.append("The scenario has no start, so the demand charge's first month is one of 31 days.")
    heeds_holidays = any(times.days != times.holidays for times in listed)
    if heeds_holidays and not given.holidays:
        notes.append(
            "The tariff has no holidays, so every weekday is a workday. Add them, as in holidays: NO."
        )
    if given.holidays and not heeds_holidays:
        notes.append(
            "tariff.holidays has no effect. For weekdays that are not holidays, write days: workdays."
        )
    if any(charge.ratchet and not charge.ratchet.earlier_kw for charge in charges):
        notes.append(
            "The ratchet knows no peak from before the run, so the first months may cost more in fact."
        )
    return notes


def rate_notes(
    root: Node, given: TariffSettings, rate: UtilityRate, generates: bool, has_batteries: bool
) -> list[str]:
    """A site that generates is refused a rate whose payment for exports is not modelled."""
    notes = []
    if (rule := rate.energy.export_rule) and given.export_price is None:
        if generates:
            raise root.error(
                URDB,
                f"pays for exports by {rule}, which is not modelled, and the site generates. "
                "Say what an exported kWh earns, as in export_price: 0.05.",
            )
        if has_batteries:
            notes.append(f"{rule} is for sites that generate. What a battery exports earns nothing.")
    if given.urdb and given.urdb.without:
        notes.append(f"The bill leaves out the rate's {', '.join(given.urdb.without)}.")
    notes += rate.omissions
    return [f"{path_text(URDB)}: {note}" for note in notes]
