"""What a solve leaves behind for the round that is being played."""

import abc
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.modicum.caches import Arrays
from open_spiel_dls.algorithms.poker.modicum.stopping import Effort
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree

ByHand = NDArray[np.floating]


class RoundSolution(abc.ABC):
    """Both players' strategies in a subgame, as far as the end of its first round.

    Attributes:
        reasoning: How it was found, for people.
        matchups: The continuations at its leaves; None if it looks on to the end of the game.
        effort: What the solve did.
    """

    reasoning = ""
    effort = Effort(0)
    matchups: Matchups | None = None

    def __init__(self, tree: BettingTree) -> None:
        self.tree = tree

    def node(self, betting: Betting) -> int | None:
        """The decision that this is, if it is one of the round's."""
        return self.tree.find(betting.line) if betting.round == self.tree.round[0] else None

    @property
    def has_values(self) -> bool:
        return True

    @abc.abstractmethod
    def strategy(self, node: int) -> ByHand:
        """[action, hand]"""

    @abc.abstractmethod
    def values(self, node: int) -> ByHand | None:
        """[player, hand]: the chips that each hand expects, if they are known."""

    @abc.abstractmethod
    def choice(self, leaf: int, searcher: int) -> ByHand:
        """[continuation, hand]: the searcher's own at a leaf; one row of ones if they had none."""


class EngineSolution(RoundSolution):
    """Reads the engine's profile only where play goes. Values are against `ranges`."""

    def __init__(self, profile: Profile, best_response: bool, ranges: NDArray[np.float64]) -> None:
        super().__init__(profile[0].game.tree)
        self._profile, self._best_response, self._ranges = profile, best_response, ranges

    def strategy(self, node: int) -> ByHand:
        return self._view.strategy(node)

    def values(self, node: int) -> ByHand:
        return self._view.values(node)

    def values_on(self, board: tuple[int, ...], node: int) -> ByHand:
        """Without `matchups`: `values` on a board of the next round, at its first node."""
        return self._profile.street(board, best_response=self._best_response).values(node)

    def choice(self, leaf: int, searcher: int) -> ByHand:
        if leaf in self._profile.game.flat_tree.places[searcher]:
            return self._view.strategy(leaf, searcher)
        return np.ones((1, self._profile.game.deck.num_hands))

    @functools.cached_property
    def _view(self) -> StreetView:
        return self._profile.street(best_response=self._best_response).under(self._ranges)


class TabledSolution(RoundSolution):
    """A solution in arrays, whose columns are those that `column_of_hand` names.

    `arrays["probability"]` is [node, column]: of the action that leads to the node.
    `arrays["values"]`, if it is there, is [node, player, column].
    `arrays["choices"]`, if the searcher had any, is [leaf, continuation, column].
    """

    def __init__(
        self, tree: BettingTree, arrays: Arrays, column_of_hand: NDArray[np.int32]
    ) -> None:
        super().__init__(tree)
        self._arrays, self._columns = arrays, column_of_hand

    @property
    def has_values(self) -> bool:
        return "values" in self._arrays

    def strategy(self, node: int) -> ByHand:
        return self._arrays["probability"][self.tree.children(node)][:, self._columns]

    def values(self, node: int) -> ByHand | None:
        return self._arrays["values"][node][:, self._columns] if self.has_values else None

    def choice(self, leaf: int, searcher: int) -> ByHand:
        if "choices" not in self._arrays:
            return np.ones((1, len(self._columns)))
        return self._arrays["choices"][np.searchsorted(self.tree.leaves, leaf)][:, self._columns]


class LookedUpSolution(RoundSolution):
    """An agent's play, translated to the tree's sizes, for when there is no time to solve."""

    reasoning = "looked up in the blueprint, for lack of time"
    effort = Effort(0, was_hurried=True)

    def __init__(self, tree: BettingTree, board: tuple[int, ...], agent: Agent) -> None:
        super().__init__(tree)
        self._board, self._agent = board, agent

    @property
    def has_values(self) -> bool:
        return False

    def strategy(self, node: int) -> ByHand:
        betting, offered = self.tree.states[node], self.tree.actions(node)
        found = self._agent.strategy(PublicState(betting, self._board))
        rows = np.zeros((len(offered), found.probabilities.shape[1]))
        for action in found.actions:
            for reading, chance in translation_probabilities(betting, action, offered).items():
                rows[offered.index(reading)] += chance * found.probability(action)
        return rows

    def values(self, node: int) -> None:
        return None

    def choice(self, leaf: int, searcher: int) -> ByHand:
        return np.ones((1, self._agent.game.deck.num_hands))


def arrays_of(solution: EngineSolution, searcher: int) -> Arrays:
    """A solution of one round, as a `TabledSolution` with a column for each hand holds it."""
    tree = solution.tree
    arrays = {
        "probability": probability_table(tree, solution.strategy),
        "values": np.array(list(map(solution.values, range(tree.num_nodes))), np.float32),
    }
    choices = np.array([solution.choice(leaf, searcher) for leaf in tree.leaves], np.float32)
    return arrays | ({"choices": choices} if len(choices) and choices.shape[1] > 1 else {})


def probability_table(tree: BettingTree, strategy: Callable[[int], ByHand]) -> NDArray[np.float32]:
    """[node, hand] of a tree of one round. Its nodes are in the order of their parents."""
    rows = [strategy(node) for node in np.flatnonzero(tree.kind == DECISION).tolist()]
    return np.concatenate([np.ones_like(rows[0][:1]), *rows], dtype=np.float32)


def rounded(chips: ByHand) -> ByHand:
    """Differences in the last bits would stop the engine from merging suits."""
    return np.round(chips, 2)
