"""When a solve pauses to report, when it measures exploitability, and when it stops."""

import math
import time
from typing import NamedTuple

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.runtime.arguments import real_number, whole_number

_SECONDS_A_BATCH = 0.05
_FIRST_CHECK = 16
_STEEPEST_FALL = 2.0  # Exploitability is taken to fall no faster than iterations to this power.
_STALL = 8  # With no other limit, give up after this many times the best check's iterations.
_ITERATIONS_WITH_NO_STACK, _GROWTH_WITH_STACK = 60, 0.7  # Fitted in benchmarks/poker_engine.py.


def expected_iterations(root: Betting) -> float:
    """To 0.1% of the pot. Deep stacks take more, since a small error there costs many pots."""
    pots_behind = root.fraction_of_raise(root.stack)
    return _ITERATIONS_WITH_NO_STACK * (1 + pots_behind) ** _GROWTH_WITH_STACK


class Batch(NamedTuple):
    iterations: int
    restarts_average: bool


class StoppingRule:
    """The limits of one call of `solve`. Iterations count from a cold or a warm start."""

    def __init__(
        self,
        done: int,
        iterations: int | None,
        seconds: float | None,
        target: float | None,
        skips_first_half: bool,
    ) -> None:
        if iterations is None and seconds is None and target is None:
            raise InputError("solve needs a limit: give iterations, seconds or target")
        for name, limit in (("iterations", iterations), ("seconds", seconds)):
            if limit is not None:
                real_number(name, limit)
        if iterations is not None and iterations % 1:
            whole_number("iterations", iterations, 0)
        if target is not None and not target > 0:
            raise InputError(f"target={target}: use a positive number of chips")
        self._first, self._start = done, time.perf_counter()
        self._end = math.inf if iterations is None else done + int(iterations)
        self._seconds = math.inf if seconds is None else seconds
        self._target = target
        self._checks: list[tuple[int, float]] = []
        self._next_check = math.inf if target is None else max(done + 1, _FIRST_CHECK)
        self._skips_first_half = skips_first_half
        self._restart = self._first_restart() if skips_first_half else math.inf

    def next_batch(self, done: int) -> Batch | None:
        """The iterations to run before the next pause, or None when the solve is over."""
        elapsed = time.perf_counter() - self._start
        begun = done > self._first
        if done >= self._end or (begun and elapsed >= self._seconds) or self._is_settled():
            return None
        restarts = done >= self._restart
        if self._skips_first_half and elapsed >= self._seconds / 2 and self._restart < math.inf:
            restarts, self._restart = True, math.inf
        elif restarts:
            self._restart = 2 * done if self._target is not None else math.inf
        span = min(_SECONDS_A_BATCH, self._seconds - elapsed, self._seconds / 8)
        count = span * (done - self._first) / elapsed if begun else 1
        stop = min(self._end, self._next_check, self._restart, done + max(1, int(count)))
        return Batch(int(stop) - done, restarts)

    def wants_check(self, done: int) -> bool:
        return done >= self._next_check

    def was_checked(self, done: int) -> bool:
        return bool(self._checks) and self._checks[-1][0] == done

    def record_check(self, done: int, exploitability: float) -> None:
        """Plans the next check for the earliest time at which the target might be met.

        A check costs most of an iteration, so it pays to make few.
        """
        assert self._target is not None
        self._checks.append((done, exploitability))
        growth = max(exploitability / self._target, 1) ** (1 / _STEEPEST_FALL)
        least = max(2, math.isqrt(done) // 2)
        self._next_check = max(done + least, math.ceil(done * min(growth, 2.5)))

    def progress(self, done: int) -> tuple[float, float]:
        """The work done and the total: in iterations if only they are limited, else out of 1."""
        if self._target is None and self._seconds == math.inf:
            return done - self._first, self._end - self._first
        shares = [(done - self._first) / (self._end - self._first)]
        shares.append((time.perf_counter() - self._start) / max(self._seconds, 1e-9))
        if self._target is not None and self._checks:
            then, exploitability = self._checks[-1]
            expected = then * max(exploitability / self._target, 1) ** (1 / 1.5)
            shares.append((done - self._first) / (expected - self._first))
        return min(max(shares), 1.0), 1.0

    def _first_restart(self) -> float:
        if self._target is not None:  # The end is unknown, so restart whenever the count doubles.
            return 2 ** max(self._first - 1, 1).bit_length()
        if self._end == math.inf:
            return 2.0**62
        return self._end // 2 if self._end // 2 >= self._first else math.inf

    def _is_settled(self) -> bool:
        """Whether the target is met, or rounding keeps it out of reach."""
        if self._target is None or not self._checks:
            return False
        done, exploitability = self._checks[-1]
        best = min(self._checks, key=lambda check: check[1])[0]
        unlimited = self._end == self._seconds == math.inf
        return exploitability <= self._target or (unlimited and done > _STALL * max(best, 1000))
