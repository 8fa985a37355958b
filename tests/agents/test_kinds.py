"""Every kind's rules hold under a policy that orders at random."""

from itertools import pairwise

import pytest
from cases import rows, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peakshift import Policy, PolicyError
from peakshift.model.demand import KINDS

HOUR = 3_600_000_000
RULES = ("kind", "min_power_kw", "min_on_h", "min_off_h", "hidden", "refused")
PAUSABLE = ("interruptible", "adjustable", "cycling")


class Meddler(Policy):
    """Gives every order that a kind could ever allow, with no regard for slack or minimum times."""

    def on_wake(self, grid):
        dice = grid.random
        for demand in [*grid.waiting, *grid.paused, *grid.running] * 2:
            draw = dice.random()
            if draw < 0.25 and demand.kind == "adjustable":
                grid.set_power(demand, dice.uniform(demand.min_power_kw, demand.power_kw))
            elif demand in grid.running:
                if draw > 0.6 and demand.kind in PAUSABLE:
                    grid.pause(demand)
            elif draw < 0.45:
                grid.start(demand)
            elif draw < 0.6:
                grid.start_at(demand, grid.now_h + dice.choice([0, 0.25, 0.333, 50]))
        if dice.random() < 0.8:
            grid.wake_at(grid.now_h + dice.choice([0.1, 0.25, 1]))

    def on_request(self, demand, grid):
        self.on_wake(grid)

    on_completion = on_request


def us(hours):
    return round(float(hours) * HOUR)


def mw(kw):
    return round(float(kw) * 1e6)


def stretches_by_id(results):
    found = {}
    for row in rows(results, "schedule.csv"):
        found.setdefault(row["id"], []).append((us(row["start_h"]), us(row["end_h"]), mw(row["power_kw"])))
    return found


def check_rules(asked, stretches):
    """`asked` is a row of a trace, by column."""
    kind, power = asked["kind"], mw(asked["power_kw"])
    assert us(asked["arrival_h"]) <= stretches[0][0] and stretches[-1][1] <= us(asked["deadline_h"])
    surplus = sum((end - start) * drawn for start, end, drawn in stretches) - us(asked["duration_h"]) * power
    assert 0 <= surplus < stretches[-1][2]  # it stops within a microsecond of having its energy
    least = mw(asked["min_power_kw"]) if kind == "adjustable" else power
    assert all(least <= drawn <= power for *_, drawn in stretches)
    if kind == "fixed" or asked["refused"] == "true":
        assert stretches == [
            (us(asked["arrival_h"]), us(asked["arrival_h"]) + us(asked["duration_h"]), power)
        ]
    assert kind in PAUSABLE or len(stretches) == 1
    pauses = [(a[1], b[0]) for a, b in pairwise(stretches) if a[1] != b[0]]
    assert all(end - start >= max(1, us(asked["min_off_h"])) for start, end in pauses)
    edges = [stretches[0][0], *(time for pause in pauses for time in pause), stretches[-1][1]]
    spells = [end - start for start, end in zip(edges[::2], edges[1::2], strict=True)]
    if asked["hidden"] == "true" or not pauses:
        spells.pop()
    assert all(spell >= us(asked["min_on_h"]) for spell in spells)


