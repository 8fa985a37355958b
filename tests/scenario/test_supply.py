"""What a scenario may say of its supply, of amperes and of phases."""

from pathlib import Path

import pytest
from cases import cli, rows, run, trace

from peakshift import InputError
from peakshift.scenario.load import load_scenario

H = 3_600_000_000
SUPPLY = {"phases": 3, "voltage": "230V"}
ALL = ("L1", "L2", "L3")
CAR = {"name": "car", "kind": "adjustable", "arrivals": "3/day", "energy": 11.04, "slack": 6}


def bays(charger=None, car=(), home=(), **settings):
    group = {"name": "bay", "count": 4, "charger": charger or {"current": "16A"}, **dict(home)}
    return {
        "horizon": "3d",
        "supply": SUPPLY,
        "homes": [group | {"appliances": [CAR | dict(car)]}],
    } | settings


def traced(*cells, power=7.36, **settings):
    given = [[n, f"h{n}", 0, 1, power, 4, "adjustable", cell] for n, cell in enumerate(cells)]
    return trace(*given, extra=["kind", "phases"], **{"supply": SUPPLY} | settings)


def by_home(settings, field):
    found = {each.home: getattr(each, field) for each in load_scenario(settings).demands()}
    return [found[home] for home in sorted(found)]


def amperes(limit, *hours):
    site = load_scenario(bays(limit=limit)).limits.circuits[0]
    return [site.current.between(hour * H, hour * H + 1)[1][0] / 1e6 for hour in hours], site.limit.span


def test_homes_take_the_phases_in_turn():
    assert by_home(bays(), "phases") == [("L1",), ("L2",), ("L3",), ("L1",)]
    assert by_home(traced("", "3", "1", "l2", "L1+L3"), "phases") == [
        ("L1",),
        ALL,
        ("L3",),
        ("L2",),
        ("L1", "L3"),
    ]
    delta = SUPPLY | {"wiring": "delta"}
    assert by_home(bays(supply=delta), "phases")[:3] == [("L1", "L2"), ("L2", "L3"), ("L1", "L3")]


@pytest.mark.parametrize(
    ("settings", "phases", "kw"),
    [
        (bays(), ("L2",), 3.68),
        (bays({"current": "16A", "phases": 3}), ALL, 11.04),
        (bays({"current": "16A", "phases": 3}, {"phases": 1}), ("L2",), 3.68),
        (bays({"current": "16A", "phases": ["L3"]}, {"phases": 3}), ("L3",), 3.68),
        (bays({"current": "16A", "phases": 3}, {"power": "22kW"}), ALL, 11.04),
        (bays({"current": "32A"}, {"power": "3.7kW"}), ("L2",), 3.68),
        (bays({"current": "16A", "phases": 3}, {"kind": "shiftable"}), ALL, 11.04),
        (bays({"current": "16A", "phases": 3}, {"kind": "shiftable", "power": 5}), ("L2",), 5),
        (bays(home={"phases": "L1"}), ("L1",), 3.68),
    ],
)
def test_a_charger_gives_its_cars_their_power_and_phases(settings, phases, kw):
    car = next(each for each in load_scenario(settings).demands() if each.home == "bay-2")
    assert (car.phases, car.power_mw) == (phases, round(kw * 1e6))
    assert car.power_mw * car.duration_us / H == pytest.approx(11.04e6)


def test_a_charger_holds_the_rows_of_its_home_and_their_copies():
    settings = traced("", power=11, homes=[{"name": "h0", "charger": {"current": 10, "phases": 3}}])
    cars = load_scenario(settings, overrides=["demands.grow=2"]).trace
    assert [(car.phases, car.power_mw, car.min_power_mw) for car in cars] == [(ALL, 6_900_000, 4_140_000)] * 2
    assert cars[0].power_mw * cars[0].duration_us / H == pytest.approx(11e6)


def test_a_limit_in_amperes_takes_every_form():
    Path("limit.csv").write_text("time_h,limit\n0,40\n12,0\n100,0\n")
    assert amperes("32A", 0) == ([32], pytest.approx((22.08, 22.08)))
    assert amperes({"07:00": "16A", "22:00": "32A", "23:00": 0}, 8, 22, 23)[0] == [16, 32, 0]
    assert amperes(["16A"] * 12 + ["32A"] * 12, 0, 12)[0] == [16, 32]
    assert amperes({"file": "limit.csv", "unit": "A"}, 0, 12)[0] == [40, 0]
    assert amperes({"daily": [1, 2], "peak": "32A"}, 0, 12)[0] == [16, 32]


def test_a_list_holds_all_of_its_limits():
    assert amperes(["32A", "15kW"], 0) == ([32], pytest.approx((15, 15)))
    assert amperes(["32A", {"07:00": "16A", "22:00": "63A"}], 0, 8)[0] == [32, 16]
    day = load_scenario(bays(limit=["5kW", "9kW"])).limits.circuits[0].limit
    assert day.span == (5, 9)


