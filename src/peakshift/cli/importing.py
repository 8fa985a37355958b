"""A command."""


def import_log() -> None:
    """Not built yet."""
    raise NotImplementedError
