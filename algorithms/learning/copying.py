"""A policy network fitted to a player's moves, to learn against where the player is too slow."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.learning.features import Features, Rows
from open_spiel_dls.algorithms.learning.gradients import Moves, Optimiser, training_mode
from open_spiel_dls.algorithms.learning.network import Choices, Network, joined
from open_spiel_dls.runtime.deadline import Deadline

_HELD_OUT = 5  # One move in so many says when to stop fitting.
_MOST_HELD_OUT = 4096
_BATCH, _STEPS, _RATE = 256, 5, 5e-3
_FEWEST_CHECKS = 10
_PATIENCE = 3  # Passes over the moves with no gain.


class Copier:
    """Gathers a player's moves, and fits networks to them."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._views: list[Rows] = []
        self._legal: list[Choices] = []
        self._actions: list[int] = []
        self._unread: list[pyspiel.State] = []

    def see(self, state: pyspiel.State, action: int) -> None:
        """Notes a move, unless it was forced."""
        if len(state.legal_actions()) > 1:
            self._unread.append(state.clone())
            self._actions.append(action)
            if len(self._unread) == _BATCH:
                self._read()

    def _read(self) -> None:
        self._views.append(self._features.views(self._unread))
        self._legal.append(Choices.of([state.legal_actions() for state in self._unread]))
        self._unread = []

    def fitted(
        self, starts: Sequence[Network], deadline: Deadline, rng: np.random.Generator
    ) -> Network:
        """Fits on from each of those networks, and gives the best at moves that it did not see."""
        if len(self._actions) < _HELD_OUT:
            return starts[0]
        self._read()
        moves = Moves.of(
            joined(self._views), joined(self._legal), np.array(self._actions), starts[0]
        )
        rows = np.arange(len(self._actions))
        shown, held_out = (
            rows[rows % _HELD_OUT > 0],
            moves.only(rows[::_HELD_OUT][-_MOST_HELD_OUT:]),
        )
        with training_mode():
            fits = [
                _fit(start, moves.only(shown), held_out, deadline.share(1 / (len(starts) - k)), rng)
                for k, start in enumerate(starts)
            ]
        return min(fits, key=lambda fit: fit[0])[1]


def _fit(
    start: Network, moves: Moves, held_out: Moves, deadline: Deadline, rng: np.random.Generator
) -> tuple[float, Network]:
    best, optimiser, count = start.copy(), Optimiser(start, None), len(moves.actions)
    least, idle, seconds = optimiser.surprise(held_out), 0, max(deadline.remaining, 1e-9)
    for check in itertools.count():
        # A copy that is left as it started wastes the whole attack, so some steps ignore the clock.
        share = max(deadline.remaining / seconds, 1 - check / _FEWEST_CHECKS)
        if share <= 0 or idle >= _PATIENCE * max(count / _BATCH, 2 * _STEPS):
            break
        for _ in range(_STEPS + count // (10 * _BATCH)):
            optimiser.imitate(moves.only(rng.integers(count, size=_BATCH)), _RATE * share)
            idle += 1
        if (surprise := optimiser.surprise(held_out)) < least:
            least, idle = surprise, 0
            optimiser.write(best)
    return least, best
