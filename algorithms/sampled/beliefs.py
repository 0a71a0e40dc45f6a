"""Where a sampled search gets each player's belief: from the user, the blueprint or a filter."""

from collections.abc import Sequence

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Belief, BeliefSource
from open_spiel_dls.algorithms.sampled.observations import Viewpoint
from open_spiel_dls.algorithms.sampled.particles import ParticleFilter
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime, StepLimit


class BeliefFinder:
    """For the searcher `player`, who expects the strategies `expected`, by seat."""

    def __init__(
        self,
        game: pyspiel.Game,
        player: int,
        viewpoint: Viewpoint,
        expected: Sequence[BehaviorStrategy],
        exact: BeliefSource | None,
        options: SearchOptions,
        seed: int,
    ) -> None:
        self._player, self._view, self._exact = player, viewpoint.view, exact
        self._sampler, self._counts = options.sampler, [TUNING.opponents_particles] * 2
        self._counts[player] = max(TUNING.particles, options.roots or 0)
        self._filters = [
            ParticleFilter(
                game, seat, viewpoint, expected[1 - seat], count, seed, rejuvenates=seat == player
            )
            for seat, count in enumerate(self._counts)
        ]
        self.recorder = self._filters[player].recorder

    def own(self, state: pyspiel.State, rng: np.random.Generator, deadline: Deadline) -> Belief:
        """The searcher's, at the real state."""
        if self._sampler:
            return self._drawn(state, rng, deadline.share(TUNING.belief_share))
        if not (belief := self._found(state, self._player, rng, deadline)).states:
            raise OutOfTime("no history was found that matches all that the player saw")
        return belief

    def imagined(
        self, rng: np.random.Generator, state: pyspiel.State, player: int, deadline: Deadline
    ) -> Belief:
        """Either player's, at a sampled history."""
        if isinstance(deadline, StepLimit):  # A flat price, so that no cache can change a search.
            deadline.check(len(state.history()) * TUNING.opponents_particles)
            deadline = NEVER
        return self._found(state, player, rng, deadline)

    def _found(
        self, state: pyspiel.State, player: int, rng: np.random.Generator, deadline: Deadline
    ) -> Belief:
        deadline.check()
        if self._exact:
            return self._exact(state, player, self._counts[player], rng)
        return self._filters[player].belief(state, deadline)

    def _drawn(self, state: pyspiel.State, rng: np.random.Generator, hurry: Deadline) -> Belief:
        """Equal draws from a user's own sampler, checked."""
        assert self._sampler is not None
        player, view = self._player, self._view
        seen = (player, view(state, player), state.legal_actions())
        states: list[pyspiel.State] = []
        while len(states) < self._counts[player] and not (states and hurry.remaining < 0):
            drawn = self._sampler(state.clone(), player, rng)
            if not isinstance(drawn, pyspiel.State):
                raise InputError(f"sampler: it gave {drawn!r}, which is not a state")
            if (drawn.current_player(), view(drawn, player), drawn.legal_actions()) != seen:
                raise InputError(
                    f"sampler: player {player} can tell the state it gave from {seen[1]!r}"
                )
            states.append(drawn)
        return Belief(states, np.full(len(states), 1 / len(states)), 1.0)
