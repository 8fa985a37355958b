from random import Random

import pytest

from peakshift.agents.messages import Request
from peakshift.control.demand import demand_state
from peakshift.control.state import ControlState
from peakshift.model.calendar import Calendar
from peakshift.model.cost import Quadratic
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.threshold import Queue, Threshold


def new_grid():
    return Grid(ControlState(), Quadratic(), 1, Calendar())


def opened(grid, request):
    demand = Demand(demand_state(request))
    grid._control.open(demand._state, demand)
    return demand


@pytest.mark.parametrize("looks", [False, True])
@pytest.mark.parametrize("times", [1, 5, 10_000])
def test_the_earliest_latest_start_leaves_first_and_ties_in_order_of_arrival(times, looks):
    random, queue, grid, waiting = Random(1), Queue("latest_start"), new_grid(), []
    for number in range(3000):
        if not waiting or random.random() < 0.5:
            waiting.append(opened(grid, Request(str(number), "h", "load", 0, 1, random.randrange(times))))
            queue.join(waiting[-1], grid)
        elif random.random() < 0.8:  # as the controller does, behind the queue's back
            gone = waiting.pop(random.randrange(len(waiting)))
            grid.start(gone) if number % 2 else grid._control.close(gone.id)
        else:
            first = queue.first(grid)
            assert first is min(waiting, key=lambda each: each.latest_start_h)
            grid.start(first)
            waiting.remove(first)
        assert not looks or list(grid.waiting) == waiting
    for demand in waiting:
        grid.start(demand)
    assert queue.first(grid) is None


@pytest.mark.parametrize("seed", range(20))
def test_the_lists_of_demands_do_not_depend_on_when_a_policy_first_looks(seed):
    random, grid = Random(seed), new_grid()
    lists = {"waiting": [], "running": [], "paused": []}
    first_looks = {name: random.randrange(200) for name in lists}
    for number in range(300):
        demands = [demand for listed in lists.values() for demand in listed]
        if not demands or random.random() < 0.3:
            request = Request(str(number), "h", "load", 0, 2_000_000, 10**9, kind="adjustable")
            lists["waiting"].append(opened(grid, request))
        else:
            demand, kw = random.choice(demands), random.choice([0, 0, 1, 2, None])
            leaves = kw is None or bool(kw) != bool(demand.drawn_kw)
            assert grid._control.close(demand.id) is demand if kw is None else grid.set_power(demand, kw)
            if leaves:
                next(listed for listed in lists.values() if demand in listed).remove(demand)
                if kw is not None:
                    lists["running" if kw else "paused"].append(demand)
        if random.random() < 0.1:
            assert Queue("arrival").first(grid) is next(iter(lists["waiting"]), None)
        for name, listed in lists.items():
            assert number < first_looks[name] or list(getattr(grid, name)) == listed


@pytest.mark.parametrize("setting", [0.3, [0.3, 1], "1e305kW"])
def test_a_threshold_admits_up_to_the_last_milliwatt_under_it(setting):
    threshold, grid, admitted = Threshold(setting), new_grid(), []
    for load_mw in (299_999, 300_000):
        grid._control.add_base(load_mw - grid._control.base_mw)
        admitted.append(threshold.admits(grid))
    assert admitted == [True, setting == "1e305kW"]


def test_a_queue_that_is_no_longer_asked_keeps_no_more_than_a_few_finished_demands():
    queue, grid = Queue("latest_start"), new_grid()
    first = opened(grid, Request("first", "h", "load", 0, 1, 10**9))
    queue.join(first, grid)
    for number in range(10_000):
        queue.join(opened(grid, Request(str(number), "h", "load", 0, 1, 5)), grid)
        grid._control.close(str(number))
        assert len(queue._heap) < 250
    assert queue.first(grid) is first
