"""Houses in the environment."""

import pytest
from cases import NIGHT_RATE, heated, house, run

from peakshift import InputError
from peakshift.gym import OBSERVED, OBSERVED_OF_HOUSES, AgentPolicy, Env


def play(env, action):
    seen, info, rewards = [env.reset()[0]], {}, []
    while "summary" not in info:
        observation, reward, _, _, info = env.step(action)
        seen, rewards = [*seen, observation], [*rewards, reward]
    assert all(each in env.observation_space for each in seen)
    return seen, rewards, info["summary"]


def test_acting_0_leaves_the_houses_to_their_thermostats():
    settings = heated(count=3, tariff=NIGHT_RATE)
    summary = play(Env(settings), [1, 0])[2]
    assert summary["fingerprint"] == run(settings, policy="default").fingerprint


@pytest.mark.parametrize(
    ("mode", "outdoors", "key", "celsius"), [("heat", 0, "highest_c", 23), ("cool", 35, "lowest_c", 19)]
)
def test_acting_1_stores_all_that_the_band_allows(mode, outdoors, key, celsius):
    seen, _, summary = play(Env(heated(house(mode=mode), outdoor_temperature=outdoors)), [1, 1])
    assert summary["comfort"][key] == pytest.approx(celsius, abs=1e-4)
    assert seen[-1][len(OBSERVED) + OBSERVED_OF_HOUSES.index("warmth")] >= 0.74  # within half the deadband


def test_an_agent_sees_the_weather_ahead_and_a_call_once_it_is_announced():
    call = {"start": 10, "duration": 2, "limit": 0, "notice": 6}
    settings = heated(outdoor_temperature={"00:00": 5.5, "12:00": -9.5}, calls=[call])
    seen = play(Env(settings, step="1h"), [1, 0])[0]
    first, told = (dict(zip(OBSERVED_OF_HOUSES, seen[at][len(OBSERVED) :], strict=True)) for at in (0, 5))
    assert (first["need"], first["need_in_12h"]) == pytest.approx((1 / 3, 2 / 3))
    assert (first["call_starts"], told["call_starts"], told["call_ends"]) == pytest.approx(
        (1, 5 / 24, 7 / 24)
    )


@pytest.mark.parametrize("settings", [{"tariff": NIGHT_RATE}, {}])
def test_heat_and_discomfort_count_in_their_steps_and_the_rewards_add_up(settings):
    call = {"start": 10, "duration": 4, "limit": 0, "notice": 1}
    _, rewards, summary = play(Env(heated(calls=[call], **settings)), [1, -1])
    money = summary.get("bill", summary["cost"])
    assert money["unserved"] > 0 and -sum(rewards) == pytest.approx(money["adjusted"])
    assert abs(rewards[-1]) < 0.03 * money["adjusted"]


def test_houses_that_all_decide_for_themselves_are_refused():
    with pytest.raises(InputError, match=r"no action would do anything: home_policy"):
        Env(heated(tariff=NIGHT_RATE, home_policy="mpc"))


def test_an_action_keeps_its_shape_where_the_only_house_decides_for_itself():
    settings = heated(tariff=NIGHT_RATE, horizon=12)
    settings["homes"][0]["policy"] = "cheapest"
    washer = {"name": "washer", "power": 2, "duration": 1, "slack": 4, "arrivals": "6/day"}
    settings["homes"].append({"name": "flat", "appliances": [washer]})
    _, rewards, summary = play(Env(settings, step="1h"), [1, 0])
    assert -sum(rewards) == pytest.approx(summary["bill"]["adjusted"])
    assert run(settings, policy=AgentPolicy(lambda _: [1, 0], "1h")).fingerprint == summary["fingerprint"]
