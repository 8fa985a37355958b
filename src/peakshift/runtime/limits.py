"""What a run's options are checked against, apart from the code for brokers, which is slow to import."""

import math
import os

from peakshift.model.errors import InputError

MAX_HOSTS = 64


def patience_s() -> float:
    """How long a silent broker or host is waited for."""
    text = os.environ.get("PEAKSHIFT_PATIENCE") or "15"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 1:
        raise InputError(f'PEAKSHIFT_PATIENCE is "{text}". It must be a number of seconds, at least 1.')
    return seconds
