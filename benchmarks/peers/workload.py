"""The trace that every system replays, and what a replay gives back. Each demand draws 1 kW."""

import csv
from pathlib import Path
from random import Random
from typing import NamedTuple

US_PER_H = 3_600_000_000
HOMES = 20
THRESHOLD_KW = 8
ARRIVALS_PER_H, COMPLETIONS_PER_H, FORCED_STARTS_PER_H = 8, 1, 0.5  # the paper's λ, s and d


class Demand(NamedTuple):
    id: int
    home: int
    arrival_us: int
    duration_us: int
    latest_start_us: int


class Outcome(NamedTuple):
    seconds: float
    cost: float | None = None  # ∫P² dt, in kW²·h
    rounds: int | None = None


def draw(count: int) -> list[Demand]:
    """The first `count` demands of the one trace."""
    random = Random(1)

    def span_us(rate_per_h: float) -> int:
        return 1 + int(random.expovariate(rate_per_h) * US_PER_H)

    demands, now_us = [], 0
    for number in range(count):
        now_us += span_us(ARRIVALS_PER_H)
        home, duration_us = random.randrange(HOMES), span_us(COMPLETIONS_PER_H)
        demands.append(Demand(number, home, now_us, duration_us, now_us + span_us(FORCED_STARTS_PER_H)))
    return demands


def write_trace(path: Path, demands: list[Demand]) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("id", "home", "power_kw", "arrival_h", "duration_h", "deadline_h"))
        for number, home, arrival_us, duration_us, latest_start_us in demands:
            times_us = arrival_us, duration_us, latest_start_us + duration_us
            table.writerow((number, f"home-{home}", 1, *(time_us / US_PER_H for time_us in times_us)))


def by_home(demands: list[Demand]) -> list[list[Demand]]:
    return [[demand for demand in demands if demand.home == home] for home in range(HOMES)]


def last_deadline_us(demands: list[Demand]) -> int:
    return max(demand.latest_start_us + demand.duration_us for demand in demands)
