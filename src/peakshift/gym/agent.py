"""Turns an agent's actions into orders. An episode and a run on a broker both go through here."""

import math
from collections.abc import Awaitable, Callable
from inspect import isawaitable
from typing import Any

import numpy as np

from peakshift.gym.houses import set_houses
from peakshift.gym.observation import Observer
from peakshift.gym.shape import Shape, shape_of
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW, US_PER_H, parse_quantity, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.room import Room, movable

Observe = Callable[[Grid], Any]


def read_length_us(value: str | float, name: str) -> int:
    try:
        length_us = to_us(parse_quantity(value, "time"))
    except ValueError as error:
        raise InputError(f"{name} {error}") from None
    if length_us < US_PER_H // 3600:
        raise InputError(f"{name} is {value!r}. It must be a second or longer, such as 15min.")
    return length_us


def read_action(action: object, size: int) -> list[float]:
    """Clipped to lie from −1 to 1."""
    try:
        values = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The action is {action!r:.80}, but must be an array of numbers.") from None
    if values.shape != (size,) and (values.shape, size) != ((), 1):
        parts = "one number" + " each for the demands, any site battery and any houses" * (size > 1)
        raise InputError(f"The action has the shape {values.shape}, but must have ({size},): {parts}.")
    numbers: list[float] = values.ravel().tolist()
    if any(map(math.isnan, numbers)):
        raise InputError(f"The action is {numbers}, which holds NaN. Give numbers from -1 to 1.")
    return [max(-1.0, min(number, 1.0)) for number in numbers]


class AgentPolicy(Policy):
    """Runs any function from an observation to an action, as `Env` would with the same `step`."""

    keeps_time = True

    def __init__(
        self, act: Callable[[Any], Any], step: str | float = "15min", observe: Observe | None = None
    ) -> None:
        """`act` may be `async`. Give `observe` if the environment was given it."""
        if not callable(act):
            raise InputError(f"act is {act!r:.80}, but must be a function from an observation to an action.")
        if observe is not None and not callable(observe):
            raise InputError(f"observe is {observe!r:.80}, but must be a function of the grid.")
        self.step, self._step_us = step, read_length_us(step, "step")
        self._act, self._observe, self._observer = act, observe, Observer(self._step_us)
        self._shape: Shape | None = None
        self._next_us = 0
        self._share = self._spare_mw = 0.0  # of the power on offer; and what is not yet used of that
        self._slowed: set[Demand] = set()

    def on_request(self, demand: Demand, grid: Grid) -> None:
        """Between steps, a new demand adds its share to what may be used, and takes what is left of it."""
        if grid._control.now_us >= self._next_us:
            grid.wake_at(grid.now_h)
        elif self._share == 1:
            grid.start(demand)
        elif grid.slack_h(demand) > 0:
            full_mw = demand._state.full_mw
            self._spare_mw += self._share * full_mw
            if power_mw := self._take(demand, full_mw):
                grid.set_power(demand, power_mw / MW_PER_KW)
                self._slowed.add(demand)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._slowed.discard(demand)

    def on_wake(self, grid: Grid) -> Awaitable[None] | None:
        now_us = grid._control.now_us
        if now_us < self._next_us:
            return None
        self._next_us = now_us + self._step_us - now_us % self._step_us
        grid.wake_at(self._next_us / US_PER_H)
        observation, room = self.look(grid)
        action = self._act(observation)
        if isawaitable(action):
            return self._follow_later(action, room, grid)
        self._follow(action, room, grid)
        return None

    def look(self, grid: Grid) -> tuple[Any, Room]:
        """The observation, and the most that each demand could have, by least slack."""
        room = Room(grid, movable(grid))
        room.given_mw = {
            demand: demand._state.full_mw for demand in sorted(room.slack_h, key=room.slack_h.__getitem__)
        }
        if grid._circuits:
            room.fill(room.given_mw)
        if self._observe:
            return self._observe(grid), room
        return self._observer(grid, room, self._shape_in(grid)), room

    def _shape_in(self, grid: Grid) -> Shape:
        self._shape = self._shape or shape_of(grid._specs)
        return self._shape

    async def _follow_later(self, action: Awaitable[Any], room: Room, grid: Grid) -> None:
        self._follow(await action, room, grid)

    def _follow(self, action: object, room: Room, grid: Grid) -> None:
        shape = self._shape_in(grid)
        batteries = grid.batteries[: shape.has_battery]
        use, *charging = read_action(action, shape.actions)
        if shape.has_houses:
            set_houses(charging.pop(), grid)
        self._share = (use + 1) / 2
        for battery, share in zip(batteries, charging, strict=True):
            if not grid.set_battery(battery, share * battery.power_kw):
                grid.set_battery(battery, 0)
        if self._share == 1:  # as with no scheduling, so that a limit is shared in the order asked
            for demand in (
                *(each for each in room.slack_h if each in self._slowed),
                *grid.waiting,
                *grid.paused,
            ):
                grid.set_power(demand, demand.power_kw)
            self._slowed.clear()
            return
        self._spare_mw = self._share * sum(room.given_mw.values())
        for demand, most_mw in room.given_mw.items():
            room.given_mw[demand] = self._take(demand, most_mw) if self._spare_mw > 0 else 0
        self._slowed = set(room.given_mw)
        room.order()

    def _take(self, demand: Demand, most_mw: int) -> int:
        """The nearest power that it can draw."""
        power_mw = most_mw if most_mw <= self._spare_mw else demand._state.whole_below(round(self._spare_mw))
        if power_mw != most_mw and power_mw < (low_mw := demand._state.least_mw):
            power_mw = low_mw if 2 * power_mw > low_mw else 0
        self._spare_mw -= power_mw
        return power_mw
