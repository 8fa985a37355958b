"""Small scenarios that many tests start from."""

import csv
import subprocess
import sys
from pathlib import Path

import peakshift

ROOT = Path(__file__).resolve().parents[1]
CYCLING = str(ROOT / "tests/released/0.2.0/scenarios/heat-wave.yaml")  # air conditioners of kind cycling
COLUMNS = ["id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h"]
# A tariff with every part, and dates over which a month ends and a holiday falls.
UTILITY = {
    "start": "2025-04-30 06:00",
    "timezone": "Europe/Oslo",
    "tariff": {
        "holidays": "NO",
        "price": {
            "periods": [{"price": 0.3, "hours": "8-20", "days": "workdays"}, {"tiers": {0: 0.1, 90: 0.2}}]
        },
        "demand_charge": [
            {"tiers": {0: 9, 4: 5}, "hours": "12-18", "days": "workdays", "ratchet": "80%"},
            {"steps": {0: 10, 5: 40}, "interval": "1h", "peaks": 3},
        ],
        "fixed": "30/month",
        "tax": "25%",
    },
}


def trace(*rows, extra=(), **settings):
    """A scenario that replays these rows, written to the working folder."""
    with Path("trace.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[*COLUMNS, *extra], *rows])
    return {"demands": {"file": str(Path("trace.csv").resolve())}, **settings}


def markov(horizon=20, homes=20, **settings):
    """The paper's model: λ = 8, s = 1, d = 0.5, unit power."""
    load = {
        "name": "load",
        "arrivals": {"kind": "poisson", "rate": 8 / homes},
        "power": 1,
        "duration": {"kind": "exponential", "mean": 1},
        "slack": {"kind": "exponential", "mean": 2},
    }
    return {
        "name": "markov",
        "seed": 1,
        "horizon": horizon,
        "policy": {"name": "cr", "threshold": 8},
        "homes": [{"name": "home", "count": homes, "appliances": [load]}],
        **settings,
    }


def house(**changes):
    """It has a time constant of 25 h, and at 0 °C outdoors would settle at 45 °C if it were left on."""
    sizes = {"power": "3kW", "cop": 3, "heat_loss": "200W/K", "heat_capacity": "5kWh/K"}
    wishes = {"setpoint": 20.5, "deadband": 1, "comfort": [19, 23], "initial": 20}
    settings = {"name": "heat-pump", "kind": "thermal", **sizes, **wishes, **changes}
    return {key: value for key, value in settings.items() if value is not None}


def heated(*appliances, count=None, **settings):
    """Homes that each have these thermal appliances, or else `house()`, at 0 °C outdoors."""
    homes = [{"name": "house", "count": count, "appliances": list(appliances or [house()])}]
    return {"horizon": 24, "outdoor_temperature": 0, "homes": homes, **settings}


NIGHT_RATE = {"price": {"00:00": 0.1, "06:00": 0.3, "22:00": 0.1}}


def held_week(**settings):
    """Held at 20 °C it costs 52.2667. By quarter hours within its band, the least bill is 46.2121."""
    heater = house(modulating=True, setpoint=20, deadband=None, comfort=[20, 23])
    return heated(heater, **{"horizon": 168, "tariff": NIGHT_RATE, **settings})


def street_of_houses(count=200, *, modulating=False, **settings):
    """Houses of many sizes, which start spread over the deadband."""
    sizes = {
        "heat_loss": {"kind": "uniform", "low": "150W/K", "high": "250W/K"},
        "heat_capacity": {"kind": "uniform", "low": "4kWh/K", "high": "8kWh/K"},
    }
    return heated(house(**sizes, initial=None, modulating=modulating), count=count, **settings)


def run(scenario, **options):
    return peakshift.run(scenario, **{"broker": "memory", **options})


def rows(results, file="demands.csv"):
    with (results.folder / file).open(newline="", encoding="utf-8") as table:
        return list(csv.DictReader(table))


def starts(results):
    return {row["id"]: float(row["start_h"]) for row in rows(results)}


def command(*words):
    return [sys.executable, "-m", "peakshift", *map(str, words)]


def cli(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=120, **options)


def outcome(results):
    """All of a run that may not depend on how it was carried out: its figures, and its tables' bytes."""
    own = ("run_id", "broker", "messages", "timing", "hosts")
    tables = {path.name: path.read_bytes() for path in results.folder.glob("*.csv")}
    return {key: value for key, value in results.summary.items() if key not in own} | tables


def norway(data, *, charge=True, **settings):
    """November 2019 in a Norwegian housing estate, every demand adjustable, on Trondheim's spot price."""
    price = {"file": data / "as-published/nordpool-prices-2019.csv", "column": "Tr.heim", "known": "13:00"}
    demand_charge = {"demand_charge": {"rate": 6, "interval": "1h", "period": "month"}} if charge else {}
    return {
        "demands": {"file": data / "norway-november-2019.csv"},
        "default_kind": "adjustable",
        "start": "2019-11-01",
        "timezone": "Europe/Oslo",
        "tariff": {"currency": "EUR", "price": price, **demand_charge},
        **settings,
    }
