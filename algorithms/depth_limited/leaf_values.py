"""What a leaf is worth under each continuation: exactly, by rollouts, or by a user's function."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np
import pyspiel
from numpy.typing import ArrayLike

from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.treeplex import Floats, sums
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

ValueFunction = Callable[[pyspiel.State, int], ArrayLike]
"""Takes a leaf and the searcher, and gives the searcher's expected return for each continuation."""

_NODES_PER_ROLLOUT = 10  # Roughly what one costs, in nodes of a walk; it only sizes subgames.
_LEAVES_CHECKED, _ROLLOUTS_TO_CHECK = 64, 32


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
    def of_rollouts(cls, means: Floats, spreads: Floats, count: int) -> "Estimate":
        """From the mean and the variance of so many rollouts."""
        if not means.size:
            return cls(means, spreads)
        # A few rollouts often agree by chance, so each leaf borrows one from all the others. With
        # one each, any difference between the leaves may be luck.
        typical = spreads.mean() * count / (count - 1) if count > 1 else means.var()
        return cls(means, (count * spreads + typical) / count**2)


class LeafValues(ABC):
    """A way to value leaves. Each leaf is valued once, before the subgame is solved."""

    needs_tree: ClassVar[bool] = False  # Whether the game below the leaves must be walked.
    knows_error: ClassVar[bool] = False  # Whether `estimate` is true; else search measures it.
    averages_out: ClassVar[bool] = False  # Whether the errors of different leaves are independent.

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
        """The table with the variance of each value, which sets how far search may trust it."""
        values = self.table(leaves, matchups, rng, deadline)
        return Estimate(values, np.zeros_like(values))


@dataclass(frozen=True)
class ExactValues(LeafValues):
    """Expected values over the whole tree below the leaves."""

    needs_tree: ClassVar[bool] = True
    knows_error: ClassVar[bool] = True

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
    knows_error: ClassVar[bool] = True
    averages_out: ClassVar[bool] = True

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
        return Estimate.of_rollouts(*self.moments(leaves, matchups, rng, deadline), self.count)

    def moments(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> tuple[Floats, Floats]:
        """The mean of the returns, and their variance."""
        pairs = list(product(matchups.own, matchups.opponent))
        arguments = (pairs, matchups.player, self.count, rng, deadline)
        returns = returns_of(leaves.states, leaves.roots, *arguments)
        returns = returns.reshape(len(leaves), *matchups.shape, self.count)
        return returns.mean(axis=-1), returns.var(axis=-1)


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


def measured_error(
    leaves: Leaves, values: Floats, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
) -> float:
    """The root mean square error of the first value at each leaf, by rollouts from some of them.

    The errors against two sets of rollouts are multiplied, so that the rollouts' own luck cancels.
    """
    pair, products = [(matchups.own[0], matchups.opponent[0])], []
    with suppress(OutOfTime):
        for leaf in np.resize(rng.permutation(len(leaves)), _LEAVES_CHECKED):
            twice = ([leaves.states[leaf]] * 2, np.arange(2), pair, matchups.player)
            means = returns_of(*twice, _ROLLOUTS_TO_CHECK, rng, deadline).mean(axis=(1, 2))
            products.append(np.prod(means - values[leaf, 0, 0]))
    return float(np.sqrt(max(np.mean(products), 0)) if products else values.std())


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
