"""Which homes decide for themselves, and so are offered no incentive to obey."""

import hashlib
from collections.abc import Sequence

import numpy as np

from peakshift.model.cost import Floats
from peakshift.scenario.random.streams import stream_name
from peakshift.scenario.settings.root import Settings


def adopts(settings: Settings, home: str) -> bool:
    """Whether the home takes up `home_policy`. A higher `adoption` only adds homes."""
    if settings.home_policy is None or settings.adoption == 1:
        return settings.home_policy is not None
    digest = hashlib.blake2b(f"adoption {settings.seed} {stream_name(home)}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48 < settings.adoption


def offered_rewards(settings: Settings, homes: Sequence[str]) -> Floats:
    """The incentive for each of these homes, none of which has its own `policy`. Adopters are offered 0."""
    if not settings.incentive:
        return np.zeros(len(homes))
    return np.array([0.0 if adopts(settings, home) else settings.incentive for home in homes])
