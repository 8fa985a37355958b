"""Says where a policy failed, and on what occasion."""

import asyncio
import sys
from collections.abc import Sequence

from peakshift.control.notes import AnyNote, Note
from peakshift.model.errors import PolicyError, RunError
from peakshift.model.plugins import users_frames, users_line
from peakshift.model.text import printable
from peakshift.policies.demand import Demand
from peakshift.policies.policy import Policy

_LAST_LINES = 5


def blame(
    policy: Policy,
    error: BaseException,
    hook: str,
    demand: Demand | None,
    now_h: float,
    notes: Sequence[AnyNote],
) -> PolicyError:
    """`notes` are those of the decision that failed, which will never reach the log."""
    culprit = type(policy)
    line = users_line(error, getattr(sys.modules.get(culprit.__module__), "__file__", None))
    cause = str(error) if isinstance(error, PolicyError) else f"{type(error).__name__}: {error}"
    about = "" if demand is None else f' for demand "{demand.id}"'
    if isinstance(error, PolicyError) and f"failed{about} at {now_h:.10g} h: " in cause:
        return PolicyError(cause[0].upper() + cause[1:])  # a remote policy has named the occasion itself
    logged = [note for note in notes if type(note) is Note][-_LAST_LINES:]
    return PolicyError(
        f"{f'{line}: ' if line else ''}{culprit.__name__}.{hook} failed{about} at {now_h:.10g} h: "
        f"{cause.rstrip('.')}.{users_frames(error, culprit.__module__.partition('.')[0])}"
        + "".join(
            f"\n  It had just logged: {printable(f'{note.demand} {note.line}'.strip())}" for note in logged
        )
    )


def is_policys_fault(error: BaseException) -> bool:
    """Not if the run was interrupted, or lost its broker, while a hook was running."""
    if isinstance(error, asyncio.CancelledError):
        task = asyncio.current_task()
        return task is not None and not task.cancelling()
    if isinstance(error, RunError):
        return isinstance(error, PolicyError)
    return isinstance(error, Exception | SystemExit)
