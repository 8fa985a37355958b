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
from peakshift.gym.episodes import Dates, cut
from peakshift.gym.observation import OBSERVED
from peakshift.gym.spending import Spending
from peakshift.model.errors import InputError
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.results.folder import FORMAT
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.text.overrides import apply_overrides

Info = dict[str, Any]
_FIRST_DRAWN_SEED = 2**32  # so that training never meets a seed that someone would type


class NoEpisodeError(InputError, ResetNeeded):
    """A step before the first reset, or after the end."""


class _Episode(AgentPolicy):
    """Awaiting it hands the observation to whoever drives the run."""

    def __init__(self, scenario: Scenario, step: str | float, observe: Observe | None) -> None:
        super().__init__(self._ask, step, observe)
        inputs = scenario.inputs()
        self.spending, self._metering = Spending(inputs), metering_for(inputs, self)
        self.run: Coroutine[Any, Any, Info] = play(inputs, self, self._metering)
        self.grid: Grid
        self.observation = self.action = None
        self.unserved_kwh = 0.0

    def on_wake(self, grid: Grid) -> Any:
        self.grid, grid._books.on_load = grid, self.spending.note
        return super().on_wake(grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        super().on_completion(demand, grid)
        self.unserved_kwh += (demand._booking.remaining(grid._books.now_us) or 0) / (MW_PER_KW * US_PER_H)

    def _ask(self, observation: Any) -> Any:
        self.observation, books = observation, self.grid._books
        has_ended = books.now_us >= self._metering.ledger.end_us() and not (
            books.waiting or any(books.running_and_paused)
        )
        return self.action if has_ended else self

    def __await__(self) -> Generator["_Episode", None, Any]:
        yield self
        return self.action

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
    - `unserved_price`: what a kWh costs that a limit keeps from a demand. By default, more than any can cost.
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
        if reward is not None and not callable(reward):
            raise InputError(f"reward is {reward!r:.80}, but must be a function of the grid and the info.")
        self._step, self._observe, self._reward = step, observe, reward
        self._cuts = cut(self._whole, episode, dates)
        self._loaded: dict[int, Scenario] = {}
        self._episode: _Episode | None = None
        self._spent = self._unserved_kwh = 0.0
        self._is_new = True
        self.scenario = self._whole
        """That of the present episode, with its seed. Give it to `peakshift.run` to play it on a broker."""
        self.episodes = len(self._cuts)
        """How many there are to draw from. `reset(options={"episode": n})` picks one."""
        self.unserved_price: float = _dearest(self._whole) if unserved_price is None else unserved_price
        if not (isinstance(self.unserved_price, Real) and 0 <= float(self.unserved_price) < np.inf):
            raise InputError(f"unserved_price is {unserved_price!r}. Give a price per kWh of 0 or more.")
        batteries = sum(spec.home is None for spec in self._whole.batteries)
        self.action_space = Box(-1, 1, (1 + batteries,), np.float32)
        self.observation_space = observation_space or Box(-1, 1, (len(OBSERVED) + batteries,), np.float32)
        if observe is not None and observation_space is None:
            self._observe = lambda grid: np.asarray(observe(grid), np.float32)
            self.observation_space = Box(-np.inf, np.inf, self._begin(0, self._whole.seed).shape, np.float32)
            self.close()

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """With a seed, the demands are those of `--seed`. Without, the first are the scenario's own."""
        super().reset(seed=seed)  # not the scenario's, or unseeded copies would stay alike for ever
        seed = self._whole.seed if seed is None and self._is_new else seed
        self._is_new = False
        drawn = int(self.np_random.integers(self.episodes))
        index = (options or {}).get("episode", drawn)
        if index not in range(self.episodes):
            raise InputError(f"There is no episode {index!r}. They count from 0 to {self.episodes - 1}.")
        if seed is None:
            seed = int(self.np_random.integers(_FIRST_DRAWN_SEED, 2**62))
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
            spent = episode.spending.until(grid._books.now_us)
            unserved_kwh = episode.unserved_kwh if self._whole.limits else 0.0
        else:  # the meters have the last word
            spent = summary["bill" if "bill" in summary else "cost"]["total"]
            unserved_kwh = summary["demands"]["unserved_kwh"]
            info = {"time_h": summary["time"]["reached_h"], "summary": self._heading() | summary}
        info["cost"], info["unserved_kwh"] = spent - self._spent, unserved_kwh - self._unserved_kwh
        self._spent, self._unserved_kwh = spent, unserved_kwh
        reward = (
            self._reward(grid, info)
            if self._reward
            else -info["cost"] - self.unserved_price * info["unserved_kwh"]
        )
        return episode.observation, float(reward), summary is not None, False, info

    def close(self) -> None:
        if self._episode is not None:
            self._episode.run.close()
        self._episode = None

    def _begin(self, index: int, seed: int) -> Any:
        self.close()
        self.scenario = self._load(index, seed)
        episode = _Episode(self.scenario, self._step, self._observe)
        episode.go_on(None)
        self._episode, self._spent, self._unserved_kwh = episode, 0.0, 0.0
        return episode.observation

    def _load(self, index: int, seed: int) -> Scenario:
        if index not in self._loaded:
            self._loaded[index] = load_scenario(self._whole, overrides=self._cuts[index])
        scenario = self._loaded[index]
        if follows_seed(scenario):
            return load_scenario(scenario, seed=seed)
        return replace(scenario, seed=seed, document=apply_overrides(scenario.document, {"seed": seed}))

    def _heading(self) -> Info:
        scenario = self.scenario
        return {"format": FORMAT, "complete": True, "scenario": scenario.name, "seed": scenario.seed}


def _dearest(scenario: Scenario) -> float:
    """Twice the most that one more kWh could add, were it drawn for an hour at the peak."""
    tariff, limits = scenario.tariff, scenario.limits
    if limits is None:
        return 0.0
    if tariff is not None:
        return 2 * (max(tariff.price.span[1], 0) + (tariff.demand_charge.rate if tariff.demand_charge else 0))
    site, *circuits = limits.circuits
    top_kw = (
        site.limit.span[1] if site.limit else site.base.span[1] + sum(each.limit.span[1] for each in circuits)
    )
    return 2 * max(scenario.cost(top_kw + 1) - scenario.cost(top_kw), 0)
