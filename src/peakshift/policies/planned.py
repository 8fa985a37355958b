"""A policy."""

from peakshift.policies.policy import Policy


class Planned(Policy):
    """Not built yet."""
