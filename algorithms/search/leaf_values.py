"""What a leaf is worth under each continuation: exactly, by rollouts, or by a user's function."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np
import pyspiel
from numpy.typing import ArrayLike

from open_spiel_dls.algorithms.search.leaves import Leaves
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, sums
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import Deadline

ValueFunction = Callable[[pyspiel.State, int], ArrayLike]
"""Takes a leaf and the searcher, and gives the searcher's expected return for each continuation."""

_NODES_PER_ROLLOUT = 10  # Roughly what one costs, in nodes of a walk; it only sizes subgames.


@dataclass(frozen=True)
class Matchups:
    """Each of the searcher's continuations against each of the opponent's."""

    player: int
    own: Sequence[BehaviorStrategy]
    opponent: Sequence[BehaviorStrategy]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of continuations."""
        return len(self.own), len(self.opponent)


class LeafValues(ABC):
    """A way to value leaves. Each leaf is valued once, before the subgame is solved."""

    needs_tree: ClassVar[bool] = False  # Whether the game below the leaves must be walked.

    @property
    def nodes_per_leaf(self) -> int:
        """The work of valuing a leaf."""
        return 1

    @abstractmethod
    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        """The searcher's expected returns, as [leaf, own continuation, opponent's]."""


@dataclass(frozen=True)
class ExactValues(LeafValues):
    """Expected values over the whole tree below the leaves."""

    needs_tree: ClassVar[bool] = True

    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        player, ends = matchups.player, leaves.below.terminals
        payoffs = ends.chance * leaves.below.payoffs(player)
        values = np.empty((len(leaves), *matchups.shape))
        for (i, own), (k, other) in product(enumerate(matchups.own), enumerate(matchups.opponent)):
            deadline.check()
            reach = leaves.reach_below(own, player) * leaves.reach_below(other, 1 - player)
            values[:, i, k] = sums(ends.root, payoffs * reach, len(leaves))
        return values


@dataclass(frozen=True)
class Rollouts(LeafValues):
    """The mean return of `count` games played out from the leaf, for each continuation.

    The continuations share their random draws, and so one game, until they disagree. The opponent
    then chooses by real differences between them, more than by luck.
    """

    count: int = 3

    def __post_init__(self) -> None:
        whole_number("Rollouts count", self.count)

    @property
    def nodes_per_leaf(self) -> int:
        return _NODES_PER_ROLLOUT * self.count

    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        draw = random.Random(int(rng.integers(2**63))).random  # Far faster than numpy, one by one.
        pairs = list(product(matchups.own, matchups.opponent))
        seats = [[pair[seat != matchups.player] for pair in pairs] for seat in (0, 1)]
        totals = np.empty((len(leaves), len(pairs)))
        for leaf, state in enumerate(leaves.states):
            returns = [0.0] * len(pairs)
            for _ in range(self.count):
                deadline.check()
                _play_out(state.clone(), seats, matchups.player, draw, returns)
            totals[leaf] = returns
        return totals.reshape(len(leaves), *matchups.shape) / self.count


def _play_out(
    start: pyspiel.State,
    seats: Sequence[Sequence[BehaviorStrategy]],
    searcher: int,
    draw: Callable[[], float],
    returns: list[float],
) -> None:
    """Adds to `returns` one game's result for each pair of strategies in `seats`."""
    games = [(start, list(range(len(returns))))]
    while games:
        state, pairs = games.pop()
        while (player := state.current_player()) != TERMINAL:
            luck = draw()
            if player == CHANCE:
                state.apply_action(pyspiel.sample_action(state.chance_outcomes(), luck)[0])
                continue
            key, strategies = state.information_state_string(player), seats[player]
            choosers: dict[int, list[int]] = {}
            for pair in pairs:
                choosers.setdefault(strategies[pair].at(state, key).pick(luck), []).append(pair)
            action, pairs = choosers.popitem()
            for other_action, others in choosers.items():
                games.append((state.child(other_action), others))
            state.apply_action(action)
        result = state.player_return(searcher)
        for pair in pairs:
            returns[pair] += result


@dataclass(frozen=True)
class FunctionValues(LeafValues):
    """A user's function, such as a network. Its first value stands for the blueprint."""

    function: ValueFunction

    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        rows: list[Floats] = []
        for state in leaves.states:
            deadline.check()
            row = np.asarray(self.function(state.clone(), matchups.player), np.float64).ravel()
            if not (len(row) and np.isfinite(row).all()):
                raise _bad_values(state, row, "they must be finite numbers")
            if rows and len(row) != len(rows[0]):
                raise _bad_values(state, row, f"it gave {len(rows[0])} at another leaf")
            if matchups.shape != (1, 1) and len(row) != np.prod(matchups.shape):
                raise _bad_values(state, row, f"the portfolio needs {np.prod(matchups.shape)}")
            rows.append(row)
        if not rows:
            return np.empty((0, *matchups.shape))
        return np.array(rows).reshape(len(rows), len(matchups.own), -1)


def _bad_values(state: pyspiel.State, row: Floats, fault: str) -> InputError:
    return InputError(
        f"leaf_values: at history {state.history()} it gave the {len(row)} values "
        f"{row.tolist()}, but {fault}"
    )


def leaf_values_from(given: LeafValues | ValueFunction) -> LeafValues:
    """Accepts a plain function too."""
    if isinstance(given, LeafValues):
        return given
    if callable(given) and not isinstance(given, type):
        return FunctionValues(given)
    raise InputError(
        f"leaf_values: {given!r} is not ExactValues(), Rollouts(count), "
        "or a function from a state and a player to a list of values"
    )
