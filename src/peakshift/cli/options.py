"""Arguments and options that several commands share, so that each is spelt and explained once."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"{value:g} is not a positive number. 3600 plays an hour each second.")
    return value


ScenarioSource = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")
]
PolicyChoice = Annotated[
    str | None,
    typer.Option(
        "--policy",
        metavar="P",
        help="Use this policy: a name, file.py:Class or module:Class. Options follow commas: cr,threshold=8.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as in horizon=48h. Repeatable."),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Use this seed for the demands.")]
BrokerChoice = Annotated[
    str,
    typer.Option(
        "--broker",
        metavar="B",
        help="auto, mosquitto, embedded, memory, direct, or a URL: mqtt://host:port, mqtts, ws or wss.",
    ),
]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed",
        metavar="X",
        callback=_positive,
        help="Play at X times real time: 3600 is an hour a second.",
    ),
]
RUNS = Path("runs")  # where results go without --out
WAIT_S = 300.0
Wait = Annotated[
    float,
    typer.Option("--wait", metavar="S", min=0.1, help="Seconds to wait for the other processes of a run."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new or empty folder for the results. Default: runs/ID.")
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on standard output.")
]

LogFormat = Annotated[
    Literal["text", "json"] | None,
    typer.Option("--log-format", help="Print messages as aligned text (the default) or JSON lines."),
]
Homes = Annotated[
    list[str] | None,
    typer.Option(
        "--home", metavar="NAME", help="Show messages from or to this home, or group of homes. Repeatable."
    ),
]
Types = Annotated[
    list[str] | None,
    typer.Option(
        "--type",
        metavar="TYPE",
        help="Show messages of this type, such as request, schedule, activation or quote. Repeatable.",
    ),
]
Demands = Annotated[
    list[str] | None,
    typer.Option("--demand", metavar="ID", help="Follow this demand from request to completion. Repeatable."),
]

PasswordFile = Annotated[
    Path | None,
    typer.Option(
        "--passwords",
        metavar="FILE",
        help="A line of NAME:PASSWORD for each charger. Default: the lines in PEAKSHIFT_CHARGER_PASSWORDS.",
    ),
]