def cost_of(stretches, base_kw, end_us):
    """∫P² with a base load that takes its values in turn, two hours each."""
    times = sorted({*range(0, end_us, 2 * HOUR), end_us, *(time for each in stretches for time in each[:2])})
    return sum(
        (base_kw[time // (2 * HOUR) % 12] + sum(p for a, b, p in stretches if a <= time < b) / 1e6) ** 2
        * ((until - time) / HOUR)
        for time, until in pairwise(times)
    )


quarters = st.integers(0, 24).map(lambda n: n / 4)  # coarse, so that ties are common
short = st.sampled_from([0, 0, 0.1, 0.25, 1])
rarely = st.sampled_from(["false", "false", "false", "true"])
demand = st.tuples(
    *(st.sampled_from("xyz"), quarters, quarters.filter(bool), st.sampled_from([1, 3.3, 7.2]), quarters),
    *(st.sampled_from(KINDS), st.sampled_from([0, 0.3, 1]), short, short, rarely, rarely),
)
shape = st.lists(st.sampled_from([0, 2, 9.5]), min_size=12, max_size=12)
networks = st.none() | st.fixed_dictionaries(
    {
        "delay": st.sampled_from([0, 0.25, {"kind": "exponential", "mean": 0.3}]),
        "loss": st.sampled_from([0, 0.2, 0.7]),
        "retry": st.sampled_from([0.1, 0.25]),
        "outages": st.lists(st.fixed_dictionaries({"start": quarters, "duration": quarters}), max_size=2),
    }
)


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(st.lists(demand, min_size=1, max_size=15), shape, shape, networks, st.integers(0, 999))
@pytest.mark.slow
def test_rules_deadlines_energy_and_cost_hold_for_any_mix_of_kinds_on_any_network(
    drawn, base, solar, network, seed
):
    asked = [
        (f"d{n}", home, at, time, kw, at + time + slack, *rules)
        for n, (home, at, time, kw, slack, *rules) in enumerate(drawn)
    ]
    results = run(
        trace(*asked, extra=RULES, base_load=base, solar=solar, network=network), policy=Meddler, seed=seed
    )
    ran = stretches_by_id(results)
    assert len(ran) == len(asked) == results["demands.completed"]
    for row in asked:
        columns = ("id", "home", "arrival_h", "duration_h", "power_kw", "deadline_h", *RULES)
        check_rules(dict(zip(columns, row, strict=True)), ran[row[0]])
    assert results["demands.missed_deadline"] == 0
    assert results["demands.refused"] == sum(row[-1] == "true" for row in asked)
    assert results["energy_kwh"] - results["base_energy_kwh"] == pytest.approx(
        sum(row[3] * row[4] for row in asked)
    )
    net, end_us = [b - s for b, s in zip(base, solar, strict=True)], us(max(row[5] for row in asked))
    at_once = [(us(row[2]), us(row[2] + row[3]), mw(row[4])) for row in asked]
    assert results["baseline.cost_total"] == pytest.approx(cost_of(at_once, net, end_us))
    everything = [stretch for stretches in ran.values() for stretch in stretches]
    assert results["cost.total"] == pytest.approx(cost_of(everything, net, end_us))


def mixed_street():
    job = {"arrivals": 0.3, "power": 3, "duration": {"kind": "exponential", "mean": 1}, "refusal": 0.1}
    pauses = {"min_on": "10min", "min_off": "5min"}
    appliances = [
        {**job, "name": "lamp", "kind": "fixed"},
        {**job, "name": "washer", "slack": 2, "one_at_a_time": True},
        {**job, **pauses, "name": "boiler", "kind": "interruptible", "slack": 3, "hidden": True},
        {**job, **pauses, "name": "car", "kind": "adjustable", "deadline": "14:00", "min_power": 1},
        {**pauses, "name": "cooler", "kind": "cycling", "power": 2, "period": 2, "share": 0.4},
    ]
    homes = [{"name": "house", "count": 3, "appliances": appliances}]
    return {"horizon": 12, "homes": homes, "base_load": list(range(48)), "solar": [0, 90, 0, 0]}


def test_drawn_demands_keep_their_rules_and_replay_from_the_runs_own_table():
    street = mixed_street()
    results = run(street, policy=Meddler)
    ran = stretches_by_id(results)
    for row in rows(results):
        check_rules(row, ran[row["id"]])
    assert {row["kind"] for row in rows(results) if len(ran[row["id"]]) > 1} == set(PAUSABLE)
    assert results["demands.refused"] > 0
    replay = run({**street, "homes": [], "demands": str(results.folder / "demands.csv")}, policy=Meddler)
    assert (replay.fingerprint, replay["cost"]) == (results.fingerprint, results["cost"])


@pytest.mark.parametrize(
    "options",
    [
        {"broker": "embedded"},
        {"broker": "mosquitto", "speed": 400_000},
        {"broker": "mosquitto", "hosts": 2},
        {"broker": "mosquitto", "hosts": 2, "wire": "bundled"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_mixed_kinds_on_a_base_load_give_one_result_on_every_transport(options, request):
    if options["broker"] == "mosquitto":
        options = {**options, "broker": request.getfixturevalue("mosquitto")}
    ours, memory = run(mixed_street(), policy=Meddler, **options), run(mixed_street(), policy=Meddler)
    assert (ours.fingerprint, ours["cost"]) == (memory.fingerprint, memory["cost"])
    assert rows(ours, "load.csv") == rows(memory, "load.csv")


def test_a_rule_has_a_column_only_where_it_is_used():
    scenario = trace(("a", "h", 0, 1, 1, 3))
    assert list(rows(run(scenario))[0])[8:] == ["start_h", "finish_h"]
    assert list(rows(run(scenario, set=["demands.hidden=true"]))[0])[8:] == ["hidden", "start_h", "finish_h"]


def test_a_hidden_duration_is_in_no_message_and_the_deadline_is_still_met():
    heard = []
    results = run(trace(("a", "h", 0, 2, 1, 7, "true"), extra=["hidden"]), policy=Policy, log=heard.append)
    assert [m.body.duration_us for m in heard if hasattr(m.body, "duration_us")] == [None, None]
    assert stretches_by_id(results) == {"a": [(5 * HOUR, 7 * HOUR, 1_000_000)]}


def test_a_slowed_demand_gets_full_power_when_its_slack_is_spent():
    class Miser(Policy):
        def on_request(self, demand, grid):
            grid.set_power(demand, 1)

    results = run(trace(("a", "h", 0, 2, 4, 5, "adjustable"), extra=["kind"]), policy=Miser)
    assert stretches_by_id(results) == {"a": [(0, 4 * HOUR, 1_000_000), (4 * HOUR, 5 * HOUR, 4_000_000)]}


@pytest.mark.parametrize(
    ("kind", "kw"), [("adjustable", 0.5), ("adjustable", 5), ("cycling", 2), ("fixed", 2)]
)
def test_a_power_that_the_kind_cannot_draw_is_an_error(kind, kw):
    class Dimmer(Policy):
        def on_request(self, demand, grid):
            grid.set_power(demand, kw)

    with pytest.raises(PolicyError, match=f"this {kind} demand draws"):
        run(trace(("a", "h", 0, 2, 4, 5, kind, 1), extra=RULES[:2]), policy=Dimmer)
