"""The exact cost under Controlled Release, in whole numbers. It shares no logic with any system."""

from heapq import heapify, heappop, heappush

from workload import THRESHOLD_KW, US_PER_H, Demand

DUE, COMPLETION, ARRIVAL = range(3)  # their order within an instant


def exact_cost(demands: list[Demand]) -> float:
    events = [(demand.arrival_us, ARRIVAL, demand) for demand in demands]
    heapify(events)
    waiting: list[Demand] = []
    cost = load_kw = before_us = 0
    while events:
        now_us, event, demand = heappop(events)
        cost += load_kw**2 * (now_us - before_us)
        before_us = now_us
        if event == ARRIVAL:
            waiting.append(demand)
            heappush(events, (demand.latest_start_us, DUE, demand))
        elif event == COMPLETION:
            load_kw -= 1
        elif demand in waiting:
            waiting.remove(demand)
            load_kw += 1
            heappush(events, (now_us + demand.duration_us, COMPLETION, demand))
        while waiting and load_kw < THRESHOLD_KW:
            first = waiting.pop(0)
            load_kw += 1
            heappush(events, (now_us + first.duration_us, COMPLETION, first))
    return cost / US_PER_H
