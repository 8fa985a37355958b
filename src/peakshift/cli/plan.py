"""A command."""


def plan() -> None:
    """Not built yet."""
    raise NotImplementedError
