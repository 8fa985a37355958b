"""The environment, and its agents as policies."""

import pickle
import subprocess
import sys
from datetime import date
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from cases import markov, run, trace
from gymnasium.utils.env_checker import check_env
from strategies import TARIFF

import peakshift
from peakshift import InputError, PolicyError
from peakshift.gym import OBSERVED, AgentPolicy, Env

SHORT = {"horizon": "2d"}
BATTERY = {"battery": {"capacity": 30, "power": 10}}
SCENARIOS = ["depot", "garage", "neighbourhood"]
MORE = [
    ("depot", BATTERY | {"solar": [0, 0, 30, 0], "tariff.demand_charge.period": "day", "limit": 70}),
    ("neighbourhood", {"tariff": TARIFF, "home_policy": "cheapest", "adoption": 0.4}),
    ("garage", {"limit": 9}),
    ("garage", {"network": {"loss": 0.2}}),
    ("solar-homes", {"adoption": 0.5}),
    ("garage", BATTERY | {"limit": 9}),
    ("solar-homes", {"limit": 10, "adoption": 0.5} | BATTERY),
    ("depot", {"home_policy": "cheapest", "adoption": 0.5, "limit": 50}),
    ("garage", {"limit": 9, "homes[0].appliances[0].taper": "60%"}),
]


def play(env, act, **reset):
    observation, _ = env.reset(**reset)
    observations, rewards, done = [observation], [], False
    while not done:
        observation, reward, terminated, truncated, info = env.step(act(observation))
        assert observation in env.observation_space
        done = terminated or truncated
        observations.append(observation)
        rewards.append(reward)
    return observations, rewards, info["summary"]


def wayward(size=1):
    """It remembers, and every entry of the observation counts."""
    chance = np.random.default_rng(5)
    return lambda observation: np.sin(chance.normal(size=size) + 9 * observation.sum()) * 1.2


@pytest.mark.parametrize(("name", "more"), [*((name, {}) for name in SCENARIOS), *MORE[:2], MORE[6]])
def test_gymnasiums_own_checks_pass(name, more):
    check_env(gymnasium.make("Peakshift-v0", scenario=name, set=more).unwrapped)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "more"), [*((name, {}) for name in SCENARIOS), *MORE])
def test_rewards_add_up_to_the_adjusted_bill_or_cost_and_the_agent_runs_the_same_as_a_policy(name, more):
    env = Env(name, set=SHORT | more)
    size = env.action_space.shape[0]
    _, rewards, summary = play(env, wayward(size), seed=7)
    assert -sum(rewards) == pytest.approx(summary.get("bill", summary["cost"])["adjusted"], rel=1e-9)
    results = run(name, set=SHORT | more, seed=7, policy=AgentPolicy(wayward(size)))
    assert (results.fingerprint, results["cost"]) == (summary["fingerprint"], summary["cost"])


def test_each_step_is_charged_what_it_cost():
    charge = {"rate": 8, "interval": "1h", "period": "day"}
    scenario = trace(("a", "h", 23, 2, 3, 48), tariff={"price": 0.5, "demand_charge": charge})
    rewards = play(Env(scenario, step="1h"), lambda _: [1])[1]
    assert rewards == pytest.approx([0] * 23 + [-25.5, -25.5] + [0] * 23)


def test_emptying_the_battery_earns_nothing_in_any_step():
    battery = {"capacity": 50, "power": 1, "efficiency": 1}
    scenario = {
        "horizon": 6,
        "tariff": {"price": 0.3},
        "battery": battery,
        "homes": [{"name": "h", "base_load": 1}],
    }
    for action in (-1, 0, 1):
        assert play(Env(scenario, step="1h"), lambda _, action=action: [0, action])[1] == pytest.approx(
            [-0.3] * 6
        )


@pytest.mark.parametrize(("given", "price"), [(None, 3), (7, 7)])
def test_unserved_energy_costs_ten_times_the_price_unless_another_is_given(given, price):
    scenario = trace(("a", "h", 0, 2, 5, 3), default_kind="adjustable", limit=2, tariff={"price": 0.3})
    env = Env(scenario, unserved_price=given)
    assert env.unserved_price == pytest.approx(price)
    assert sum(play(env, lambda _: [1])[1]) == pytest.approx(-6 * 0.3 - 4 * price)


def test_a_demand_charge_grows_step_by_step_past_the_horizon():
    charge = {"rate": 24, "interval": "1h", "period": "day"}
    scenario = trace(("a", "h", 0, 1, 2, 6), horizon=3, tariff={"price": 0, "demand_charge": charge})
    assert play(Env(scenario, step="1h"), lambda _: [1])[1] == pytest.approx([-6, 0, 0, -2, -2, -2])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "more"), [MORE[0], MORE[1], ("garage", {"battery": BATTERY["battery"]})])
