"""Depth-limited solving of the first round, with a table of values at its leaves (section 4).

A table is `chips[leaf, continuation, class 0, class 1]`: what player 0 wins from the flop on,
if the searcher plays the blueprint and the opponent that continuation. Continuation 0 is the
opponent's blueprint. If both players choose, the table has an axis of continuations for each.
Nothing here depends on how many rounds follow, or on whether the values are exact or sampled.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.depth_limited.weakening import weakening
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.leaves import BOTH, LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.accuracy import Accuracy
from open_spiel_dls.algorithms.poker.translation.trees import same_line
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.games.poker.cards import Deck

Chips = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class PreflopSearch:
    """A subgame that ends with the first round, and that both players enter with every hand."""

    tree: BettingTree  # Built with `last_round=0`.
    deck: Deck
    searcher: int
    all_in: NDArray[np.float32]  # The deck's `showdown_table`.
    iterations: int
    target: float | None = None  # In chips. A solve that meets it stops sooner.

    def solve(self, chips: Chips, gadget: Gadget | None = None) -> Profile:
        """Solves the subgame, in which continuations are picked at each leaf infoset."""
        return self.solver(chips, gadget).average

    def solver(
        self, chips: Chips, gadget: Gadget | None = None, ranges: ArrayLike | None = None
    ) -> RangeSolver:
        """`solve`, for a caller who also wants the range that enters, or who gives `ranges`."""
        groups = hand_classes(self.deck).of_hand
        leaves = LeafTable(
            chips, BOTH if chips.ndim == 5 else 1 - self.searcher, groups, self.all_in
        )
        ranges = np.ones((2, self.deck.num_hands)) if ranges is None else ranges
        game = RangeGame(self.tree, (), ranges, deck=self.deck, leaves=leaves, gadget=gadget)
        solver = RangeSolver(game)
        Accuracy(self.iterations, self.target).solve(solver)
        return solver


def weakened(chips: Chips, leaf_reach: NDArray[np.floating], deck: Deck, searcher: int) -> Chips:
    """Shifts each continuation so that it beats the blueprint at none of the opponent's infosets.

    `leaf_reach` is [leaf, hand]: how likely the searcher's blueprint is to play to the leaf.
    """
    classes, sign = hand_classes(deck), 1 - 2 * searcher
    axes = (0, 2 + searcher, 3 - searcher, 1)
    own = sign * chips.transpose(axes).astype(np.float64)  # [leaf, own, opposing, continuation]
    belief = leaf_reach[:, classes.first_hand, None] * classes.pairs
    leaf, _, opposing = np.indices(belief.shape).reshape(3, -1)
    values = own.reshape(belief.size, -1)
    shift = weakening(values, values[:, 0], belief.ravel(), leaf * len(classes) + opposing)
    return chips + sign * shift.reshape(own.shape).transpose(np.argsort(axes)).astype(np.float32)


def copy_first_round(strategy: Strategy, source: Strategy) -> None:
    """Makes `strategy` play as `source` does before the flop. Their trees start alike."""
    tree = source.game.tree
    for node in tree.decisions(source.player, 0):
        strategy.set(same_line(strategy.game.tree, tree, node), source.get(node))
