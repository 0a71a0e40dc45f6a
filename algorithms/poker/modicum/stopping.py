"""When a solve stops: at its count, at a target, or on the clock."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

_MOST_GROWTH = 4  # A target may take this many times the least iterations.
_FEWEST_ITERATIONS = 12  # With fewer, a solution is worse than the blueprint.
_FALL = 1.7  # A solve's exploitability falls about as this power of its iterations.


class Effort(NamedTuple):
    """What a solve did. `exploitability` is in pots, and None if it was not measured."""

    iterations: int
    exploitability: float | None = None
    was_hurried: bool = False


def run(solver: RangeSolver, least: int, target: float | None, deadline: Deadline) -> Effort:
    """Runs `least` iterations, and then on to a `target` in pots.

    Raises `OutOfTime` if the deadline leaves too few for a solution.
    """
    wanted, most, pot = least, _MOST_GROWTH * least, solver.game.tree.states[0].pot
    while True:
        if deadline.remaining > 0:
            seconds = None if deadline == NEVER else max(deadline.remaining, 0)
            solver.solve(wanted - solver.iterations, seconds)
        if solver.iterations < min(_FEWEST_ITERATIONS, least):
            raise OutOfTime
        if solver.iterations < wanted or (target is not None and deadline.remaining <= 0):
            return Effort(solver.iterations, was_hurried=True)
        if target is None:
            return Effort(wanted)
        found = exploitability(solver) / pot
        if found <= target or wanted >= most:
            return Effort(wanted, found)
        wanted = min(math.ceil(wanted * max((found / target) ** (1 / _FALL), 1.15)), most)


def exploitability(solver: RangeSolver) -> float:
    """In chips. Under a resolving gadget, that of the game with the gadget, a hand that enters."""
    game, gadget = solver.game, solver.game.gadget
    if gadget is None:
        return solver.average.exploitability()
    opponent, searcher = gadget.opponent, 1 - gadget.opponent
    prior, ranges = game.ranges[opponent], game.ranges.copy()
    alternatives, forced = gadget.checked_terms(prior > 0)
    entering = solver.entering_range()
    # Only its shape is known. The hand that is likeliest to enter is taken to always do so.
    ranges[opponent] = np.maximum(
        entering / (entering / (prior + (prior == 0))).max(), forced * prior
    )
    met = unblocked_reach(game.deck, ranges[searcher])
    values = solver.average.street(best_response=True).under(ranges).counterfactual_values(0)
    gains = values[opponent] - alternatives * met
    opponents_best = prior @ np.maximum(gains, forced * gains)
    searchers_best = ranges[searcher] @ values[searcher] + ranges[opponent] @ (alternatives * met)
    return float((opponents_best + searchers_best) / 2 / (ranges[opponent] @ met))


class SetUpTime:
    """The seconds that a step which cannot be interrupted is known to take."""

    def __init__(self) -> None:
        self._least, self._count = math.inf, 0

    @contextlib.contextmanager
    def step(self, deadline: Deadline) -> Iterator[None]:
        """Times the step, unless `check` refuses it."""
        self.check(deadline)
        began = time.monotonic()
        yield
        self.record(time.monotonic() - began)

    def record(self, seconds: float) -> None:
        self._least, self._count = min(self._least, seconds), self._count + 1

    def check(self, deadline: Deadline) -> None:
        """Raises `OutOfTime` if it would not fit. The first timing may include compiling."""
        deadline.check()
        if self._count > 1 and self._least > deadline.remaining:
            self._least *= 0.99  # The machine may have been busy, so it is tried again some day.
            raise OutOfTime
