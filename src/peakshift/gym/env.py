"""The environment. An episode is an ordinary run, which stands still while its policy awaits an action."""

from collections.abc import Callable, Coroutine, Generator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from gymnasium.utils import EzPickle

from peakshift.analysis.samples import follows_seed
from peakshift.analysis.trial import metering_for, play
from peakshift.gym.agent import AgentPolicy, Observe, read_action
from peakshift.gym.episodes import FIRST_DRAWN_SEED, Dates, cut, episode_seed
from peakshift.gym.houses import HouseAccount
from peakshift.gym.influence import check_influence
from peakshift.gym.observation import observed_size
from peakshift.gym.shape import shape_of
from peakshift.gym.spending import Spending, energy_prices
from peakshift.model.adjustment import EnergyPrices
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.results.folder import FORMAT
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.text.overrides import apply_overrides

Info = dict[str, Any]


class NoEpisodeError(InputError, ResetNeeded):
    """A step before the first reset, or after the end."""


class _Episode(AgentPolicy):
    """Awaiting it hands the observation to whoever drives the run."""

    def __init__(self, scenario: Scenario, step: str | float, observe: Observe | None) -> None:
        super().__init__(self._ask, step, observe)
        self._needs: dict[str, int] = {}  # the truth, in mW·µs, which only the reward may use
        inputs = replace(scenario.inputs(), demands=lambda: map(self._note_need, scenario.demands()))
        self.spending, self._metering = Spending(inputs), metering_for(inputs, self)
        self.prices = energy_prices(scenario.inputs())
        self.run: Coroutine[Any, Any, Info] = play(inputs, self, self._metering)
        self.grid: Grid
        self.observation = self.action = None
        self._unserved_kwh = 0.0
        self._houses: HouseAccount | None = None
        self._horizon_us = scenario.horizon_us

    def _note_need(self, demand: DemandSpec) -> DemandSpec:
        self._needs[demand.id] = demand.power_mw * demand.duration_us
        return demand

    def on_wake(self, grid: Grid) -> Any:
        self.grid, grid._control.on_load = grid, self.spending.note
        return super().on_wake(grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        super().on_completion(demand, grid)
        lack = self._needs.pop(demand.id) - demand._state.drawn_by(grid._control.now_us)
        self._unserved_kwh += max(0, lack) / (MW_PER_KW * US_PER_H)

    def _ask(self, observation: Any) -> Any:
        self.observation, control = observation, self.grid._control
        has_ended = control.now_us >= self._metering.ledger.end_us() and not any(control.lists)
        return self.action if has_ended else self

    def __await__(self) -> Generator["_Episode", None, Any]:
        yield self
        return self.action

    def totals(self) -> Info:
        """So far. `stored` would leave the site's battery and the houses as they began."""
        grid, unserved_kwh = self.grid, self._unserved_kwh
        stored = sum(
            self.prices.stored(battery.stored_kwh - battery.initial_kwh, battery.efficiency)
            for battery in self.grid.batteries[:1]
            if battery.home is None
        )
        if grid.thermals:
            self._houses = self._houses or HouseAccount(grid, self._horizon_us)
            stored += self._houses.stored(self.prices, grid)
            unserved_kwh += self._houses.unserved_kwh(grid)
        return {
            "cost": self.spending.until(grid._control.now_us),
            "stored": stored,
            "unserved_kwh": unserved_kwh,
        }

    def go_on(self, action: Any) -> Info | None:
        """To the next step. Gives the summary if the run ends first."""
        self.action = action
        try:
            while self.run.send(None) is not self:
                pass  # it only let other tasks have a turn
        except StopIteration as end:
            self.observation = self.look(self.grid)[0]
            return dict(end.value)
        return None


class Env(gymnasium.Env[Any, Any], EzPickle):
    """A scenario as a Gymnasium environment. The agent takes the place of the scenario's `policy`.

    - `step`: the time between actions.
    - `set`: overrides, as for `run`.
    - `episode`: cuts the scenario into episodes of this length, such as "7d". Each reset draws one.
    - `dates`: keeps to the time from the first date until the second. Either may be None.
    - `unserved_price`: what a kWh costs that a limit keeps from a demand. By default, as in the summary.
    - `observe`: a function of the grid, in place of the usual observation; and its `observation_space`, if
      that is not an unbounded box.
    - `reward`: a function of the grid and the step's `info`, in place of the usual reward.
    """

    def __init__(
        self,
        scenario: Source = "depot",
        step: str | float = "15min",
        *,
        set: Sequence[str] | Mapping[str, Any] = (),
        episode: str | float | None = None,
        dates: Dates | None = None,
        unserved_price: float | None = None,
        observe: Observe | None = None,
        observation_space: Space[Any] | None = None,
        reward: Callable[[Grid, Info], float] | None = None,
        render_mode: None = None,
    ) -> None:
        EzPickle.__init__(self, **{key: value for key, value in locals().items() if key != "self"})
        self._whole = load_scenario(scenario, policy="default", overrides=set)
        self._whole.check_needs(AgentPolicy(float, step, observe))
        check_influence(self._whole)
        if reward is not None and not callable(reward):
            raise InputError(f"reward is {reward!r:.80}, but must be a function of the grid and the info.")
        self._step, self._observe, self._reward = step, observe, reward
        self._cuts = cut(self._whole, episode, dates)
        self._is_cut = episode is not None or dates is not None
        self._loaded: dict[int, Scenario] = {}
        self._episode: _Episode | None = None
        self._totals: Info = {}  # what the steps of this episode have added up to
        self._prices: EnergyPrices | None = None  # those of the present episode
        self._is_new = True
        self.scenario = self._whole
        """That of the present episode, with its seed. Give it to `peakshift.run` to play it on a broker."""
        self.episodes = len(self._cuts)
        """How many there are to draw from. `reset(options={"episode": n})` picks one."""
        self._given_price = unserved_price
        if unserved_price is not None and not (
            isinstance(unserved_price, Real) and 0 <= unserved_price < np.inf
        ):
            raise InputError(f"unserved_price is {unserved_price!r}. Give a price per kWh of 0 or more.")
        shape = shape_of((*self._whole.batteries, *self._whole.thermals))
        self.action_space = Box(-1, 1, (shape.actions,), np.float32)
        self.observation_space = observation_space or Box(-1, 1, (observed_size(shape),), np.float32)
        if observe is not None and observation_space is None:
            self._observe = lambda grid: np.asarray(observe(grid), np.float32)
            self.observation_space = Box(-np.inf, np.inf, self._begin(0, self._whole.seed).shape, np.float32)
            self.close()

    @property
    def unserved_price(self) -> float:
        """What the present episode's reward charges for a kWh that goes unserved."""
        if self._given_price is not None:
            return float(self._given_price)
        return (self._prices or energy_prices(self.scenario.inputs())).unserved

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """The seed is that of `--seed`, mixed with a cut episode's start. The first is the scenario's own."""
        super().reset(seed=seed)  # not the scenario's, or unseeded copies would stay alike for ever
        seed = self._whole.seed if seed is None and self._is_new else seed
        self._is_new = False
        drawn = int(self.np_random.integers(self.episodes))
        index = (options or {}).get("episode", drawn)
        if index not in range(self.episodes):
            raise InputError(f"There is no episode {index!r}. They count from 0 to {self.episodes - 1}.")
        if seed is None:
            seed = int(self.np_random.integers(FIRST_DRAWN_SEED, 2**62))
        return self._begin(index, seed), {"seed": seed, "episode_index": index, "time_h": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        episode = self._episode
        if episode is None:
            raise NoEpisodeError("The episode has ended, or has not begun. Call reset() first.")
        numbers = read_action(action, self.action_space.shape[0])  # type: ignore[index]
        self._episode = None  # unless it goes on
        summary, grid = episode.go_on(numbers), episode.grid
        info: Info = {"time_h": grid.now_h}
        if summary is None:
            self._episode = episode
            totals = episode.totals()
        else:  # the meters have the last word
            money, unserved_kwh = summary.get("bill") or summary["cost"], summary["demands"]["unserved_kwh"]
            unserved_kwh += summary.get("comfort", {}).get("unserved_kwh", 0.0)
            totals = {"cost": money["total"], "stored": money["stored"], "unserved_kwh": unserved_kwh}
            info = {"time_h": summary["time"]["reached_h"], "summary": self._heading() | summary}
        info |= {key: total - self._totals.get(key, 0.0) for key, total in totals.items()}
        self._totals = totals
        reward = (
            self._reward(grid, info)
            if self._reward
            else -info["cost"] - info["stored"] - self.unserved_price * info["unserved_kwh"]
        )
        is_over = summary is not None
        terminated, truncated = is_over and not self._is_cut, is_over and self._is_cut
        return episode.observation, float(reward), terminated, truncated, info

    def close(self) -> None:
        if self._episode is not None:
            self._episode.run.close()
        self._episode = None

    def _begin(self, index: int, seed: int) -> Any:
        self.close()
        self.scenario = self._load(index, seed)
        episode = _Episode(self.scenario, self._step, self._observe)
        episode.go_on(None)
        self._episode, self._totals, self._prices = episode, {}, episode.prices
        return episode.observation

    def _load(self, index: int, seed: int) -> Scenario:
        start_us, overrides = self._cuts[index]
        if index not in self._loaded:
            self._loaded[index] = load_scenario(self._whole, overrides=overrides)
        scenario, seed = self._loaded[index], episode_seed(seed, start_us)
        if follows_seed(scenario):
            return load_scenario(scenario, seed=seed)
        return replace(scenario, seed=seed, document=apply_overrides(scenario.document, {"seed": seed}))

    def _heading(self) -> Info:
        scenario = self.scenario
        return {"format": FORMAT, "complete": True, "scenario": scenario.name, "seed": scenario.seed}
