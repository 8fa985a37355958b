"""Looks for the least limit that serves a share of the energy, in few runs. Limits are counted in steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

_MOST_CHECKS, _CHECKED_DEMANDS = 100, 20_000  # for the limits that the search stepped over


@dataclass(frozen=True)
class Trial:
    """A run under one limit."""

    summary: dict[str, Any]
    unserved_kwh: dict[str, float]  # by home, for those that went short
    is_ample: bool  # the limit is so far above the load that a higher one would change nothing

    @property
    def lacking(self) -> float:
        """The share of the energy that was not served in time."""
        return float(1 - self.summary["demands"]["on_time_share"])

    def serves(self, share: float) -> bool:
        demands = self.summary["demands"]
        served = not demands["missed_deadline"] if share == 1 else demands["on_time_share"] >= share
        return bool(served and not self.summary["limit"]["over_h"])


class LimitSearch:
    """For one policy. Every share that is asked for draws on all the runs so far."""

    def __init__(self, run: Callable[[int], Trial]) -> None:
        self._run = run
        self.trials: dict[int, Trial] = {}

    def at(self, steps: int) -> Trial:
        if steps not in self.trials:
            self.trials[steps] = self._run(steps)
        return self.trials[steps]

    def least(self, share: float, lowest: int) -> int | None:
        """A limit that is enough while the one below is not. None under `lowest` can be."""
        widths: list[int] = []
        for tries in count():
            enough = min((steps for steps, each in self.trials.items() if each.serves(share)), default=None)
            failed = sorted(steps for steps in self.trials if enough is None or steps < enough)
            short = max([lowest - 1, *failed])
            if enough is not None and enough - short <= 1:
                return enough
            if short < lowest:
                self.at(lowest)
            elif enough is None:
                if self.trials[short].is_ample:
                    break
                guess = self._crossing(share, failed[-2:]) or 0
                self.at(max(min(guess, 2 * short), short + 2 ** (tries // 2)))
            else:
                widths.append(enough - short)
                is_slow = len(widths) > 2 and 2 * widths[-1] > widths[-3]
                if self.trials[enough].lacking:
                    guess = min(self._crossing(share, [short, enough]) or 0, enough - 1)
                else:  # a run that served all does not say by how much its limit was too high
                    guess = self._crossing(share, failed[-2:]) or 0
                self.at(guess if short < guess < enough and not is_slow else (short + enough) // 2)
        return None

    def try_skipped(self, found: int, lowest: int) -> bool:
        """A policy may do better under a lower limit than under a higher. False if some are left untried."""
        checks = min(_MOST_CHECKS, _CHECKED_DEMANDS // max(1, self.at(found).summary["demands"]["requested"]))
        untried = [steps for steps in range(found - 1, lowest - 1, -1) if steps not in self.trials]
        for steps in untried[:checks]:
            self.at(steps)
        return len(untried) <= checks

    def _crossing(self, share: float, pair: list[int]) -> int | None:
        """Where a line through two runs meets the share. The root of the lack falls nearly straight."""
        if len(pair) < 2:
            return None
        low, high = pair
        before, after = (math.sqrt(self.trials[steps].lacking) for steps in pair)
        if before <= after:
            return None
        return math.ceil(low + (high - low) * (before - math.sqrt(1 - share)) / (before - after))
