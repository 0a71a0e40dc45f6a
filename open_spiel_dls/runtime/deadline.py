"""A moment by which work must stop."""

import math
import time
from dataclasses import dataclass


class OutOfTime(Exception):
    """Abandons work that has no partial result; whoever set the deadline catches it."""


@dataclass(frozen=True)
class Deadline:
    """A time on the monotonic clock; by default, never."""

    at: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """So many seconds from now, or never for `None`."""
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def remaining(self) -> float:
        """Seconds left; negative once it has passed."""
        return self.at - time.monotonic()

    def share(self, fraction: float) -> "Deadline":
        """The moment when that fraction of the remaining time is gone."""
        return Deadline.after(self.remaining * fraction)

    def check(self) -> None:
        """Raises `OutOfTime` once it has passed."""
        if time.monotonic() >= self.at:
            raise OutOfTime


NEVER = Deadline()
