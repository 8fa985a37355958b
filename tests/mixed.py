"""Small random scenarios in which the features meet.

`scenario(seed)` gives valid settings, for `peakshift.run` and the other commands, and `for_serve(seed)` gives
them with chargers. To try one by hand:

    python tests/mixed.py 17 > mixed.yaml

A new feature is one more line in `SITE`, `HOME`, `APPLIANCE`, `THERMAL` or `TARIFF`. Each setting has a
random stream of its own, so a new line leaves the rest of every seed's scenario as it was.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from random import Random

import yaml

TIMES_OF_DAY = ["00:00", "02:30", "06:00", "09:10", "12:00", "15:00", "17:00", "20:00", "22:00"]
KINDS = ["fixed", "shiftable", "shiftable", "interruptible", "adjustable", "adjustable", "cycling"]
CALENDARS = [
    {"start": "2025-03-29 18:00", "timezone": "Europe/Oslo"},  # the clocks go forward
    {"start": "2025-11-01 20:00", "timezone": "America/New_York"},  # the clocks go back
    {"start": "2025-01-31 13:00", "timezone": "Asia/Kolkata"},  # a month ends
]
# Part of a typical year. Without pvlib, its sunshine is only scaled.
SUNNY_MORNING = {
    "weather" if find_spec("pvlib") else "file": str(Path(__file__).parent / "field/files/weather.epw"),
    "peak": "9kW",
    "start": "2025-01-01 03:00",
    "gaps": "zero",
}


def one_of(*values):
    return lambda random: random.choice(values)


def daily(*values):
    """Draws a daily shape of two or three steps."""
    return lambda random: {
        time: random.choice(values) for time in sorted(random.sample(TIMES_OF_DAY, random.randint(2, 3)))
    }


def constant_or_daily(*values):
    return lambda random: random.choice([one_of(*values), daily(*values)])(random)


def solar(random):
    return {"09:00": random.choice([1, 4, 9]), "16:00": 0}


def battery(random):
    return {
        "capacity": random.choice([1, 5, 20]),
        "power": random.choice([1, 3, 7]),
        "efficiency": random.choice(["70%", "95%", "100%"]),
        "initial": random.choice(["0%", "50%", "100%"]),
    }


def price(random):
    shape = daily(-0.05, 0, 0.1, 0.2, 0.3, 0.3)(random)
    return random.choice([0.3, shape, shape, {"daily": shape, "known": "13:00"}])


def demand_charge(random):
    return {
        "rate": random.choice([0.5, 12]),
        "interval": random.choice(["15min", "1h"]),
        "period": random.choice(["day", "month"]),
    }


def window(random):
    chosen = {
        "hours": random.choice([None, "06:00-22:00", "17:00-02:00"]),
        "days": random.choice([None, None, "weekdays", "workdays", "sat-mon"]),
        "months": random.choice([None, None, None, "feb-oct", "nov-mar"]),
    }
    return {key: value for key, value in chosen.items() if value}


def utility_price(random):
    """Tiers are prorated, so a day has about a thirtieth of each."""
    prices = [{"price": 0.1}, {"price": 0.3}, {"tiers": {0: 0.1, 300: 0.3}}, {"tiers": {0: 0.3, 600: 0.2}}]
    first = {"hours": "12:00-20:00"} | window(random) | random.choice(prices)
    return {"periods": [first, *random.sample(prices, 1)]}


def utility_charges(random):
    def charge():
        priced = [
            {"rate": 12},
            {"tiers": {0: 5, 3: 20}},
            {"tiers": {0: 20, 3: 5}},
            {"steps": {0: 9, 2: 30, 5: 90}},
        ]
        more = [{}, {}, {"peaks": 2}, {"period": "day"}, {"ratchet": {"share": "80%", "earlier_peak": 4}}]
        return random.choice(priced) | {"interval": random.choice(["15min", "1h"])} | random.choice(more)

    return [charge() | window(random) for _ in range(random.randint(1, 2))]


def network(random):
    return {
        "delay": random.choice([0, "5s", {"kind": "exponential", "mean": "2min"}]),
        "loss": random.choice(["0%", "20%"]),
        "outages": random.choice([[], [{"start": 3, "duration": 2}]]),
    }


# Each optional setting has its chance of being there, and what draws its value.
SITE = {
    "resolution": (0.3, one_of("1min", "15min", "1h")),
    "cost": (0.15, one_of({"kind": "piecewise", "lines": [{"slope": 1}, {"slope": 3, "intercept": -10}]})),
    "base_load": (0.4, constant_or_daily(0.5, 2, 4)),
    "solar": (0.2, solar),
    "battery": (0.3, battery),
    "limit": (0.55, constant_or_daily(2.5, 5, 8, 11, 30)),
    "export_limit": (0.25, constant_or_daily(0, 0, 0.5, 3)),
    "investment": (0.5, one_of({"battery": "400/kWh", "solar": "1200/kW", "lifetime": "12y"})),
    "network": (0.15, network),
    "incentive": (0.1, one_of(0.03)),
}
TARIFF = {
    "price": (1, price),
    "export_price": (0.35, constant_or_daily(-0.05, 0.05, 0.15)),
    "demand_charge": (0.3, demand_charge),
}
UTILITY = {  # a price or a demand charge takes the place of the plain one
    "price": (0.25, utility_price),
    "demand_charge": (0.3, utility_charges),
    "fixed": (0.2, one_of("30/month", "1/day")),
    "minimum": (0.15, one_of("8/day", "100/month")),
    "tax": (0.25, one_of("25%")),
}
HOME = {
    "count": (0.2, one_of(2)),
    "base_load": (0.3, constant_or_daily(0.2, 0.5, 1.5)),
    "solar": (0.2, solar),
    "battery": (0.2, battery),
}
APPLIANCE = {
    "power": (1, one_of(1, 2, 3.6, 7.2)),
    "refusal": (0.1, one_of("30%")),
    "reservation": (0.05, one_of({"kind": "uniform", "low": 0, "high": 0.06})),
}
ARRIVING = {
    "arrivals": (1, one_of("2/day", "3/day", "4/day")),
    "duration": (1, one_of(1, 2.5, {"kind": "uniform", "low": 0.2, "high": 4})),
    "slack": (0.9, one_of(1, 4, 9, {"kind": "exponential", "mean": 3})),
    "hidden": (0.12, one_of(True)),
    "one_at_a_time": (0.15, one_of(True)),
}
MINIMUM_TIMES = {"min_on": (0.3, one_of("6min", "20min")), "min_off": (0.25, one_of("6min", "30min"))}
CAR = {
    "told": (0.3, one_of("nothing", "nothing", "stated")),
    "max_power": (0.08, one_of(1.5)),
    "taper": (0.05, one_of("80%")),
}
OF_KIND = {
    "fixed": ARRIVING,
    "shiftable": ARRIVING | CAR,
    "interruptible": ARRIVING | CAR | MINIMUM_TIMES,
    "adjustable": ARRIVING | CAR | MINIMUM_TIMES | {"min_power": (0.4, one_of(0.5, 1))},
    "cycling": {"period": (1, one_of(3, 4)), "share": (1, one_of("25%", "50%"))} | MINIMUM_TIMES,
}
THERMAL = {
    "power": (1, one_of(1, 2, 3)),
    "heat_loss": (1, one_of("100W/K", {"kind": "uniform", "low": "80W/K", "high": "250W/K"})),
    "heat_capacity": (1, one_of("2kWh/K", "5kWh/K")),
    "cop": (0.8, one_of(3, {-10: 2, 10: 4, 35: 2.5})),
    "modulating": (0.5, one_of(True)),
    "deadband": (0.4, one_of(0.5, 2)),
    "initial": (0.4, one_of(18, 21, 23)),
} | MINIMUM_TIMES
TANK = {"power": 2, "heat_loss": "8W/K", "heat_capacity": "0.2kWh/K", "ambient": 18, "deadband": 6}
CALL = {
    "start": (1, one_of(0, 4, 9.5)),
    "duration": (1, one_of(0.5, 2, 5)),
    "limit": (1, one_of(0, 3, 6)),
    "notice": (0.7, one_of(0.25, 3, 12)),
}
CHARGER = {
    "current": (1, one_of("10A", "16A", "32A")),
    "phases": (0.4, one_of(1, 3, "L2")),
    "connectors": (0.3, one_of(2, 4)),
    "fallback": (0.25, one_of("6A", "10A")),
}
METER = {"topic": (1, one_of("house/power")), "unit": (0.5, one_of("W", "A")), "stale": (0.3, one_of("5s"))}
NOT_SERVED = ["battery", "export_limit", "network", "incentive", "calls", "home_policy", "adoption"]

POLICIES = [
    "default",
    "edf",
    "llf",
    "fair",
    "balance",
    "self-consumption",
    "cr,threshold=5",
    "tp,threshold=5",
]
PRICE_POLICIES = ["cheapest", "mpc", "mpc"]


def draw(key, optional):
    """The settings among `optional` that come up for the part of a scenario that `key` names."""
    streams = {name: Random(f"{key}/{name}") for name in optional}
    return {
        name: value(streams[name])
        for name, (chance, value) in optional.items()
        if streams[name].random() < chance
    }


def appliance(key, name):
    random = Random(key)
    kind = random.choice(KINDS)
    settings = {"name": name, "kind": kind} | draw(key, APPLIANCE | OF_KIND[kind])
    if "slack" in settings and random.random() < 0.2:
        del settings["slack"]
        settings["deadline"] = "07:00"
    return settings


def home(key, name):
    settings = {"name": name} | draw(key, HOME)
    count = Random(key).choice([0, 1, 1, 2] if settings.keys() - {"name", "count"} else [1, 1, 2])
    if count:
        settings["appliances"] = [appliance(f"{key}/a{n}", f"a{n}") for n in range(count)]
    return settings


def circuits(random, names):
    limit = constant_or_daily(3, 7.2, 11)
    outer = {"name": "outer", "limit": limit(random), "homes": names[:2]}
    if random.random() < 0.5:
        outer["circuits"] = [{"name": "inner", "limit": limit(random), "homes": names[:1]}]
    return [outer]


def add_supply(random, settings):
    """Some limits become currents, and some loads name their phases."""
    settings["supply"] = random.choice([{}, {}, {"wiring": "delta"}, {"phases": 1}]) | {"voltage": "230V"}
    named = ["L1"] if settings["supply"].get("phases") else [3, "L2", "L2", ["L1", "L3"]]
    outer = settings.get("circuits", [])
    for each in [settings, *outer, *(inner for circuit in outer for inner in circuit.get("circuits", []))]:
        if "limit" in each and random.random() < 0.8:
            current = constant_or_daily("10A", "16A", "25A", "40A")(random)
            each["limit"] = random.choice([current, current, [current, "9kW"]])
    for each in [settings, *settings["homes"]]:
        phases = one_of(*named) if each is settings else one_of(1, *named)
        for load in [*each.get("appliances", []), *filter(None, [each.get("battery")])]:
            if random.random() < 0.5:
                load["phases"] = phases(random)
        if isinstance(each.get("base_load"), dict) and random.random() < 0.5:
            each["base_load"] = {"daily": each["base_load"], "phases": phases(random)}


def add_thermals(random, settings):
    """The first home is heated or cooled, and the others may be. Some have a water tank too."""
    mode = random.choice(["heat", "heat", "cool"])
    settings["outdoor_temperature"] = constant_or_daily(
        *{"heat": (-12, 0, 8, 24), "cool": (18, 29, 36)}[mode]
    )(random)
    for each in settings["homes"][: random.randint(1, 3)]:
        room = {"name": "room", "kind": "thermal", "mode": mode, "setpoint": 21, "comfort": [19, 23]}
        own = each.setdefault("appliances", [])
        own.append(room | draw(f"{settings['seed']}/{each['name']}/room", THERMAL))
        if random.random() < 0.25:
            own.append({"name": "tank", "kind": "thermal", "setpoint": 60, "comfort": [50, 70]} | TANK)


def is_refused_an_export_limit(settings):
    """Or may be, if a limit is of a few amperes."""
    has_battery = any("battery" in each for each in [settings, *settings["homes"]])
    has_phases = settings.get("supply", {"phases": 1}).get("phases", 3) > 1
    return has_battery and ("network" in settings or has_phases)


def scenario(seed):
    random = Random(seed)
    names = [f"h{n}" for n in range(random.randint(1, 3))]
    settings = {"name": f"mixed-{seed}", "seed": seed, "horizon": random.choice([12, 12, 24, 30])}
    settings |= draw(seed, SITE)
    settings["homes"] = [home(f"{seed}/{name}", name) for name in names]
    if random.random() < 0.35:
        settings |= random.choice(CALENDARS)
    if random.random() < 0.25:
        settings["circuits"] = circuits(random, names)
    if random.random() < 0.7:
        settings["tariff"] = draw(f"{seed}/tariff", TARIFF) | draw(f"{seed}/terms", UTILITY)
        if "start" in settings:
            settings["tariff"]["holidays"] = ["NO", "2025-01-31"]
    priced = "tariff" in settings
    if not priced:
        settings.pop("investment", None)
    settings["policy"] = random.choice(POLICIES + PRICE_POLICIES if priced else POLICIES)
    if random.random() < 0.2:
        settings["home_policy"] = random.choice(["self-consumption", *(PRICE_POLICIES if priced else [])])
        settings["adoption"] = random.choice(["50%", "100%"])
        settings["policy"] = random.choice([settings["policy"], "quote"])
    if "solar" in settings and Random(f"{seed}/weather").random() < 0.3:
        settings["solar"] = SUNNY_MORNING
    if (supplying := Random(f"{seed}/supply")).random() < 0.3:
        add_supply(supplying, settings)
    if (heating := Random(f"{seed}/thermals")).random() < 0.25:
        add_thermals(heating, settings)
    if (calling := Random(f"{seed}/calling")).random() < 0.2:
        settings["calls"] = [draw(f"{seed}/call{n}", CALL) for n in range(calling.randint(1, 2))]
    if "network" in settings and settings.keys() & {"limit", "circuits", "calls"}:
        for each in settings["homes"]:
            if each.pop("battery", None):  # refused here: the controller could not tell when it runs empty
                each.setdefault("base_load", 0.5)
    if is_refused_an_export_limit(settings):
        settings.pop("export_limit", None)
    return settings


def for_serve(seed):
    """The same site with chargers and perhaps a meter. Most have lost what `serve` cannot do."""
    settings, random = scenario(seed), Random(f"{seed}/serve")
    settings.setdefault("supply", {"voltage": "230V"})
    is_cleared = random.random() < 0.8
    if "base_load" in settings and random.random() < 0.5:
        settings["meter"] = draw(f"{seed}/meter", METER)
    for each in settings["homes"]:
        each["charger"] = draw(f"{seed}/{each['name']}/charger", CHARGER)
        if settings["supply"].get("phases") == 1:
            each["charger"].pop("phases", None)
        if is_cleared:
            cars = [own for own in each.pop("appliances", []) if own["kind"] == "adjustable"]
            each["appliances"] = [
                {key: value for key, value in car.items() if key not in ("power", "min_power", "phases")}
                for car in cars
            ]
            each.pop("battery", None)
    return {key: value for key, value in settings.items() if not (is_cleared and key in NOT_SERVED)}


if __name__ == "__main__":
    print(yaml.safe_dump(scenario(int(sys.argv[1])), sort_keys=False, default_flow_style=None))
