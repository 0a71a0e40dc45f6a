"""What a leaf is worth under each continuation: exactly, by rollouts, or by a user's function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np
import pyspiel
from numpy.typing import ArrayLike

from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.rollouts import mean_returns
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, sums
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import Deadline

ValueFunction = Callable[[pyspiel.State, int], ArrayLike]
"""Takes a leaf and the searcher, and gives the searcher's expected return for each continuation."""

_NODES_PER_ROLLOUT = 10  # Roughly what one costs, in nodes of a walk; it only sizes subgames.
_BATCHES = 3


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


class Estimate(NamedTuple):
    """Leaf values and their errors, each as [leaf, own continuation, opponent's]."""

    values: Floats
    variances: Floats

    @classmethod
    def of_sums(cls, total: Floats, squares: Floats, samples: Ints) -> "Estimate":
        """From the sums of independent tables, and of their squares; `samples` is by leaf."""
        count = np.maximum(samples, 1)[:, None, None]
        values = total / count
        deviations = np.maximum(squares - total * values, 0)
        if (count > 1).any():
            typical = deviations.sum() / (count - 1).sum() / values[0].size
        else:  # Any difference between the leaves may be luck.
            typical = values[samples > 0].var() if samples.any() else 0.0
        # A few samples often agree by chance, so each leaf borrows one from all the others.
        return cls(values, (deviations + typical) / count**2)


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

    def estimate(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Estimate:
        """The table with the variance of each value, which sets the pull towards the blueprint."""
        values = self.table(leaves, matchups, rng, deadline)
        return Estimate(values, np.zeros_like(values))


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

    The leaves below one root history, and their continuations, share their random draws. Their
    values then differ by what sets them apart, more than by luck.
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
        return self.estimate(leaves, matchups, rng, deadline).values

    def estimate(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Estimate:
        # Rollouts within a batch are spread evenly, so only whole batches are independent.
        batches = min(self.count, _BATCHES)
        sizes = [len(range(batch, self.count, batches)) for batch in range(batches)]
        means = np.array([Rollouts(size).batch(leaves, matchups, rng, deadline) for size in sizes])
        spread = Estimate.of_sums(means.sum(0), (means**2).sum(0), np.full(len(leaves), batches))
        return Estimate(np.average(means, 0, sizes), spread.variances)

    def batch(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        """The table from one evenly spread batch, which says nothing of its own error."""
        pairs = list(product(matchups.own, matchups.opponent))
        arguments = (pairs, matchups.player, self.count, rng, deadline)
        means = mean_returns(leaves.states, leaves.roots, *arguments)
        return means.reshape(len(leaves), *matchups.shape)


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
