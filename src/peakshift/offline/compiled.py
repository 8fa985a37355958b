"""Compiles the inner loops, and keeps the result for the next process."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Numba caches beside the source, or in the user's cache folder if the package is read-only.

    It notices changes only in a function's own file, so compiled functions do not call across files.
    """
    try:
        return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # neither place can be written
        return cast(Function, njit(nogil=True, error_model="numpy")(function))
