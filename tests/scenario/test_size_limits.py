"""A scenario that could not finish is refused at once, and the largest that users bring are not."""

import pytest
from cases import trace

import peakshift
from peakshift import InputError
from peakshift.gym import Env
from peakshift.scenario.load import load_scenario

WASHER = {"name": "a", "arrivals": "3/day", "power": 1, "duration": 1, "slack": 4}
THERMOSTAT = {"name": "a", "kind": "cycling", "power": 1, "period": "1h", "share": 0.5}
BY_THE_MINUTE = [1, 2] * 720


def street(appliance, count=1, horizon="1d", home=(), **settings):
    homes = [{"name": "h", "count": count, "appliances": [appliance], **dict(home)}]
    return {"horizon": horizon, "homes": homes, **settings}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (street(THERMOSTAT | {"period": "1ms"}), r"period is 0.001 s, under the limit of 1 s"),
        (street(THERMOSTAT | {"period": "1s"}, 10_000), r"about 864,000,000 demands, over"),
        (street(WASHER | {"arrivals": "30/h"}, 10**6), r"appliances\[0\] .* about 720,000,000 demands, over"),
        (street(WASHER | {"slack": "100d"}, 10**6, "10d"), r"about 30,000,000 demands open at once"),
        (street(WASHER | {"arrivals": 10**6, "one_at_a_time": True}, 100), r"2,400,000,000 arrivals"),
        (street(THERMOSTAT | {"period": "1s", "share": [1] + [0] * 1439}, 10**5), r"8,640,000,000 arrivals"),
        (street(WASHER | {"slack": 500_000}), r"500,001 h from arrival to deadline, over the limit"),
        (street(WASHER, network={"delay": 500}), r"delay averages over the limit of 12 h"),
        (
            street(WASHER, limit=BY_THE_MINUTE, network={"outages": [{"start": 1, "duration": 500_000}]}),
            r"limit .* steps in one series",
        ),
        (
            street(WASHER, 1, 500_000, tariff={"price": 1, "demand_charge": {"rate": 1, "interval": "1min"}}),
            r"interval .* 30,000,300 intervals",
        ),
        (street(WASHER, 1, 500_000, tariff={"price": {"daily": BY_THE_MINUTE}}), r"price .* steps in one"),
        (street(WASHER, 10**6, home={"solar": BY_THE_MINUTE}), r"homes\[0\].solar .* steps in all"),
        (street(WASHER, 10**5, network={"loss": 0.99}), r"network .* about 3,000,000,000 tries"),
    ],
)
def test_an_enormous_scenario_is_refused_by_the_setting_that_makes_it_so(scenario, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario)


def test_a_traces_period_has_the_same_floor():
    scenario = trace(("a", "h", 0, 1, 1, 2, "cycling", "1ms"), extra=("kind", "period_h"))
    with pytest.raises(InputError, match=r"trace.csv:2: .*under the limit of 1 s"):
        load_scenario(scenario)


@pytest.mark.parametrize(
    "command",
    [
        *(peakshift.run, peakshift.plan, peakshift.size, peakshift.compare, peakshift.theory, Env),
        lambda scenario: peakshift.sweep(scenario, "limit=5,6"),
    ],
)
def test_every_command_refuses_it(command):
    with pytest.raises(InputError, match="720,000,000 demands, over the limit"):
        command(street(WASHER | {"arrivals": "30/h"}, 10**6))


def test_a_month_in_a_million_homes_is_accepted():
    assert load_scenario(street(WASHER, 10**6, "30d")).expected_demands() == 90_000_000
