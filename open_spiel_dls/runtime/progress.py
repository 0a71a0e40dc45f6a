"""How the library reports progress: it calls back, and never prints."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called with a stage's name, the work done in it, and its total work, or 0 if that is unknown."""


def silent(stage: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""
