"""What a scenario may say of limits."""

import pytest
from cases import markov

from peakshift import InputError
from peakshift.scenario.load import load_scenario


def circuit(name, *homes, **more):
    return {"name": name, "limit": 5, "homes": list(homes), **more}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"limit": -5}, "limit"),
        ({"limit": {"daily": 5, "scale": -1}}, "limit falls to -5 kW"),
        ({"limit": "5kWh"}, "limit"),
        (
            {"circuits": [circuit("a", "hom-*")]},
            r'circuits\[0\].homes\[0\] is "hom-\*", which matches no home',
        ),
        ({"circuits": [circuit("a", "home-1*"), circuit("b", "home-12")]}, '"home-12", which is also in "a"'),
        ({"circuits": [circuit("a", "home-1"), circuit("a", "home-2")]}, "names another circuit"),
        ({"circuits": [circuit("site", "home-1")]}, "names the whole site"),
        ({"circuits": [circuit("a")]}, "homes is missing"),
    ],
)
def test_bad_limits_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(markov(**settings))


def test_a_group_stands_for_its_homes_and_the_innermost_circuit_holds_each():
    limits = load_scenario(
        markov(homes=3, circuits=[circuit("a", "home", circuits=[circuit("b", "home-2")])])
    ).limits
    assert limits.places == {"home-1": 1, "home-2": 2, "home-3": 1}


def test_a_base_load_above_the_limit_is_named():
    (note,) = load_scenario(markov(limit=5, base_load=[1, 7])).notes
    assert note.startswith("The base load alone is above the site's limit, by up to 2 kW, first at 12 h.")


def test_a_note_of_too_little_room_allows_for_a_battery():
    settings = {"horizon": 5, "limit": 1, "homes": [{"name": "h", "base_load": 2}]}
    (plain,) = load_scenario(settings).notes
    (helped,) = load_scenario(settings | {"battery": {"capacity": 9, "power": 2}}).notes
    assert "battery" not in plain and "unless a battery makes room" in helped
