"""Runs a scenario from Python."""

import asyncio
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack
from weakref import WeakValueDictionary

import numpy as np

from peakshift.analysis.policy_setup import prepare
from peakshift.emulation.observer import RunObserver
from peakshift.emulation.options import Options, new_run_id
from peakshift.emulation.session import Session
from peakshift.model.errors import InputError, suggestion
from peakshift.policies.policy import Policy
from peakshift.policies.remote import Remote
from peakshift.results.folder import Results
from peakshift.runtime.message import Message
from peakshift.runtime.tasks import run_to_end
from peakshift.scenario.load import Source, load_scenario
from peakshift.scenario.policy import PolicyGiven, python_policy
from peakshift.scenario.scenario import Scenario
from peakshift.transport.brokers import NO_BROKER, refuse_with_one_client_id

_USED_POLICIES: WeakValueDictionary[int, Policy] = WeakValueDictionary()


class RunOptions(TypedDict, total=False):
    policy: PolicyGiven | None
    set: Sequence[str] | Mapping[str, Any]
    seed: int | None
    broker: str
    speed: float | None
    run_id: str | None
    out: str | os.PathLike[str] | None
    log: bool | Callable[[Message[Any]], None]
    record: bool
    optimum: bool
    hosts: int
    remote_hosts: int
    wait: float
    wire: str
    onlooker: RunObserver | None


def run(scenario: Source, **options: Unpack[RunOptions]) -> Results:
    """Run a scenario: a file, a bundled name, or a dict of a file's form, with the options of the command:

    - `policy`: a name with options such as "cr,threshold=8", a dict, a Policy subclass, or a Policy object.
    - `set`: overrides, as {"homes.0.count": 50} or ["homes.0.count=50"].
    - `seed`: replaces the scenario's seed.
    - `broker`: "auto" (the default), "embedded", "mosquitto", "memory", a URL, or "direct" for no messages.
    - `speed`: a multiple of real time; by default the clock runs as fast as it can.
    - `run_id`: names the run's topics.
    - `out`: the run's folder; by default a temporary one, which lasts as long as the results do.
    - `log`: print the messages to standard error.
    - `record`: write them to messages.jsonl.
    - `optimum`: add the off-line bound for this run's demands to the summary.
    - `hosts`, `remote_hosts`: spread the homes over processes that the run starts, or that join it.
    - `wait`: how many seconds to wait for those, or for a remote policy, to join.
    - `wire`: "single" (the default) for a message a publish, or "bundled" for a round a publish.

    Raises InputError before anything runs, and RunError, with `.results` so far, if the run fails.
    """
    session = _session(scenario, options)
    try:
        run_to_end(session.run)
        return session.appraise()
    except KeyboardInterrupt as interrupt:
        interrupt.results = session.results  # type: ignore[attr-defined]
        raise


async def run_async(scenario: Source, **options: Unpack[RunOptions]) -> Results:
    """`run`, for an event loop that is already running. Cancelling it saves the results so far."""
    session = await asyncio.to_thread(_session, scenario, options)
    await session.run()
    return await asyncio.to_thread(session.appraise)


def _session(source: Source, given: RunOptions) -> Session:
    for key in given.keys() - RunOptions.__optional_keys__:
        raise TypeError(f'"{key}" is not an option of a run. {suggestion(key, RunOptions.__annotations__)}')
    scenario, own_policy = _scenario_and_policy(source, given)
    run_id, out = given.get("run_id"), given.get("out")
    settled: dict[str, Any] = {
        "run_id": new_run_id(scenario.name) if run_id is None else run_id,
        "out": None if out is None else Path(out),
        "log": _log(given.get("log", False), scenario),
        "onlooker": given.get("onlooker") or RunObserver(),
    }
    plain: dict[str, Any] = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in given.items()
        if key in Options.__annotations__
    }
    options = Options(**plain | settled)
    is_remote = scenario.policy.name == "remote" or isinstance(own_policy, Remote)
    options.refuse_without_broker("A remote policy needs a broker", is_remote)
    refuse_with_one_client_id(options.broker, "A run with a remote policy", is_remote)
    options.refuse_without_messages("A modelled network (the setting network)", scenario.settings.network)
    has_outside = bool(scenario.outside_homes())
    if has_outside and options.speed and (options.broker in NO_BROKER or options.wire != "single"):
        raise InputError("Outside devices need a broker, and each message on its own topic (--wire single).")
    prepared = prepare(scenario, options.onlooker.busy, own_policy)
    if has_outside and not options.speed:
        note = "Outside homes could make no requests: only a run with --speed listens for them."
        prepared = replace(prepared, notes=(*prepared.notes, note))
    return Session(prepared, options)


def _scenario_and_policy(source: Source, given: RunOptions) -> tuple[Scenario, Policy | None]:
    """The policy is None unless it was given as a class or an object."""
    scenario = load_scenario(
        source, policy=given.get("policy"), overrides=given.get("set", ()), seed=given.get("seed")
    )
    policy = python_policy(given.get("policy"))
    if not isinstance(policy, Policy):
        return scenario, None if policy is None else scenario.policy.build(policy)
    if id(policy) in _USED_POLICIES:
        warnings.warn(
            f"This {type(policy).__name__} object has served an earlier run, and what it remembers may "
            "change this one. Make a new one for each run.",
            stacklevel=4,
        )
    _USED_POLICIES[id(policy)] = policy
    return scenario, policy


def _log(
    log: bool | Callable[[Message[Any]], None], scenario: Scenario
) -> Callable[[Message[Any]], None] | None:
    if log is True:
        from peakshift.results.log import MessageLog

        return MessageLog(calendar=scenario.calendar)
    return log or None
