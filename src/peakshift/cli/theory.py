"""A command."""


def theory() -> None:
    """Not built yet."""
    raise NotImplementedError
