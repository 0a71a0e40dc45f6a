"""What a solve leaves behind for the round that is being played."""

import abc
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.modicum.caches import Arrays
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree

ByHand = NDArray[np.floating]


class RoundSolution(abc.ABC):
    """Both players' strategies in a subgame, as far as the end of its first round."""

    def __init__(self, tree: BettingTree, reasoning: str) -> None:
        self.tree, self.reasoning = tree, reasoning

    def node(self, betting: Betting) -> int | None:
        """The decision that this is, if it is one of the round's."""
        return self.tree.find(betting.line) if betting.round == self.tree.round[0] else None

    @abc.abstractmethod
    def strategy(self, node: int) -> ByHand:
        """[action, hand]"""

    @abc.abstractmethod
    def values(self, node: int) -> ByHand | None:
        """[player, hand]: the chips that each hand expects, if they are known."""


class EngineSolution(RoundSolution):
    """Reads the engine's profile only where play goes. Values are against `ranges`."""

    def __init__(
        self, profile: Profile, best_response: bool, reasoning: str, ranges: NDArray[np.float64]
    ) -> None:
        super().__init__(profile[0].game.tree, reasoning)
        self._profile, self._best_response, self._ranges = profile, best_response, ranges

    def strategy(self, node: int) -> ByHand:
        return self._view.strategy(node)

    def values(self, node: int) -> ByHand:
        return self._view.values(node)

    def values_on(self, board: tuple[int, ...], node: int) -> ByHand:
        """`values` at a node of the next round."""
        return self._profile.street(board, best_response=self._best_response).values(node)

    @functools.cached_property
    def _view(self) -> StreetView:
        return self._profile.street(best_response=self._best_response).under(self._ranges)


class TabledSolution(RoundSolution):
    """A solution in arrays, whose columns are those that `column_of_hand` names.

    `arrays["probability"]` is [node, column]: of the action that leads to the node.
    `arrays["values"]`, if it is there, is [node, player, column].
    """

    def __init__(
        self, tree: BettingTree, arrays: Arrays, column_of_hand: NDArray[np.int32], reasoning: str
    ) -> None:
        super().__init__(tree, reasoning)
        self._arrays, self._columns = arrays, column_of_hand

    def strategy(self, node: int) -> ByHand:
        return self._arrays["probability"][self.tree.children(node)][:, self._columns]

    def values(self, node: int) -> ByHand | None:
        return self._arrays["values"][node][:, self._columns] if "values" in self._arrays else None


def probability_table(tree: BettingTree, strategy: Callable[[int], ByHand]) -> NDArray[np.float32]:
    """[node, hand] of a tree of one round. Its nodes are in the order of their parents."""
    rows = [strategy(node) for node in np.flatnonzero(tree.kind == DECISION).tolist()]
    return np.concatenate([np.ones_like(rows[0][:1]), *rows], dtype=np.float32)