def test_the_last_step_makes_up_for_no_other(name, more):
    quiet = {
        "horizon": "7d",
        "start": "2025-02-03",
        "homes.0.appliances.0.arrivals.weekly": {"sat": 0, "sun": 0},
    }
    env = Env(name, step="3h", set=more | quiet, reward=lambda grid, info: info["cost"])
    costs = play(env, wayward(env.action_space.shape[0]))[1]
    assert abs(costs[-1]) < 0.05 * sum(costs)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "more"), [*((name, {}) for name in SCENARIOS), *MORE])
def test_using_all_with_the_battery_idle_is_no_scheduling(name, more):
    if name == "garage":  # told nothing, the guard follows an agent's estimates, and `default` has none
        more = more | {f"homes.{group}.appliances.car.told": "all" for group in ("upper", "lower")}
    env = Env(name, set=SHORT | more)
    summary = play(env, lambda _: [1, 0][: env.action_space.shape[0]], seed=3)[2]
    results = run(name, set=SHORT | more, seed=3, policy="default")
    assert (results.fingerprint, results["cost"]) == (summary["fingerprint"], summary["cost"])


@pytest.mark.parametrize(("action", "load_kw"), [(-1, 0), (-0.5, 2), (0.5, 6), (7, 8)])
def test_an_action_is_a_share_of_the_power_on_offer(action, load_kw):
    env = Env(trace(("a", "h", 0, 1, 4, 9), ("b", "h", 0, 1, 4, 5), default_kind="adjustable"))
    env.reset()
    observation, reward, *_ = env.step([action])
    assert reward == -0.25 * load_kw**2 and observation[OBSERVED.index("load")] == load_kw / 8


@pytest.mark.slow
@pytest.mark.parametrize(("name", "more"), [("depot", BATTERY), MORE[6]])
def test_an_episode_and_its_agent_on_mosquitto_give_one_fingerprint(name, more, mosquitto):
    env = Env(name, set=SHORT | more)
    summary = play(env, wayward(2), seed=4)[2]
    there = peakshift.run(env.scenario, policy=AgentPolicy(wayward(2)), broker=mosquitto, hosts=2)
    assert there.fingerprint == summary["fingerprint"]


def test_it_shows_nothing_of_later_arrivals_or_hidden_prices():
    def seen(later, tuesday):
        price = {"daily": [1, 2], "weekly": [1, tuesday, 1, 1, 1, 1, 1], "known": "13:00"}
        scenario = trace(
            ("a", "h", 1, 4, 2, 40), ("b", "h", 13, 1, later, 30 + later), tariff={"price": price}
        )
        return np.array(play(Env(scenario, step="1h"), lambda _: [0])[0])

    one, other = seen(1, 1), seen(50, 9)
    assert (one[:13] == other[:13]).all() and (one[13] != other[13]).any()


def test_a_long_trace_is_cut_into_episodes_by_date():
    asked = [(f"day-{day}", "h", 24 * day + 9, 1, day + 1, 24 * day + 20) for day in range(10)]
    scenario = trace(*asked, start="2019-10-22", timezone="Europe/Oslo", horizon="241h")
    training, testing = (
        Env(scenario, episode="2d", dates=d) for d in ((None, "2019-10-28"), (date(2019, 10, 28), None))
    )
    assert (training.episodes, testing.episodes) == (3, 2)
    summary = play(testing, lambda _: [0], options={"episode": 1})[2]
    assert (summary["time"]["start"], summary["energy_kwh"]) == ("2019-10-30T00:00:00+01:00", 19)
    assert run(testing.scenario, policy=AgentPolicy(lambda _: 0)).fingerprint == summary["fingerprint"]
    assert {training.reset(seed=seed)[1]["episode_index"] for seed in range(20)} == {0, 1, 2}


def test_no_two_episodes_of_one_seed_share_their_demands():
    def energies(env, index):
        env.reset(seed=1, options={"episode": index})
        return {demand.duration_us for demand in env.scenario.demands()}

    exact = {"resolution": None}
    training, testing = (
        Env("depot", episode="2d", dates=dates, set=exact)
        for dates in ((None, "2025-02-13"), ("2025-02-13", None))
    )
    drawn = [energies(env, index) for env in (training, testing) for index in range(env.episodes)]
    assert len(set().union(*drawn)) == sum(map(len, drawn)) > 100
    assert energies(testing, 0) == drawn[5] == energies(Env("depot", episode="2d", set=exact), 5)


