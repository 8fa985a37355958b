from random import Random
from types import SimpleNamespace

import pytest

from peakshift.policies.threshold import Queue


class Waiter:
    def __init__(self, latest_start_h):
        self.latest_start_h = latest_start_h


@pytest.mark.parametrize("times", [1, 5, 10_000])
def test_the_earliest_latest_start_leaves_first_and_ties_in_order_of_arrival(times):
    random, queue, grid = Random(1), Queue("latest_start"), SimpleNamespace(waiting=[])
    for _ in range(3000):
        if not grid.waiting or random.random() < 0.5:
            grid.waiting.append(Waiter(random.randrange(times)))
            queue.join(grid.waiting[-1], grid)
        elif random.random() < 0.8:  # as the controller does, behind the queue's back
            grid.waiting.remove(random.choice(grid.waiting))
        else:
            first = queue.first(grid)
            assert first is min(grid.waiting, key=lambda each: each.latest_start_h)
            grid.waiting.remove(first)
