"""A moment by which work must stop: on the clock, or after so many steps."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace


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
    def now(self) -> float:
        """What its clock shows."""
        return time.monotonic()

    @property
    def remaining(self) -> float:
        """What is left; negative once it has passed."""
        return self.at - self.now

    def share(self, fraction: float) -> "Deadline":
        """The moment when that fraction of what remains is gone."""
        return replace(self, at=self.now + self.remaining * fraction)

    def not_counting(self, work: Callable[[], object]) -> "Deadline":
        """Does the work, such as compiling kernels, and is put off by as long as that took."""
        began = self.now
        work()
        return replace(self, at=self.at + self.now - began)

    def check(self, steps: float = 1) -> None:
        """Called after so many steps of work. Raises `OutOfTime` once it has passed."""
        if time.monotonic() >= self.at:
            raise OutOfTime


@dataclass(frozen=True)
class StepLimit(Deadline):
    """Its clock counts the steps that are checked, so that a search repeats exactly."""

    _steps: list[float] = field(default_factory=lambda: [0.0])  # Its shares count here too.

    @property
    def now(self) -> float:
        return self._steps[0]

    def check(self, steps: float = 1) -> None:
        self._steps[0] += steps
        if self._steps[0] > self.at:
            raise OutOfTime


NEVER = Deadline()
