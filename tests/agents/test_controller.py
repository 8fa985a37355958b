import asyncio
import copy
import pickle
import re
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from cases import markov, rows, run, starts, trace
from strategies import TARIFF

from peakshift import Policy, PolicyError, RunError
from peakshift.policies.loader import BUILT_IN


class Diary(Policy):
    def __init__(self):
        self.seen = []

    def on_request(self, demand, grid):
        self.seen.append((grid.now_h, "request", demand.id, grid.load_kw))

    def on_completion(self, demand, grid):
        self.seen.append((grid.now_h, "completion", demand.id, grid.load_kw))


def test_an_instant_goes_due_starts_then_completions_then_requests_each_by_id_as_text():
    diary = Diary()
    scenario = trace(
        ("9", "x", 0, 1, 1, 1),
        ("10", "y", 0, 1, 2, 1),
        ("due", "x", 0.5, 5, 4, 6),
        ("b", "x", 1, 9, 8, 10),
        ("a", "z", 1, 9, 16, 10),
    )
    run(scenario, policy=diary)
    assert diary.seen[:7] == [
        (0, "request", "10", 0),
        (0, "request", "9", 2),  # with no slack, 10 started as soon as it was handled
        (0.5, "request", "due", 3),
        (1, "completion", "10", 5),
        (1, "completion", "9", 4),
        (1, "request", "a", 4),
        (1, "request", "b", 20),
    ]


def test_one_demand_is_requested_scheduled_activated_metered_and_completed():
    heard = []
    run(trace(("d", "h", 1, 2, 3, 7)), policy=Policy, log=heard.append)
    assert [(m.time_us / 3.6e9, m.sender, m.receiver, type(m.body).__name__) for m in heard] == [
        (1, "home/h/load", "home/h", "Request"),
        (1, "home/h", "controller", "Request"),
        (1, "controller", "home/h", "Schedule"),
        (1, "home/h", "home/h/load", "Schedule"),
        (5, "controller", "home/h", "Activation"),
        (5, "home/h", "home/h/load", "Activation"),
        (5, "home/h/load", "home/h", "Status"),
        (5, "home/h", "metrics", "Reading"),
        (7, "home/h/load", "home/h", "Status"),
        (7, "home/h", "metrics", "Reading"),
        (7, "home/h", "controller", "Completion"),
    ]
    assert heard[2].body.start_us == 5 * 3.6e9


def test_a_plan_can_be_replaced_and_never_passes_the_latest_start():
    class Planner(Policy):
        def on_request(self, demand, grid):
            grid.start_at(demand, 1)
            grid.start_at(demand, {"a": 2, "b": 99, "c": 3}[demand.id])
            grid.wake_at(2.5)

        def on_wake(self, grid):
            grid.start(grid.waiting[-1])

    scenario = trace(*[(name, "h", 0, 1, 1, 6) for name in "abc"])
    assert starts(run(scenario, policy=Planner)) == {"a": 2, "b": 5, "c": 2.5}


@pytest.mark.parametrize("broker", ["memory", "direct"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda things: pickle.loads(pickle.dumps(things))])
def test_a_policy_can_try_an_order_on_a_copy_of_the_grid(duplicate, broker):
    class Careful(Policy):
        def on_request(self, demand, grid):
            other_demand, other_grid = duplicate((demand, grid))
            other_grid.start(other_demand)
            grid.start_at(demand, np.float32(other_grid.load_kw - grid.load_kw))

    assert starts(run(trace(("a", "h", 0, 1, 3, 9)), policy=Careful(), broker=broker)) == {"a": 3}


@pytest.mark.parametrize("broker", ["memory", "direct"])
@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_demand_stands_for_it_until_it_has_finished(duplicate, broker):
    class Copier(Policy):
        def on_request(self, demand, grid):
            self.kept = duplicate(demand)
            grid.start(self.kept)
            assert (grid.load_kw, demand.drawn_kw) == (3, 3)

        def on_completion(self, demand, grid):
            grid.start(self.kept)

    with pytest.raises(PolicyError, match='at 1 h: it tried to start demand "a", which has already run'):
        run(trace(("a", "h", 0, 1, 3, 9)), policy=Copier, broker=broker)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cr", {"threshold": 8, "order": "latest_start"}),
        ("etp", {"threshold": 8, "order": "latest_start"}),
        ("cheapest", {}),
        ("price-threshold", {"threshold": 0.15}),
        *(pytest.param(name, {}, marks=pytest.mark.slow) for name in ("balance", "mpc")),
    ],
)
def test_a_built_in_policy_that_is_handed_copies_gives_the_same_schedule(name, options):
    built_in = resolve_name(BUILT_IN[name])

    class Copier(built_in):
        def on_request(self, demand, grid):
            super().on_request(copy.deepcopy(demand), grid)

    scenario = markov(horizon=30, tariff=TARIFF)
    scenario["homes"][0]["appliances"][0] |= {"kind": "interruptible", "slack": 6}
    copied, plain = (run(scenario, broker="direct", policy=each(**options)) for each in (Copier, built_in))
    assert copied.fingerprint == plain.fingerprint


