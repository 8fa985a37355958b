"""A sweep of a battery needs a policy that runs it."""

import pytest

from peakshift import InputError
from peakshift.studies.sweep import plan_sweep

BATTERY = {"capacity": 10, "power": 5}
SITE = {"horizon": 24, "battery": BATTERY, "homes": [{"name": "h", "base_load": 1, "battery": BATTERY}]}


def points(vary, **settings):
    return len(plan_sweep(SITE | settings, vary, None, None, (), None, False).cases)


@pytest.mark.parametrize(
    ("vary", "settings", "words"),
    [
        ("battery.capacity=0,5", {}, "default never uses a battery.*--policy self-consumption"),
        ("homes.0.battery.power=1,2", {"policy": "cr"}, "cr never uses a battery"),
        ("battery.efficiency=80%,90%", {"policy": "llf"}, "llf uses a battery only under a limit"),
        ("battery.capacity=0,5", {"home_policy": "self-consumption"}, "default never"),
        ("homes.0.battery.capacity=0,5", {"policy": "balance", "home_policy": "default"}, "home_policy=self"),
    ],
)
def test_a_sweep_of_an_idle_battery_is_refused(vary, settings, words):
    with pytest.raises(InputError, match=words):
        points(vary, **settings)


def test_a_sweep_is_allowed_if_some_point_runs_the_battery_or_no_battery_is_varied():
    assert points("battery.capacity=0,5", policy="llf", limit=5) == 2
    assert points("homes.0.battery.capacity=0,5", home_policy="self-consumption") == 2
    assert points(["battery.capacity=0,5", "policy=default,balance"]) == 4
    assert points("homes.0.count=1,2") == 2
