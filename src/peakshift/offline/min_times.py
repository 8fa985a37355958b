"""Makes a schedule keep its demands' minimum on and off times.

A pause that would be too short, or come too soon, is bridged at the demand's least power, and the demand
finishes that much earlier. An adjustable demand therefore keeps nearly the shape that it was given.
"""

from typing import NamedTuple

import numpy as np

from peakshift.offline.problem import Problem, Runs, Stretches
from peakshift.offline.rules import Freedom, Rules


class TimedDemand(NamedTuple):
    energy: int  # mW·µs
    power_mw: int
    least_mw: int  # while it is on
    min_on_us: int
    min_off_us: int
    deadline_us: int

    @classmethod
    def of(cls, problem: Problem, rules: Rules, index: int) -> "TimedDemand":
        power_mw = int(problem.power_mw[index])
        return cls(
            power_mw * int(problem.duration_us[index]),
            power_mw,
            max(1, int(rules.min_power_mw[index]))
            if rules.freedom[index] == Freedom.ADJUSTABLE
            else power_mw,
            int(rules.min_on_us[index]),
            int(rules.min_off_us[index]),
            int(problem.deadline_us[index]),
        )

    def lawful(self, wished: Runs, openings: list[tuple[int, int]]) -> Runs:
        """The wished runs, mended. `openings` are the times in which the limits leave its least power.

        Energy is lost only where an opening is too short, or follows the one before too soon.
        """
        runs: Runs = []
        left = self.energy

        def draw(start_us: int, end_us: int, mw: int) -> None:
            nonlocal left
            end_us = min(end_us, start_us - (-left // mw))
            if start_us < end_us:
                runs.append((start_us, end_us, mw))
                left -= (end_us - start_us) * mw

        for opens_us, closes_us in openings:
            opens_us = max(opens_us, runs[-1][1] + self.min_off_us) if runs else opens_us
            inside = [
                (max(start, opens_us), end, mw) for start, end, mw in wished if opens_us < end <= closes_us
            ]
            if not inside or left <= 0:
                continue
            finishes = closes_us == self.deadline_us or sum((b - a) * mw for a, b, mw in inside) >= left
            last_start_us = closes_us if finishes else closes_us - self.min_on_us
            on_since_us = now_us = min(inside[0][0], last_start_us)
            if on_since_us < opens_us:
                continue
            for start_us, end_us, mw in inside:
                pause_us = max(now_us, on_since_us + self.min_on_us)
                pauses = (
                    pause_us + max(1, self.min_off_us) <= start_us <= last_start_us
                    and left - (pause_us - now_us) * self.least_mw >= self.power_mw * self.min_on_us
                )
                draw(now_us, pause_us if pauses else start_us, self.least_mw)
                draw(start_us, end_us, mw)
                on_since_us, now_us = start_us if pauses else on_since_us, end_us
            draw(now_us, min(closes_us, on_since_us + self.min_on_us), self.least_mw)
        return runs


def with_min_times(problem: Problem, rules: Rules, schedule: Stretches) -> Stretches:
    """For a schedule that gives each demand its energy, under no limit."""
    schedule, rows = schedule.merged(), []
    wished = schedule.by_demand(len(problem))
    for index in np.flatnonzero(rules.timed).tolist():
        window = int(problem.arrival_us[index]), int(problem.deadline_us[index])
        runs = TimedDemand.of(problem, rules, index).lawful(wished[index], [window])
        rows += [(index, *run) for run in runs]
    return schedule.of(~rules.timed).with_part(np.arange(len(problem)), Stretches.from_rows(rows)).merged()