def test_the_clock_waits_for_an_async_hook():
    class Thinker(Policy):
        async def on_request(self, demand, grid):
            await asyncio.sleep(0.01)
            grid.start(demand)

    assert starts(run(trace(("a", "h", 1, 1, 1, 9)), policy=Thinker)) == {"a": 1}


def test_a_policy_that_always_asks_to_be_woken_does_not_keep_the_run_going():
    class Ticker(Policy):
        def on_request(self, demand, grid):
            self.on_wake(grid)

        def on_wake(self, grid):
            grid.wake_at(grid.now_h + 0.25)

    assert run(trace(("a", "h", 0, 1, 1, 3)), policy=Ticker).complete


def test_a_loop_within_one_instant_is_an_error_that_names_the_agent():
    class Restless(Policy):
        def on_request(self, demand, grid):
            self.on_wake(grid)

        def on_wake(self, grid):
            grid.wake_at(grid.now_h)

    with pytest.raises(RunError, match=r"stuck at 2 h.*controller"):
        run(trace(("a", "h", 2, 1, 1, 9)), policy=Restless)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("grid.start(demand); grid.start(demand)", 'started demand "late" twice'),
        ("grid.start(self.early)", 'demand "early", which has already run'),
        ("grid.start(demand.id)", "expects a Demand"),
        ("grid.start_at(demand, 1)", "1 h, which has passed"),
        ("grid.wake_at(float('nan'))", "expects a time in hours"),
        ("grid.start(demand); grid.pause(demand)", "a shiftable demand runs unbroken"),
        ("grid.set_power(demand, 1)", "draws exactly 2 kW"),
        ("demand.power_kw = 0", "AttributeError"),
        ("import asyncio; raise asyncio.CancelledError", "CancelledError"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_faulty_policy_is_named_by_line_demand_and_time_and_the_results_so_far_are_kept(line, words):
    Path("faulty.py").write_text(
        "from peakshift import Policy\n"
        "class Faulty(Policy):\n"
        "    def on_request(self, demand, grid):\n"
        "        if demand.id == 'early':\n"
        "            self.early = demand\n"
        "            return grid.start(demand)\n"
        f"        {line}\n"
    )
    scenario = trace(("early", "h", 0, 1, 3, 9), ("late", "h", 2.5, 1, 2, 9))
    with pytest.raises(
        PolicyError, match=rf'faulty\.py:7: .*"late" at 2\.5 h: .*{re.escape(words)}'
    ) as failure:
        run(scenario, policy="faulty.py")
    results = failure.value.results
    assert not results.complete
    assert (results["cost.total"], results["demands.requested"], results["demands.completed"]) == (9, 2, 1)
    assert [(row["id"], row["finish_h"]) for row in rows(results)] == [("early", "1.0"), ("late", "")]


def test_a_policys_fault_is_never_put_at_a_line_of_ours():
    class Hookless(Policy):
        on_request = None

    with pytest.raises(PolicyError, match=r"^Hookless\.on_request failed"):
        run(trace(("a", "h", 0, 1, 3, 9)), policy=Hookless)


@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_a_wake_up_is_never_early(broker):
    class Ticking(Policy):
        ticks, next_h = 0, 0.0

        def on_request(self, demand, grid):
            grid.wake_at(0)

        def on_wake(self, grid):
            if grid.now_h >= self.next_h:
                self.ticks, self.next_h = self.ticks + 1, grid.now_h + 0.1
                grid.wake_at(self.next_h)

    policy = Ticking()
    run(trace(("a", "h", 0, 1, 1, 4.05)), policy=policy, broker=broker)
    assert policy.ticks == 41


@pytest.mark.parametrize("broker", ["memory", "direct"])
def test_an_async_policy_gets_every_wake_up(broker):
    woken_h = []

    class Hourly(Policy):
        def on_request(self, demand, grid):
            grid.wake_at(1)

        async def on_wake(self, grid):
            woken_h.append(grid.now_h)
            grid.wake_at(grid.now_h + 1)

    run(trace(("a", "h", 0, 1, 1, 4.5)), policy=Hourly(), broker=broker)
    assert woken_h == [1, 2, 3, 4]
