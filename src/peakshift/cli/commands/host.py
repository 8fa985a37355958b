"""`peakshift host` and `peakshift policy`: processes that serve a run from anywhere on its broker."""

from typing import Annotated

import typer

from peakshift.cli import options

BrokerUrl = Annotated[
    str,
    typer.Option("--broker", metavar="URL", help="The run's broker: mqtt://host:port, or mqtts, ws or wss."),
]
RunId = Annotated[str, typer.Option("--run-id", metavar="ID", help="The run to serve. It may start later.")]


def host(
    broker: BrokerUrl,
    run_id: RunId,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Default: this machine's name and process id."),
    ] = None,
    wait: options.Wait = options.WAIT_S,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy", metavar="FILE", help="This machine's copy of a home policy. May be repeated."
        ),
    ] = None,
) -> None:
    """Hold some of the homes of a run started with --remote-hosts."""
    import os
    import re
    import socket

    from peakshift.cli.output.terminal import say
    from peakshift.emulation.hosts import serve_homes
    from peakshift.model.errors import InputError
    from peakshift.model.text import counted
    from peakshift.runtime.presence import MAIN
    from peakshift.runtime.tasks import run_to_end
    from peakshift.runtime.wire import check_name
    from peakshift.transport.address import parse_address

    machine = re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname()).strip("-")[:60] or "host"
    own_name = f"{machine}-{os.getpid()}" if name is None else name
    address = parse_address(broker)
    check_name(run_id, "run id")
    check_name(own_name, "host's name")
    if own_name == MAIN:
        raise InputError(f'"{MAIN}" is the name of the run\'s own host. Give another --name.')
    say(f"Waiting for the run {run_id} on {address}.")
    delivered = run_to_end(lambda: serve_homes(address, run_id, own_name, wait, say, policies or ()))
    say(f"The run is done. This host delivered {counted(delivered, 'message')}.")


def policy(
    choice: Annotated[
        str, typer.Argument(metavar="POLICY", help="As for run --policy: cr,threshold=8 or cap.py:Cap.")
    ],
    broker: BrokerUrl,
    run_id: RunId,
    wait: options.Wait = options.WAIT_S,
) -> None:
    """Make the decisions of a run started with --policy remote."""
    from peakshift.bridges.remote_policy.server import PolicyServer, load_policy
    from peakshift.cli.output.terminal import say
    from peakshift.model.text import counted
    from peakshift.runtime.tasks import run_to_end
    from peakshift.runtime.wire import check_name
    from peakshift.transport.address import parse_address

    address = parse_address(broker)
    check_name(run_id, "run id")
    served = load_policy(choice)
    say(f"Waiting for the run {run_id} on {address}.")
    answered = run_to_end(lambda: PolicyServer(address, run_id, served, say).serve(wait))
    say(f"The run is done. This policy made {counted(answered, 'decision')}.")
