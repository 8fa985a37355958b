"""A trace under one limit in ACN-Sim, least laxity first. It runs in an environment of its own.

python with_acnsim.py TRACE.csv LIMIT_KW
"""

import csv
import json
import math
import sys
from datetime import UTC, datetime
from pathlib import Path

from acnportal import acnsim, algorithms

PERIOD_MIN = 5
VOLTS = 225  # so that 7.2 kW is 32 A


def amps(kw: float) -> float:
    return kw * 1000 / VOLTS


def main(trace: str, limit_kw: float) -> None:
    with Path(trace).open(newline="", encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row["arrival_h"]))
    # Its time grows with the number of chargers, so it gets as few as will do.
    free_at: dict[tuple[float, str], int] = {}
    events = []
    for row in rows:
        power_kw = float(row["power_kw"])
        energy_kwh = power_kw * float(row["duration_h"])
        arrival = math.floor(float(row["arrival_h"]) * 60 / PERIOD_MIN)
        departure = math.ceil(float(row["deadline_h"]) * 60 / PERIOD_MIN)
        free = (each for each, period in free_at.items() if each[0] == power_kw and period <= arrival)
        charger = next(free, (power_kw, f"charger-{len(free_at)}"))
        free_at[charger] = departure
        battery = acnsim.Battery(energy_kwh, 0, power_kw)
        car = acnsim.EV(arrival, departure, energy_kwh, charger[1], row["id"], battery)
        events.append(acnsim.PluginEvent(arrival, car))
    network = acnsim.ChargingNetwork()
    for power_kw, name in free_at:
        network.register_evse(acnsim.EVSE(name, max_rate=amps(power_kw)), VOLTS, 0)
    network.add_constraint(acnsim.Current([name for _, name in free_at]), amps(limit_kw), name="site")
    policy = algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first)
    start = datetime(2001, 1, 1, tzinfo=UTC)
    simulator = acnsim.Simulator(network, policy, acnsim.EventQueue(events), start, PERIOD_MIN, verbose=False)
    simulator.run()
    print(json.dumps({"demands": {"served_share": acnsim.proportion_of_energy_delivered(simulator)}}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
