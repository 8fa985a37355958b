"""The base of every policy."""

from collections.abc import Awaitable
from typing import ClassVar

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

HOOKS = ("on_request", "on_completion", "on_wake")


class Policy:
    """Decides when demands run. Every hook is optional, and may be `async`; the clock waits for it.

    A demand that the policy leaves alone starts at its latest start.
    """

    needs_tariff: ClassVar[bool] = False
    """If true, a scenario with no tariff is refused before the run."""

    def on_request(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A demand has arrived. It is the last of `grid.waiting`."""
        return None

    def on_completion(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A demand has finished. Its power has already left `grid.load_kw`."""
        return None

    def on_wake(self, grid: Grid) -> Awaitable[None] | None:
        """A time asked for with `grid.wake_at` has come, or the base load has changed."""
        return None