def test_base_load_and_batteries_may_name_their_phases():
    home = {"base_load": {"daily": 1, "phases": 1}, "battery": {"capacity": 5, "power": 2, "phases": 1}}
    circuits = [{"name": "row", "limit": "20A", "homes": ["bay-2"]}]
    scenario = load_scenario(bays(home=home, base_load={"daily": 5, "phases": "L3"}, circuits=circuits))

    def kw(phased):
        return [sum(part.span[1] for phases, part in phased if phases == (phase,)) for phase in ALL]

    assert kw(scenario.phased_base) == [2, 1, 6]
    assert kw(scenario.limits.circuits[1].phased_base) == [0, 1, 0]
    assert [each.phases for each in scenario.batteries] == [("L1",), ("L2",), ("L3",), ("L1",)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            bays(supply=None),
            r"charger is in amperes, but the scenario has no supply. Add one, as in supply: \{",
        ),
        ({"demands": "a.csv", "limit": "63A"}, "limit is in amperes, but the scenario has no supply"),
        ({"demands": "a.csv", "limit": ["9kW", "63A"]}, r"limit\[1\] is in amperes"),
        ({"demands": {"file": "a.csv", "phases": 3}}, "phases is given, but the scenario has no supply"),
        (bays(car={"phases": ["L2"]}, supply={"phases": 1}), "phases is L2, but the supply has only L1"),
        (bays({"current": 16, "phases": 3}, supply={"phases": 1}), "charger.phases is 3, but the supply"),
        (bays(car={"phases": 2}), "Give 1, 3, or names"),
        (bays(car={"phases": ["L1", "L4"]}), "Give 1, 3, or names"),
        (bays(car={"phases": ["L1", "L1"]}), "each once"),
        (bays(limit="5A"), "limit is as low as 5 A"),
        (bays(limit={"daily": "16A", "weekly": {"sun": 0.25}}), "as low as 4 A"),
        (
            bays(circuits=[{"name": "a", "limit": "3A", "homes": "bay"}]),
            r"circuits\[0\].limit is as low as 3 A",
        ),
        (bays(limit="-16A"), "negative"),
        (bays(limit="230V"), "a voltage, not a power"),
        (bays(limit="63 amps"), "is '63 amps'"),
        (bays(limit={"07:00": "16A", "22:00": "9kW"}), "a power, not a current"),
        (bays(base_load="10A"), "a current, not a power"),
        (bays(base_load={"daily": 1, "phases": 1}), "only a home has a phase of its own"),
        (bays({"current": "5A"}), "Give whole amperes from 6"),
        (bays({"current": "7kW"}), "a power, not a current"),
        (bays(home={"charger": None}), "power is missing"),
        (bays(supply={"phases": 2}), "Give 1 or 3"),
        (bays(supply={"voltage": "23V"}), "Give from 100"),
        (bays(supply={"phases": 1, "wiring": "delta"}), "delta, which has three phases"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)


def test_a_row_on_a_phase_that_the_supply_lacks_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"trace.csv:3: phases is L2, but the supply has only L1"):
        load_scenario(traced("L1", "L2", supply={"phases": 1}))


def test_what_is_likely_a_slip_is_noted():
    def notes(settings):
        return " ".join(load_scenario(settings).notes)

    assert "write phases: 3" in notes(traced("", power=22))
    assert "write 230V" in notes(bays(supply={"voltage": 400}))
    assert "phases count for nothing" in notes(traced("L2", supply=None))
    assert "limit on L2, by up to 4 A" in notes(bays(limit="16A", base_load={"daily": 4.6, "phases": "L2"}))
    assert "never fit under the site's limit on L" in notes(bays(car={"kind": "shiftable"}, limit="10A"))


@pytest.mark.slow
@pytest.mark.parametrize("wiring", ["wye", "delta"])
def test_a_run_replays_from_its_demands_and_from_its_folder(wiring):
    site = {"supply": SUPPLY | {"wiring": wiring}, "limit": ["25A", "14kW"], "policy": "llf", "horizon": "3d"}
    settings = bays({"current": "16A", "phases": 3}, {"told": "nothing"}, **site)
    settings["homes"][0]["appliances"].append(CAR | {"name": "small", "phases": 1, "max_power": 3})
    first = run(settings, broker="direct")
    assert {"3", "L2" if wiring == "wye" else "L2+L3"} < {row["phases"] for row in rows(first)}
    assert (
        run(site | {"demands": first.folder / "demands.csv"}, broker="direct").fingerprint
        == first.fingerprint
    )
    assert run(first.folder, broker="direct").fingerprint == first.fingerprint


def test_check_shows_the_supply_the_amperes_and_what_is_told():
    load_scenario(bays(car={"told": "nothing"}, limit="32A")).save(Path("site"))
    shown = cli("check", "site").stdout
    for words in ("three phases of 230 V", "32 A on each phase, and 22.08 kW", "nothing of the deadline"):
        assert words in shown
