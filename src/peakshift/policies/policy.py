"""The base of every policy."""

import os
from collections.abc import Awaitable, Sequence
from math import isfinite
from typing import Any, ClassVar, Self

import numpy as np

from peakshift.control.estimates import Estimates
from peakshift.control.prices import Span
from peakshift.policies.battery import Battery
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.thermal import Thermal

HOOKS = (
    "on_request",
    "on_completion",
    "on_update",
    "on_wake",
    "on_battery",
    "on_thermal",
    "on_enquiry",
    "on_booking",
)
_LONGEST_LIST = 200


class Policy:
    """Decides when demands run. Every hook is optional, and may be `async`; the clock waits for it.

    A demand that the policy leaves alone starts at its latest start, and a house follows its thermostat.
    """

    needs_tariff: ClassVar[bool] = False
    """If true, a scenario with no tariff is refused before the run."""

    keeps_time: ClassVar[bool] = False
    """If true, the operator's policy is woken at time 0, and its wake-ups go on to the run's end."""

    estimates: Estimates = "cautious"
    """What stands in for a deadline and an energy that are not told.

    "cautious" is a wait that risks little. "likely" ranks cars best, for a policy that never leaves room
    unused. With "none", the controller never starts such a car by itself.
    """

    risk: float = 0.005
    """With cautious estimates: the share of a car's need expected to go unserved if it waits them out."""

    _given: tuple[tuple[Any, ...], dict[str, Any]] = (), {}

    def __new__(cls, *arguments: Any, **named: Any) -> Self:
        # A label is made from these. The attributes would not do: they hold its state too, under any names.
        if (arguments or named) and cls.__init__ is object.__init__:
            raise TypeError(f"{cls.__name__}() takes no arguments")
        policy = super().__new__(cls)
        vars(policy)["_given"] = (
            tuple(map(plain, arguments)),
            {key: plain(each) for key, each in named.items()},
        )
        return policy

    def on_request(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A demand has arrived. It is the last of `grid.waiting`."""
        return None

    def on_completion(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A demand has finished. Its power has already left `grid.load_kw`."""
        return None

    def on_update(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A demand's estimates have moved, or it is seen to take less power. `on_wake` follows."""
        return None

    def on_wake(self, grid: Grid) -> Awaitable[None] | None:
        """A time asked for with `grid.wake_at` has come, or other news. `grid.woken_by` says which."""
        return None

    def on_battery(self, battery: Battery, grid: Grid) -> Awaitable[None] | None:
        """The run has begun, a battery has stopped by itself, or its `load_kw` has changed."""
        return None

    def on_thermal(self, thermal: Thermal, grid: Grid) -> Awaitable[None] | None:
        """The run has begun, a thermostat has begun or ceased to call, or the comfort guard has stepped in.

        The power that follows from that is already in `grid.load_kw`, and an order can still take it back.
        """
        return None

    def on_enquiry(self, demand: Demand, grid: Grid) -> Awaitable[None] | None:
        """A home that decides for itself asks for prices. Answer with `grid.quote`.

        Homes ask only if the operator's policy has this hook. The next is heard once this one has booked.
        """
        return None

    def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> Awaitable[None] | None:
        """A home says what it means to draw from now on, in place of all it said; no spans at the end."""
        return None


def plain(value: Any) -> Any:
    """A copy of a value that a scenario could hold, or else None. It keeps no model or open file alive."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST:
        items = [None if isinstance(each, list | tuple) else plain(each) for each in value]
        return None if None in items else items
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int) or (isinstance(value, float) and isfinite(value)) else None


def has_hook(policy: Policy | type[Policy], hook: str) -> bool:
    found = getattr(policy, hook)
    return getattr(found, "__func__", found) is not getattr(Policy, hook)
