"""What hosts say to each other over their links, beside their agents' messages."""

from typing import Any, Generic

from peakshift.runtime.message import B, Body, Message


class Bundle(Body, Generic[B], tag="bundle"):
    """Many messages in one publish."""

    messages: list[Message[B]]


class Copies(Body, Generic[B], tag="copies"):
    """What a host has delivered, for the run's log or recording."""

    messages: list[Message[B]]


class Admit(Body):
    """The run has a place for the host."""

    session: str


class Listen(Body):
    """Topic filters on which a host's agents get their messages."""

    filters: list[str]


class Setup(Body):
    """Pieces of a text that is too long for the welcome. It too is data for building agents."""

    pieces: list[str]


class Welcome(Body):
    """The end of a host's briefing. `setup` is data for building its agents, never code."""

    setup: dict[str, Any]
    bundled: bool
    copies: bool


class Cues(Body):
    cues: list[tuple[str, Any]]  # an agent's address, and the note


class Tick(Body):
    """Play the instant that this frame is stamped with, until nothing is in flight."""


class Done(Body):
    """A host's answer to a welcome or a tick. The tally is new since the last; the rest are totals."""

    next_us: int | None
    live: bool
    delivered: int
    rounds: int
    faults: dict[str, int]
    tally: dict[str, int]
    error: str | None = None  # why it cannot go on
    by_policy: bool = False


class Dismiss(Body):
    error: str | None


FRAMES = (Copies, Admit, Listen, Setup, Welcome, Cues, Tick, Done, Dismiss)


def any_body(bodies: Any) -> Any:
    """The union of all that a link can carry, given the union of the agents' bodies."""
    return (
        bodies
        | Bundle[bodies]
        | Copies[bodies]
        | Admit
        | Listen
        | Setup
        | Welcome
        | Cues
        | Tick
        | Done
        | Dismiss
    )
