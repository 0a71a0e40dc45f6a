"""A policy network fitted to a player's moves, to learn against where the player is too slow."""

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
_PATIENCE = 3  # Passes over the moves with no gain.


class Copier:
    """Gathers a player's moves, and fits networks to them."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._views: list[Rows] = []
        self._legal: list[Choices] = []
        self._actions: list[int] = []

    def see(self, state: pyspiel.State, action: int) -> None:
        """Notes a move, unless it was forced."""
        if len(legal := state.legal_actions()) > 1:
            self._views.append(self._features.views([state]))
            self._legal.append(Choices.of([legal]))
            self._actions.append(action)

    def fitted(
        self, starts: Sequence[Network], deadline: Deadline, rng: np.random.Generator
    ) -> Network:
        """Fits on from each of those networks, and gives the best at moves that it did not see."""
        if len(self._actions) < _HELD_OUT:
            return starts[0]
        self._views, self._legal = [joined(self._views)], [joined(self._legal)]
        moves = Moves.of(self._views[0], self._legal[0], np.array(self._actions), starts[0])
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
    least, idle, seconds = optimiser.surprise(held_out), 0, deadline.remaining
    while deadline.remaining > 0 and idle < _PATIENCE * max(count / _BATCH, 2 * _STEPS):
        for _ in range(_STEPS + count // (10 * _BATCH)):
            batch = moves.only(rng.integers(count, size=_BATCH))
            optimiser.imitate(batch, _RATE * max(deadline.remaining, 0) / seconds)
            idle += 1
        if (surprise := optimiser.surprise(held_out)) < least:
            least, idle = surprise, 0
            optimiser.write(best)
    return least, best
