"""A policy."""

from peakshift.policies.policy import Policy


class Optimal(Policy):
    """Not built yet."""
