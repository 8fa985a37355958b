"""A policy on a test bench: a run's own agents and devices, with demands and time given by hand."""

import csv
import io
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from peakshift.agents.homes.setup import demand_cues, first_cues
from peakshift.agents.messages import AnyReport, Reading
from peakshift.agents.site import Site
from peakshift.analysis.policy_setup import prepare
from peakshift.model.curve import LoadCurve
from peakshift.model.demand import DemandSpec
from peakshift.model.errors import InputError, suggestion
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.grid import Grid
from peakshift.results.display.messages import in_words
from peakshift.results.ledger import Ledger
from peakshift.runtime.clock import Clock, Cue
from peakshift.runtime.message import Message, type_of
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.demands.trace import COLUMNS
from peakshift.scenario.load import load_scenario
from peakshift.scenario.policy import PolicyGiven, python_policy
from peakshift.scenario.text.pandas_tables import TableFile

_LOGGED = ("activation", "setpoint", "thermal-setpoint", "held", "wake", "note", "record")


class _ClockByHand(Clock):
    until_us = 0

    def _busy(self) -> bool:
        return self.host.next_timer_us() <= self.until_us


class Bench:
    """Tests a policy a step at a time, with no broker, no results and no drawn demands.

    `policy` is as for `run`. `settings` are a scenario's, such as `limit="11kW"` or `tariff={"price": 0.3}`.
    By default there is one home, called "home", and the horizon is a week. A hook's error is a PolicyError.
    """

    def __init__(self, policy: PolicyGiven, **settings: Any) -> None:
        if "demands" in settings:
            raise InputError("A bench replays no trace. Give each demand to its request method.")
        # A scenario refuses a home that has nothing, unless its requests come from outside, as they do here.
        homes = [
            {**home, "outside": True}
            if isinstance(home, Mapping) and home.keys() <= {"name", "count"}
            else home
            for home in settings.get("homes") or [{"name": "home"}]
        ]
        self._scenario = scenario = load_scenario(
            {"horizon": "7d", **settings, "homes": homes}, policy=policy
        )
        if scenario.policy.name in ("remote", "planned"):
            raise InputError(f'"{scenario.policy.name}" needs a whole run, so it cannot go on a bench.')
        self._ledger = Ledger(scenario.horizon_us, [])
        curve = LoadCurve(scenario.cost, 0, scenario.horizon_us, [])
        self._site = site = Site(
            scenario.inputs(), prepare(scenario, own=python_policy(policy)).policy, self._ledger, curve
        )
        self.log: list[str] = []
        """Each order, wake-up and line of `grid.log` so far, in the live log's words."""
        self._drawn_mw: dict[str, int] = {}
        self._ids: set[str] = set()
        site.host.observers.append(self._hear)
        self._clock = _ClockByHand(site.host)
        self._play(0, [] if site.households is None else list(first_cues(site.households)))

    @property
    def grid(self) -> Grid:
        """What the operator's policy sees now. It is for reading: give orders only from a hook."""
        return self._site.decider.grid

    @property
    def drawing(self) -> dict[str, float]:
        """The metered kW of each demand, battery and house that is not at 0, by its id or name."""
        return {name: mw / MW_PER_KW for name, mw in self._drawn_mw.items() if mw}

    @property
    def recorded(self) -> dict[str, dict[str, float]]:
        """As `recorded` in a run's summary."""
        found: dict[str, dict[str, float]] = self._ledger.recorded.summary().get("recorded", {})
        return found

    def request(self, id: str, *, power_kw: float, duration_h: float, deadline_h: float, **more: Any) -> None:
        """A demand arrives now, and the policy decides. `more` are further columns of a trace, as `kind`."""
        homes, known = self._scenario.home_names(), [each for each in COLUMNS if each != "arrival_h"]
        row = {"id": id, "home": homes[0], "power_kw": power_kw, "duration_h": duration_h, **more}
        for name in more.keys() - known:
            raise InputError(f'"{name}" is not a term of a demand. {suggestion(name, known)}')
        if row["home"] not in homes:
            raise InputError(f'The bench has no home "{row["home"]}". Give it homes=[{{"name": …}}].')
        demands = self._read(row | {"arrival_h": self.grid.now_h, "deadline_h": deadline_h})
        for demand in demands:
            if demand.id in self._ids:
                raise InputError(f'The id "{demand.id}" is already used. Give each demand an id of its own.')
        if len(demands) != 1:
            raise InputError("A bench takes one period of a demand at a time, and only before its horizon.")
        self._ids.add(demands[0].id)
        self._play(self._site.now_us, demand_cues(demands, self._ledger.raised))

    def advance(self, hours: float) -> None:
        """Let time pass. Demands finish, deadlines force starts, and the policy's hooks are called."""
        left_h = (self._ledger.end_us() - self._site.now_us) / US_PER_H
        if not (isinstance(hours, Real) and 0 <= hours <= left_h):
            raise InputError(
                f"The bench cannot advance by {hours!r}. Give from 0 to {left_h:g} hours, or a later horizon."
            )
        self._play(self._site.now_us + to_us(hours), [])

    def _read(self, row: Mapping[str, Any]) -> tuple[DemandSpec, ...]:
        """As a trace, so that a demand gets the same checks, defaults and wiring as in a run."""
        csv.writer(text := io.StringIO()).writerows([row.keys(), row.values()])
        trace = TableFile.of("the request", text.getvalue())
        return load_scenario(self._scenario, overrides={"demands": trace}).trace

    def _play(self, until_us: int, cues: Iterable[Cue]) -> None:
        self._clock.until_us = until_us
        run_to_end(lambda: self._clock.run(iter(cues)))
        self._site.host.now_us = self._site.decider.state.now_us = until_us

    def _hear(self, message: Message[Any]) -> None:
        body = message.body
        if type(body) is Reading or isinstance(body, AnyReport):
            self._drawn_mw[body.demand if isinstance(body, Reading) else body.device] = body.power_mw
        # An order that passes through a home is listed once, as it reaches its device.
        elif type_of(body) in _LOGGED and message.receiver.count("/") != 1:
            about = getattr(body, "demand", "") or type_of(body)
            self.log.append(f"{message.time_us / US_PER_H:g} h {about}: {in_words(message)}")
