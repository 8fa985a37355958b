"""A charger's meter values, in each of the shapes that real ones send."""

from collections.abc import Collection
from typing import Any

from peakshift.model.site.supply import Supply
from peakshift.ocpp.simulator.faults import Fault
from peakshift.ocpp.simulator.session import Session

ENERGY, POWER, CURRENT = "Energy.Active.Import.Register", "Power.Active.Import", "Current.Import"
MEASURANDS = (ENERGY, POWER, CURRENT, "Current.Offered", "Voltage")


def sampled_values(
    session: Session, now_us: int, wanted: Collection[str], supply: Supply, faults: Collection[Fault]
) -> list[dict[str, Any]]:
    _, power_mw, phases = session.draws[-1]
    count = 3 if len(phases) == 3 else 1
    own_lines = ("L1", "L2", "L3")[:count]  # as its terminals are labelled, whichever phases feed them
    energy_wh = session.meter_wh(now_us) - session.meter_start_wh * ("other-zero" in faults)
    kilo, scale = ("k", 1000) if "kilowatts" in faults else ("", 1)
    parts = own_lines if "phase-readings" in faults else (None,)
    rows = [
        *((ENERGY, energy_wh / scale / len(parts), f"{kilo}Wh", part) for part in parts),
        *((POWER, power_mw / 1000 / scale / len(parts), f"{kilo}W", part) for part in parts),
        *((CURRENT, power_mw / supply.ampere_mw(phases), "A", line) for line in own_lines),
        ("Current.Offered", session.offered_a, "A", None),
        ("Voltage", supply.voltage, "V", None),
    ]
    return [
        {
            "value": round(value, 3) if "breaks-schema" in faults else str(round(value, 3)),
            "measurand": measurand,
            "unit": unit,
            **({"phase": phase} if phase else {}),
        }
        for measurand, value, unit, phase in rows
        if measurand in wanted
    ]