def test_an_outage_falls_only_in_the_episodes_that_it_spans():
    env = Env("depot", episode="1d", set={"network": {"outages": [{"start": 44, "duration": 6}]}})
    outages = []
    for index in (1, 2, 3):
        env.reset(options={"episode": index})
        outages.append([(each.start, each.duration) for each in env.scenario.settings.network.outages])
    assert outages == [[(20, 6)], [(0, 2)], []]


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, (True, False)),
        ({"episode": "1d"}, (False, True)),
        ({"dates": ("2025-02-04", None)}, (False, True)),
    ],
)
def test_a_whole_scenario_is_terminated_and_a_cut_is_truncated(options, flags):
    env = Env("depot", step="6h", set=SHORT, **options)
    env.reset()
    while not any(ended := env.step([0])[2:4]):
        pass
    assert ended == flags


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("rebound", {}, "home_policy makes every home decide"),
        ("solar-homes", {}, "home_policy makes every home decide"),
        ("markov", {"homes.0.policy": "edf"}, "has a policy of its own"),
        ("markov", {"default_kind": "fixed"}, "no demand can wait"),
        ("markov", {"homes.0.appliances.0.slack": 0}, "no demand can wait"),
        ("markov", {"homes.0.appliances.0.refusal": 1}, "no demand can wait"),
        ("markov", {"homes.0.appliances.0.reservation": 0.1}, "no demand can wait"),
    ],
)
def test_a_scenario_in_which_no_action_does_anything_is_refused(name, changes, cause):
    with pytest.raises(InputError, match=f"{name}: no action would do anything: .*{cause}"):
        Env(name, set=changes)
    assert Env(name, set=changes | BATTERY).action_space.shape == (2,)


def test_the_observation_and_the_reward_can_be_replaced():
    def observe(grid):
        return [grid.now_h, len(grid.waiting)]

    env = Env(markov(), step=1, observe=observe, reward=lambda grid, info: -grid.load_kw)
    observations, rewards, summary = play(env, lambda seen: [seen[1] - 5])
    assert observations[3][0] == 3 and all(reward == round(reward) for reward in rewards)
    policy = AgentPolicy(lambda seen: seen[1] - 5, step=1, observe=observe)
    assert run(markov(), policy=policy).fingerprint == summary["fingerprint"]


def test_an_observation_may_have_a_space_of_its_own():
    space = gymnasium.spaces.Dict(waiting=gymnasium.spaces.Discrete(3))
    scenario = trace(("a", "h", 0, 1, 4, 9))
    env = Env(scenario, observe=lambda grid: {"waiting": len(grid.waiting)}, observation_space=space)
    assert play(env, lambda _: [-1])[0][0] == {"waiting": 1}


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
def test_vector_environments(mode):
    envs = gymnasium.make_vec("Peakshift-v0", 2, mode, scenario="depot", set={"horizon": "1d"}, step="2h")
    envs.reset(seed=1)
    infos = [envs.step(envs.action_space.sample())[4] for _ in range(40)]
    envs.close()
    assert sum(info["_summary"].sum() for info in infos if "summary" in info) >= 4


def test_unseeded_copies_begin_alike_and_then_part():
    envs = gymnasium.make_vec("Peakshift-v0", 2, "sync", scenario="depot", set=SHORT)
    first, second = (envs.reset()[1]["seed"] for _ in range(2))
    assert list(first) == [1, 1] and second[0] != second[1]


async def test_it_works_inside_a_running_event_loop_and_can_be_pickled():
    env = pickle.loads(pickle.dumps(Env("garage", set=SHORT)))
    assert play(env, lambda _: [0])[2]["seed"] == 1 and env.reset()[1]["seed"] > 10**6


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([np.nan], "holds NaN"),
        ([0, 0], r"shape \(2,\), but must have \(1,\)"),
        ([[0]], "shape"),
        ("up", "numbers"),
    ],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(action, message):
    env = Env(markov())
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.step([0])[4]["time_h"] == 0.25
    with pytest.raises(PolicyError, match=message):
        run(markov(), policy=AgentPolicy(lambda _: action))


def test_a_step_outside_an_episode_is_refused():
    env = Env(markov(horizon=1))
    for _ in range(2):
        with pytest.raises(gymnasium.error.ResetNeeded, match="Call reset"):
            env.step([0])
        play(env, lambda _: [1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0}, "step is 0"),
        ({"step": "15kW"}, "step is '15kW', which is a power"),
        ({"episode": "9d"}, "No episode fits"),
        ({"episode": "1s", "set": {"horizon": "9d"}}, "777,600 episodes, over the limit"),
        ({"dates": ("soon", None)}, "A date is 'soon'"),
        ({"dates": date(2025, 1, 1)}, "Give a first day and an end"),
        ({"unserved_price": "dear"}, "unserved_price is 'dear'"),
        ({"observe": [1]}, "observe is .* must be a function"),
        ({"reward": 3}, "reward is 3, but must be a function"),
        ({"episode": 5, "set": {"base_load": "load.csv"}}, "base_load counts hours"),
    ],
)
def test_bad_options_are_refused(options, message):
    Path("load.csv").write_text("time_h,load_kw\n0,1\n50,2\n")
    with pytest.raises(InputError, match=message):
        Env(markov(), **options)


def test_without_gymnasium_the_import_says_what_to_install():
    code = "import sys; sys.modules['gymnasium'] = None; import peakshift.gym"
    assert (
        "peakshift[gym]"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
