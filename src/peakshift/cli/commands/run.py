"""`peakshift run`."""

from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from peakshift.cli import options
from peakshift.cli.options import RUNS
from peakshift.cli.output.dashboard import Web, WebPort, dashboard

_LARGE_RUN = 50_000  # demands

Observer = Callable[[Any], None]  # takes each message


def run(
    source: options.ScenarioSource,
    policy: options.PolicyChoice = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    broker: options.BrokerChoice = "auto",
    speed: options.Speed = None,
    web: Web = False,
    web_port: WebPort = None,
    run_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Name the run in its topics and its default folder.")
    ] = None,
    out: options.Out = None,
    record: Annotated[bool, typer.Option("--record", help="Save every message in messages.jsonl.")] = False,
    optimum: Annotated[
        bool, typer.Option("--optimum", help="Compare the run with the off-line optimum for its demands.")
    ] = False,
    hosts: Annotated[
        int, typer.Option(metavar="N", min=0, help="Spread the homes over N further processes.")
    ] = 0,
    remote_hosts: Annotated[
        int, typer.Option(metavar="N", min=0, help="Wait for N `peakshift host` processes, and use them too.")
    ] = 0,
    wait: options.Wait = options.WAIT_S,
    wire: Annotated[
        Literal["single", "bundled"],
        typer.Option(help="Publish each message by itself, or a round's together, which is faster."),
    ] = "single",
    log: Annotated[
        bool, typer.Option("--log", help="Print the messages on standard error. The next four imply it.")
    ] = False,
    log_format: options.LogFormat = None,
    homes: options.Homes = None,
    types: options.Types = None,
    demands: options.Demands = None,
    as_json: options.AsJson = False,
) -> dict[str, Any]:
    """Run a scenario, and compare it with no scheduling."""
    from peakshift.cli.output.progress import RunProgress
    from peakshift.cli.output.summary import show_results
    from peakshift.cli.output.terminal import say, warn
    from peakshift.emulation.options import needs_messages, new_run_id
    from peakshift.emulation.run import run as run_scenario
    from peakshift.model.errors import InputError, RunError, suggestion
    from peakshift.model.units import US_PER_H
    from peakshift.runtime.wire import check_name
    from peakshift.scenario.load import load_scenario
    from peakshift.transport.brokers import NO_BROKER, refuse_with_one_client_id

    if broker == "direct" and (web or web_port is not None):
        raise InputError(needs_messages("The dashboard (--web)"))
    refuse_with_one_client_id(broker, "The dashboard (--web)", web or web_port is not None)
    messages = None
    if log or log_format or homes or types or demands:
        from peakshift.results.log import MessageFilter, MessageLog, group_of

        chosen = MessageFilter(homes or (), types or (), demands or ())
        messages = MessageLog(log_format or "text", chosen)
    scenario = load_scenario(source, policy=policy, overrides=overrides or (), seed=seed)
    if homes:
        known = list(scenario.home_names())
        chosen.groups = chosen.homes.difference(known)
        groups = list(dict.fromkeys(map(group_of, known)))
        for home in sorted(chosen.groups.difference(groups)):
            names = list(dict.fromkeys([*groups, *known])) if len(known) <= 20 else groups
            advice = suggestion(home, names) if len(names) <= 40 else f'The first is "{known[0]}".'
            raise InputError(f'--home: the scenario has no home "{home}", nor a group of that name. {advice}')
    if messages is not None:
        messages.calendar = scenario.calendar
        if not (homes or demands):
            messages.make_room(scenario.demands())
    if run_id is None:
        run_id = new_run_id(scenario.name)
    if wire == "single" and broker not in NO_BROKER and scenario.expected_demands() > _LARGE_RUN:
        tip = "--wire bundled gives the same result, and is much faster if many demands share an instant."
        say(tip, label="Tip:")
    check_name(run_id, "run id")  # before it becomes part of a path
    with ExitStack() as stack:
        feed = None
        observer: Observer | None = messages
        if web or web_port is not None:
            from peakshift.web.dashboard.feeds import RunFeed
            from peakshift.web.dashboard.pace import easy_speed

            speed = speed or easy_speed(scenario.horizon_us / US_PER_H, scenario.expected_demands())
            feed = RunFeed(
                stack.enter_context(dashboard(web_port, cost=scenario.cost, for_script=as_json)), warn
            )
            if broker == "memory":
                observer = feed.hear if messages is None else _both(messages, feed.hear)
        try:
            with RunProgress(with_bar=messages is None, feed=feed) as progress:
                results = run_scenario(
                    scenario,
                    broker=broker,
                    speed=speed,
                    run_id=run_id,
                    out=out or _free_folder(run_id),
                    log=observer or False,
                    record=record,
                    optimum=optimum,
                    hosts=hosts,
                    remote_hosts=remote_hosts,
                    wait=wait,
                    wire=wire,
                    onlooker=progress,
                )
        except (RunError, KeyboardInterrupt) as error:
            so_far = getattr(error, "results", None)
            if so_far is not None and not as_json:
                show_results(so_far, scenario.notes)
            raise
        if messages is not None and not messages.shown and (homes or types or demands):
            warn("No message matched the filters. The run's demands.csv lists its homes and demand ids.")
        if not as_json:
            show_results(results, scenario.notes)
    return results.summary


def _both(first: Observer, second: Observer) -> Observer:
    def observe(message: Any) -> None:
        first(message)
        second(message)

    return observe


def _free_folder(run_id: str) -> Path:
    names = (run_id if number == 1 else f"{run_id}-{number}" for number in count(1))
    return next(RUNS / name for name in names if not (RUNS / name).exists())
