"""The errors that this package raises on purpose, and notices about doubtful input."""

from collections.abc import Callable

Notify = Callable[[str], None]


def unheard(notice: str) -> None:
    """Drops a notice."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says why, and what to do."""


class TooLargeError(InputError):
    """The work asked for would not fit in memory, or within a stated limit."""
