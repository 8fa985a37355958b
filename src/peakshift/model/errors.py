"""The errors that a user can meet. Each says where, what, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class PeakshiftError(Exception):
    """An error whose message is written for the user, who needs no traceback."""

    exit_status = 1


class InputError(PeakshiftError, ValueError):
    """A scenario, trace or option is wrong, and nothing was run."""

    exit_status = 2


class RunError(PeakshiftError):
    """A run failed part-way. `results` holds what it had metered, if it had begun."""

    results: Any = None


class PolicyError(RunError):
    """A policy raised, or gave an order that cannot be followed."""


class BrokerError(RunError):
    """The broker could not be started or reached, refused us, or went away."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a wrong one, or else lists them all."""
    choices = list(known)
    near = get_close_matches(word.lower(), choices, n=1)
    if near:
        return f'Did you mean "{near[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def in_words(error: BaseException) -> str:
    """Our own errors explain themselves. Any other needs its type, as a KeyError says only its key."""
    return str(error) if isinstance(error, PeakshiftError) else f"{type(error).__name__}: {error}"
