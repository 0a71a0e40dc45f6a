"""How the library reports progress: it calls back, and never prints."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called with a stage's name, the work done in it, and its total work, or 0 if that is unknown."""


def silent(stage: str, done: float, total: float) -> None:
    """The `Progress` that shows nothing."""


def part_of(progress: Progress, stage: str, place: int, parts: int) -> Progress:
    """For the work at this place among a stage's equal parts, which reports from nothing to all."""
    return lambda _, done, total: progress(stage, place + done / total, parts)
