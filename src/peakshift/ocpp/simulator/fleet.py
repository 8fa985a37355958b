"""Plays all of a scenario's chargers against one server, and scores it."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from peakshift.model.demand import DemandSpec
from peakshift.model.errors import RunError
from peakshift.model.text import counted, shorten
from peakshift.ocpp.access.passwords import Passwords
from peakshift.ocpp.dialling import Dialler, TurnedAwayError
from peakshift.ocpp.scenario import chargers_of
from peakshift.ocpp.simulator.charger import Charger
from peakshift.ocpp.simulator.clock import Clock, moment, time_us
from peakshift.ocpp.simulator.faults import deal_faults
from peakshift.ocpp.simulator.schemas import SchemaCheck
from peakshift.ocpp.simulator.score import score_cars, score_limits
from peakshift.results.display.dates import length
from peakshift.runtime.tasks import supervised
from peakshift.scenario.demands.cars import moved
from peakshift.scenario.demands.wiring import is_car
from peakshift.scenario.load import load_scenario
from peakshift.scenario.scenario import Scenario

_LOOK_EVERY_S = 0.05
# The cars come once the server has made no call for a while, as a site is set up before it opens.
_QUIET_FOR_S, _SET_UP_WITHIN_S = 0.5, 15.0


class Fleet:
    def __init__(
        self,
        scenario: Scenario,
        *,
        speed: float = 1,
        faults: Iterable[str] = (),
        wait_s: float = 60,
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        """`wait_s` is how long the server may take to admit the chargers, and to take their last messages."""
        specs = chargers_of(scenario)
        assert scenario.supply is not None  # a charger needs one
        self.names = [spec.name for spec in specs]
        self._scenario, self._wait_s, self._say, self._warn = scenario, wait_s, say, warn
        self._clock, self._check = Clock(speed), SchemaCheck(warn)
        self._faults = deal_faults(faults, self.names, scenario.seed)
        self._chargers = [
            Charger(spec, scenario.supply, self._faults[spec.name], self._clock, self._check)
            for spec in specs
        ]
        self._cars: list[DemandSpec] = []  # on the clock
        self._zero_us = 0  # the scenario's start, on the clock
        self.opened_us: int | None = None

    async def play(self, dialler: Dialler, passwords: Passwords) -> None:
        """Returns when the last car has left, and the server has heard of it."""
        links = [
            each.run(dialler, passwords.header(each.name), self._scenario.seed) for each in self._chargers
        ]
        await supervised(self._play(dialler.url), *links)

    def score(self) -> dict[str, Any]:
        """Up to now. Its hours count from `start`."""
        now_us, zero_us = self._clock.now_us, self._zero_us
        for each in self._chargers:
            each.hardware.advance(now_us)
        sessions = [session for each in self._chargers for session in each.hardware.sessions]
        due = [car for car in self._cars if car.arrival_us <= now_us]
        limits = score_limits(self._scenario.limits, sessions, zero_us, self.opened_us or now_us, now_us)
        return {
            "scenario": self._scenario.name,
            "seed": self._scenario.seed,
            "start": self._scenario.calendar.moment(0).isoformat(),
            "complete": all(each.is_done for each in self._chargers),
            "faults": {name: sorted(faults) for name, faults in self._faults.items() if faults},
            "schema_faults": self._check.faults,
            "limits_kept": not any(each["over_s"] for each in limits),
            "limits": limits,
            **score_cars(due, sessions, zero_us, now_us),
        }

    async def _play(self, url: str) -> None:
        chargers = self._chargers
        await self._await_boots(url)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._await_quiet(), _SET_UP_WITHIN_S)
        self._open()
        last_us = max([self._clock.now_us, *(car.deadline_us for car in self._cars)])
        first_us = min((car.arrival_us for car in self._cars), default=0)
        first, left = (
            length(max(0, round(self._clock.seconds_until(us))) / 3600) for us in (first_us, last_us)
        )
        self._say(
            f"{counted(len(chargers), 'charger')} connected to {url}. "
            f"The first of {counted(len(self._cars), 'car')} comes in {first}, and the last leaves in {left}."
        )
        await _until(lambda: all(each.hardware.is_done for each in chargers), None)
        if not await _until(lambda: all(each.is_done for each in chargers), self._wait_s):
            unheard = [each.name for each in chargers if not each.is_done]
            self._warn(
                f"The server has not taken the last messages of {counted(len(unheard), 'charger')}, first "
                f'"{shorten(unheard[0])}", within {self._wait_s:g} s.'
            )

    async def _await_boots(self, url: str) -> None:
        def turned_away() -> list[Charger]:
            return [each for each in self._chargers if isinstance(each.failure, TurnedAwayError)]

        await _until(
            lambda: all(each.has_booted for each in self._chargers) or bool(turned_away()), self._wait_s
        )
        for each in turned_away() or [each for each in self._chargers if not each.has_booted]:
            cause = str(each.failure or "") or "it gave no answer"
            raise RunError(
                f'"{shorten(each.name)}" cannot use the server at {url}: {cause}. '
                "Check the URL, and that the server has the same names and passwords."
            )

    async def _await_quiet(self) -> None:
        """A server that is only held up is quiet too, so it must then answer a heartbeat and stay quiet."""

        def is_quiet() -> bool:
            return all(time.monotonic() - each.called_at_s > _QUIET_FOR_S for each in self._chargers)

        while await _until(is_quiet, None):
            for each in self._chargers:
                each.reports.trigger("Heartbeat", None)
                each.update()
            await _until(lambda: not any(each.reports.queue for each in self._chargers), None)
            if is_quiet():
                return

    def _open(self) -> None:
        """The scenario starts now, unless the server's clock is within the scenario's own time."""
        now_us, scenario = self._clock.now_us, self._scenario
        if not 0 <= now_us - time_us(scenario.calendar.moment(0)) < scenario.horizon_us:
            self._scenario = scenario = _starting_at(
                scenario, moment(now_us).replace(microsecond=0).astimezone()
            )
        self._zero_us = time_us(scenario.calendar.moment(0))
        by_charger: dict[str, list[DemandSpec]] = {name: [] for name in self.names}
        for demand in scenario.demands():
            if demand.home in by_charger and is_car(demand):
                by_charger[demand.home].append(car := moved(demand, self._zero_us))
                self._cars.append(car)
        self.opened_us = self._clock.now_us
        for each in self._chargers:
            each.update()
            each.hardware.expect(by_charger[each.name])
            each.open_to_cars()


def _starting_at(scenario: Scenario, start: datetime) -> Scenario:
    """Drawn cars follow the new time of day. A trace's keep their hours from the start."""
    changes = {
        "start": start.isoformat(),
        "horizon": f"{scenario.horizon_us}us",
        "demands": None,
        "tariff": None,
    }
    return replace(load_scenario(scenario, overrides=changes), trace=scenario.trace)


async def _until(condition: Callable[[], bool], limit_s: float | None) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(limit_s):
            while not condition():
                await asyncio.sleep(_LOOK_EVERY_S)
    return condition()
