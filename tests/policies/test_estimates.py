"""Cars that tell the controller nothing, or only what their drivers say."""

from random import Random

import pytest
from cases import norway, outcome, rows, run, trace
from remote_policies import Looped, Watchful
from strategies import LOSSY, TARIFF, Erratic

from peakshift import InputError, Policy, import_log
from peakshift.gym import Env
from peakshift.scenario.load import load_scenario

COLUMNS = ["kind", "min_power_kw", "told", "stated_deadline_h", "stated_kwh", "max_power_kw", "taper"]
POLICIES = ["llf", "edf", "fair", "cheapest", "cr,threshold=9", "balance", "mpc", Erratic]


def car(name, arrival, kwh, deadline, home="h", told="nothing", stated=("", ""), most="", taper=""):
    return name, home, arrival, kwh / 8, 8, deadline, "adjustable", 1, told, *stated, most, taper


def sessions(seed, count=16, odd=False):
    """Evenings in three homes. If `odd`, some are of another kind, are slower than offered, or taper."""
    random, drawn = Random(seed), []
    for number in range(count):
        arrival, kwh = 24 * (number // 4) + random.randint(60, 88) / 4, random.choice([4, 10, 20])
        deadline = arrival + kwh / 4 + random.randint(1, 48) / 4
        told = random.choice(["nothing", "nothing", "stated", "all"])
        stated = (arrival + random.randint(1, 12), random.choice([5, 25])) if told == "stated" else ("", "")
        row = list(car(f"c{number}", arrival, kwh, deadline, "xyz"[number % 3], told, stated))
        if odd:
            row[6] = random.choice(["adjustable", "adjustable", "interruptible", "shiftable"])
            row[7] *= row[6] == "adjustable"
            row[-2:] = random.choice(["", "", 4]), random.choice(["", "", "80%"])
        drawn.append(row)
    return drawn


def cars(*drawn, **settings):
    return trace(*drawn, extra=COLUMNS, **settings)


def stretches(results):
    found = rows(results, "schedule.csv")
    return [
        (row["id"], *(round(float(row[key]), 6) for key in ("start_h", "end_h", "power_kw"))) for row in found
    ]


class Idle(Policy):
    def __init__(self):
        self.seen = {}

    def on_request(self, demand, grid):
        self.seen[demand.id] = demand.told, grid.slack_h(demand), grid.remaining_kwh(demand)


def test_with_nothing_to_go_on_a_car_has_no_slack_and_stops_when_it_is_full():
    policy = Idle()
    assert stretches(run(cars(car("a", 1, 40, 30)), policy=policy)) == [("a", 1, 6, 8)]
    assert policy.seen["a"][:2] == ("nothing", 0)


def test_a_habit_is_learned_from_a_car_that_was_full_long_before_it_left():
    policy = Idle()
    results = run(cars(car("a", 18, 16, 31), car("b", 42, 16, 55)), policy=policy)
    assert policy.seen["b"][1:] == (pytest.approx(11, abs=0.05), pytest.approx(16, abs=0.2))
    assert results["demands.served_share"] == 1


def test_a_car_leaves_at_its_true_deadline_whatever_its_driver_said_and_with_no_limit():
    results = run(cars(car("a", 0, 16, 9, told="stated", stated=(10, 16))), policy=Idle)
    assert results["demands.unserved_kwh"] == pytest.approx(8, abs=0.2) and results["told"] == "stated"


def test_on_update_tells_of_a_car_that_outdraws_its_estimate():
    class Noting(Policy):
        durations_h = ()

        def on_update(self, demand, grid):
            self.durations_h += (demand.duration_h,)

    policy = Noting()
    run(cars(car("a", 0, 40, 30)), policy=policy)
    assert policy.durations_h == (3.5, 5, 6.5)


def test_room_that_a_car_does_not_take_is_handed_on():
    results = run(cars(car("a", 0, 6, 9, most=3), car("b", 0, 14, 9, "g"), limit=10), policy="fair")
    assert stretches(results) == [("a", 0, 2, 3), ("b", 0, 2, 7)]


def test_a_car_that_tapers_draws_less_in_steps_and_so_does_the_baseline():
    results = run(cars(car("a", 0, 16, 9, told="all", taper="60%")), policy="default")
    assert [each[3] for each in stretches(results)] == [8, 6.4, 4.8, 3.2, 1.6]
    assert results["cost.total"] == pytest.approx(results["baseline.cost_total"])
    with pytest.raises(InputError, match="planned cannot follow cars that taper"):
        run(cars(car("a", 0, 16, 9, taper="60%")), policy="planned")


@pytest.mark.parametrize("kind", ["adjustable", "shiftable"])
@pytest.mark.parametrize("limit", [None, 12])
def test_a_plan_keeps_its_foresight(kind, limit):
    drawn = [[*row[:6], kind, 0, *row[8:-2], 4 * (at % 2) or "", ""] for at, row in enumerate(sessions(1, 6))]
    results = run(cars(*drawn, limit=limit), policy="planned")
    assert results["cost.total"] == pytest.approx(results["policy.plan.cost_total"])


def messages_before(results, time_h):
    lines = (results.folder / "messages.jsonl").read_text().splitlines()
    return [line for line in lines if int(line.split('"time_us":')[1].split(",")[0]) < time_h * 3.6e9]


@pytest.mark.slow
@pytest.mark.parametrize(
    "decider", [*({"policy": each} for each in POLICIES), {"home_policy": "mpc"}], ids=str
)
@pytest.mark.parametrize("change", ["departure", "need"])
def test_what_a_car_has_not_shown_yet_changes_no_message(decider, change):
    """The last car is also the last to leave, so its deadline is the end of the run."""
    site = {"limit": 12, "tariff": TARIFF, "battery": {"capacity": 5, "power": 2}}
    policy = decider.get("policy", "default")
    usual, other = (
        car("last", 114, 24, 126, "x"),
        car("last", 114, *((24, 139) if change == "departure" else (40, 126)), "x"),
    )
    first, second = (
        run(
            cars(*sessions(2), last, home_policy=decider.get("home_policy"), **site),
            policy=policy,
            record=True,
        )
        for last in (usual, other)
    )
    full_h = max(each[2] for each in stretches(first) if each[0] == "last")
    shown_h = 126 if change == "departure" else full_h - 1e-6
    assert messages_before(first, shown_h) == messages_before(second, shown_h)
    assert any('"last"' in line and "activation" in line for line in messages_before(first, shown_h))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_both_paths_and_a_remote_policy_agree_and_a_lossy_network_ends(seed):
    site = {"limit": [None, 9, [6, 14] * 6][seed % 3], "tariff": TARIFF, "seed": seed}
    scenario = cars(*sessions(seed, odd=True), **site)
    deciding = scenario | {"home_policy": "cheapest", "adoption": "60%"}
    for settings, policy in ((scenario, POLICIES[seed]), (deciding, "quote")):
        assert outcome(run(settings, policy=policy)) == outcome(run(settings, policy=policy, broker="direct"))
        assert run(settings | {"network": LOSSY}, policy=policy).complete
    inside, served = Watchful(), Watchful()
    assert (
        run(scenario, policy=inside).fingerprint
        == run(scenario, policy=Looped(load_scenario(scenario), served)).fingerprint
    )
    assert served.diary == inside.diary


def test_the_environments_reward_counts_what_a_car_really_lacked_when_it_leaves():
    env = Env(
        cars(car("a", 0, 16, 5, told="stated", stated=(20, 4)), car("b", 9, 8, 12)),
        step="1h",
        unserved_price=100,
    )
    env.reset()
    lacked = [env.step([-1])[4]["unserved_kwh"] for _ in range(7)]
    assert lacked == [0, 0, 0, 0, 16, 0, 0]


@pytest.mark.parametrize(("limit", "share", "short"), [(27.4, 0.946454, 164), (40, 0.987991, 65)])
def test_equal_shares_on_the_norway_month(shared_data, limit, share, short):
    scenario = norway(shared_data, tariff=None, limit=limit)
    scenario["demands"]["told"] = "nothing"
    results = run(scenario, policy="fair", broker="direct")
    assert (round(results["demands.served_share"], 6), results["demands.missed_deadline"]) == (share, short)


@pytest.fixture(scope="module")
def autumn(shared_data, tmp_path_factory):
    """September and October of the Norway log."""
    path = tmp_path_factory.mktemp("history") / "autumn.csv"
    months = {"from_date": "2019-09-01", "to_date": "2019-10-31", "timezone": "Europe/Oslo"}
    import_log(shared_data / "as-published/norway-ev-charging.csv", path, power="7.2kW", **months)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("has_history", "least"), [(False, 0.987), (True, 0.991)])
def test_llf_learns_the_habits_of_the_norway_month(shared_data, autumn, has_history, least):
    scenario = norway(shared_data, tariff=None, limit=35)
    scenario["demands"] |= {"told": "nothing", "min_power": 1.4, "history": autumn if has_history else None}
    assert run(scenario, policy="llf", broker="direct")["demands.served_share"] >= least


@pytest.mark.slow
def test_mpc_is_cautious_on_the_norway_month_and_risk_trades_service_for_saving(shared_data, autumn):
    scenario = norway(shared_data)
    scenario["demands"] |= {"told": "nothing", "min_power": 1.4, "history": autumn}
    usual, bold = (run(scenario, policy=policy, broker="direct") for policy in ("mpc", "mpc,risk=0.05"))
    unscheduled, foresight = 1095.422026, 706.9646
    assert usual["demands.served_share"] >= 0.995
    assert unscheduled - usual["bill.adjusted"] >= 0.45 * (unscheduled - foresight)
    assert (
        bold["bill.total"] < usual["bill.total"]
        and bold["demands.served_share"] < usual["demands.served_share"]
    )
