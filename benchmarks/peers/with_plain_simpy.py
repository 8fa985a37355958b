"""SimPy as one would write it for the cost alone: a process a demand, with no agents and no messages."""

from time import perf_counter

from simpy import Environment
from workload import THRESHOLD_KW, US_PER_H, Demand, Outcome


class Grid:
    def __init__(self, env):
        self.env = env
        self.waiting = {}  # each one's release, in order of arrival
        self.load_kw = self.since_us = self.cost = 0

    def add(self, power_kw):
        self.cost += self.load_kw**2 * (self.env.now - self.since_us)
        self.load_kw, self.since_us = self.load_kw + power_kw, self.env.now

    def serve(self, demand):
        env = self.env
        if self.load_kw < THRESHOLD_KW:
            self.add(1)
        else:
            release = self.waiting[demand.id] = env.event()
            yield release | env.timeout(demand.latest_start_us - env.now)
            if self.waiting.pop(demand.id, None) is not None:
                self.add(1)
        yield env.timeout(demand.duration_us)
        self.add(-1)
        if self.waiting and self.load_kw < THRESHOLD_KW:
            self.waiting.pop(next(iter(self.waiting))).succeed()
            self.add(1)

    def raise_all(self, demands):
        for demand in demands:
            yield self.env.timeout(demand.arrival_us - self.env.now)
            self.env.process(self.serve(demand))


def replay(demands: list[Demand]) -> Outcome:
    grid = Grid(Environment())
    grid.env.process(grid.raise_all(demands))
    began = perf_counter()
    grid.env.run()
    return Outcome(perf_counter() - began, grid.cost / US_PER_H)
