"""Looks for the least limit that serves a share of the energy, in few runs. Limits are counted in steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

_MOST_CHECKS, _CHECKED_DEMANDS = 100, 20_000  # for the limits that the search stepped over
_ROUNDING_KH = 1e-6


@dataclass(frozen=True)
class Trial:
    """A run under one limit."""

    summary: dict[str, Any]
    unserved_kwh: dict[str, float]  # by home, for those that went short
    is_ample: bool  # the limit is so far above the load that a higher one would change nothing
    lacking_kh: tuple[float, ...] = ()  # each house's, past the edge of its band that needs least power
    unlimited: "Trial | None" = None  # with houses: the same policy's run with no limit on the site

    @property
    def lacking(self) -> float:
        """The share of the energy that was not served in time."""
        return float(1 - self.summary["demands"]["on_time_share"])

    @property
    def less_comfortable(self) -> int:
        """How many houses are less comfortable than with no limit."""
        before = self.unlimited.lacking_kh if self.unlimited else ()
        return sum(ours > theirs + _ROUNDING_KH for ours, theirs in zip(self.lacking_kh, before, strict=True))

    @property
    def keeps_up(self) -> bool:
        """False if the load never reaches its usual mean: the houses then live off their first heat."""
        if self.unlimited is None:
            return True
        unserved_kw = self.summary["demands"]["unserved_kwh"] / self.summary["time"]["reached_h"]
        return bool(self.summary["load"]["peak_kw"] + unserved_kw >= self.unlimited.mean_kw - 1e-6)

    @property
    def mean_kw(self) -> float:
        return float(self.summary["load"]["mean_kw"])

    def serves(self, share: float) -> bool:
        demands = self.summary["demands"]
        served = not demands["missed_deadline"] if share == 1 else demands["on_time_share"] >= share
        is_heated = self.keeps_up and not self.less_comfortable
        return bool(served and is_heated and not self.summary["limit"]["over_h"])


class LimitSearch:
    """For one policy. Every share that is asked for draws on all the runs so far."""

    def __init__(self, run: Callable[[int | None], Trial]) -> None:
        """`run` is given None for no limit."""
        self._run = run
        self.trials: dict[int, Trial] = {}

    @cached_property
    def unlimited(self) -> Trial:
        return self._run(None)

    def at(self, steps: int) -> Trial:
        if steps not in self.trials:
            trial = self._run(steps)
            self.trials[steps] = replace(trial, unlimited=self.unlimited) if trial.lacking_kh else trial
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
        trial = self.at(found)
        # An hour in a house takes about as long to run as a demand.
        house_hours = len(trial.lacking_kh) * trial.summary["time"]["horizon_h"]
        work = trial.summary["demands"]["requested"] + house_hours
        checks = min(_MOST_CHECKS, int(_CHECKED_DEMANDS / max(1, work)))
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
