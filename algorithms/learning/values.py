"""The value network: all of a leaf's values in one call, and how far they are to be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.leaf_values import Estimate, LeafValues, Matchups
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.learning.features import Features, Rows
from open_spiel_dls.algorithms.learning.network import Network
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline

_LEAVES_AT_A_TIME = 256


@cache
def summing(size: int) -> Floats:
    """Turns outputs into values, as [output, pair], for `size` continuations in each seat.

    A pair's value is that of the blueprints, plus a term for each seat's continuation, plus one of
    its own. So every game teaches the first, and a pair that was never played starts there.
    """
    one_seat = np.eye(size)
    one_seat[0] = 1
    return np.kron(one_seat, one_seat).astype(np.float64)


@dataclass(frozen=True)
class Critic:
    """Seat 0's return when each seat goes on by one of its continuations.

    Attributes:
        network: Gives what is still to be won, in units of `scale`.
    """

    features: Features
    network: Network
    scale: float

    @property
    def size(self) -> int:
        """The continuations of a seat, with the blueprint."""
        return round(self.network.shape.outputs**0.5)

    def banked(self, states: Sequence[pyspiel.State]) -> Floats:
        """What the network's figure is added to. Rewards so far may be in nobody's view."""
        game = self.features.game
        if game.get_type().reward_model == pyspiel.GameType.RewardModel.REWARDS:
            return np.array([state.player_return(0) for state in states], float)
        return np.full(len(states), utility_sum(game) / 2)

    def values(self, rows: Rows, banked: Floats) -> Floats:
        """As [state, seat 0's continuation, seat 1's]."""
        to_come = self.network.outputs(rows) @ summing(self.size) * self.scale
        return (banked[:, None] + to_come).reshape(-1, self.size, self.size)

    def of_states(self, states: Sequence[pyspiel.State]) -> Floats:
        """The same, within the game's range of returns. No state is terminal."""
        rows, _ = self.features.states(states, np.array([s.current_player() for s in states]))
        game = self.features.game
        return self.values(rows, self.banked(states)).clip(game.min_utility(), game.max_utility())


@dataclass(frozen=True)
class NetworkValues(LeafValues):
    """A critic's values, each with the same measured error, in the game's own units."""

    critic: Critic
    error: float
    knows_error: ClassVar[bool] = True

    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        critic, (own, opponent) = self.critic, matchups.shape
        if max(own, opponent) > critic.size:
            raise InputError(
                f"leaf_values: the network values its own {critic.size} continuations; "
                "with another portfolio, give Rollouts()"
            )
        values = np.empty((len(leaves.states), critic.size, critic.size))
        for start in range(0, len(values), _LEAVES_AT_A_TIME):
            deadline.check()
            part = slice(start, start + _LEAVES_AT_A_TIME)
            values[part] = critic.of_states(leaves.states[part])
        if matchups.player == 1:
            values = utility_sum(critic.features.game) - values.swapaxes(1, 2)
        return values[:, :own, :opponent]

    def estimate(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Estimate:
        values = self.table(leaves, matchups, rng, deadline)
        return Estimate(values, np.full_like(values, self.error**2))
