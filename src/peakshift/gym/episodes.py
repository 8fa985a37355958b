"""Cuts a long scenario into episodes, each a scenario that any command can run."""

import hashlib
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from peakshift.gym.agent import read_length_us
from peakshift.model.errors import InputError
from peakshift.model.units import US_PER_DAY, US_PER_H, to_us
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.settings.dates import read_moment
from peakshift.scenario.text.document import path_text

Dates = tuple[str | date | None, str | date | None]
FIRST_DRAWN_SEED = 2**32  # so that training never meets a seed that someone would type
MAX_EPISODES = 100_000


def cut(
    scenario: Scenario, episode: str | float | None, dates: Dates | None
) -> list[tuple[int, dict[str, Any]]]:
    """Each episode's start and overrides. They follow one another, and whole days keep the time of day."""
    if episode is None and dates is None:
        return [(0, {})]
    calendar, given = scenario.calendar, dates or (None, None)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            f'dates is {dates!r}. Give a first day and an end, as in ("2019-01-01", "2019-10-01").'
        )
    first_us, stop_us = (
        _time_us(scenario, *each) for each in zip(given, (0, scenario.horizon_us), strict=True)
    )
    first_us, stop_us = max(first_us, 0), min(stop_us, scenario.horizon_us)
    length_us = stop_us - first_us if episode is None else read_length_us(episode, "episode")
    if not 0 < length_us <= stop_us - first_us + US_PER_H:
        raise InputError(
            f"No episode fits: the scenario runs from {calendar.moment(0):%Y-%m-%d} to "
            f"{calendar.moment(scenario.horizon_us):%Y-%m-%d}. Check episode and dates."
        )
    if (count := (stop_us - first_us) // length_us) > MAX_EPISODES:
        raise InputError(
            f"episode is {episode!r}, which gives {count:,} episodes, over the limit of "
            f"{MAX_EPISODES:,}. Lengthen it."
        )
    starts_us = [first_us]
    while (next_us := _after(scenario, starts_us[-1], length_us)) <= stop_us:
        starts_us.append(next_us)
    edges = list(pairwise(starts_us)) or [(first_us, stop_us)]
    return [(start_us, _overrides(scenario, start_us, end_us)) for start_us, end_us in edges]


def episode_seed(seed: int, start_us: int) -> int:
    """Draws count from an episode's own start, so with one seed every episode would have the same demands."""
    if not start_us:
        return seed
    digest = hashlib.blake2b(f"episode {seed} {start_us}".encode(), digest_size=7).digest()
    return FIRST_DRAWN_SEED + int.from_bytes(digest)


def _after(scenario: Scenario, time_us: int, length_us: int) -> int:
    if length_us % US_PER_DAY:
        return time_us + length_us
    return _time_us(scenario, scenario.calendar.moment(time_us) + timedelta(microseconds=length_us), 0)


def _time_us(scenario: Scenario, given: str | date | None, otherwise_us: int) -> int:
    if given is None:
        return otherwise_us
    try:
        moment = given if isinstance(given, datetime) else read_moment(given)
    except ValueError as error:
        raise InputError(f"A date {error}") from None
    return scenario.calendar.time_us(moment)


def _overrides(scenario: Scenario, start_us: int, end_us: int) -> dict[str, Any]:
    settings = scenario.settings
    changes: dict[str, Any] = {
        "start": scenario.calendar.moment(start_us).isoformat(),
        "timezone": scenario.calendar.zone,
        "horizon": f"{end_us - start_us}us",
        "warmup": 0,
    }
    if settings.trace is not None:
        changes["demands.skip"] = f"{to_us(settings.trace.skip) + start_us}us"
    if settings.network is not None:
        spans_us = [
            (to_us(each.start), to_us(each.start + each.duration)) for each in settings.network.outages
        ]
        changes["network.outages"] = [
            {"start": f"{max(from_us - start_us, 0)}us", "duration": f"{until_us - max(from_us, start_us)}us"}
            for from_us, until_us in spans_us
            if until_us > start_us
        ]
    for path, form in settings.series().items():
        if form.start is not None:
            changes[path_text((*path, "start"))] = (form.start + timedelta(microseconds=start_us)).isoformat()
        elif path in scenario.undated and start_us:
            raise InputError(
                f"{path_text(path)} counts hours, and has no dates, so it cannot be cut into episodes."
            )
    return changes
