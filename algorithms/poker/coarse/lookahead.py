"""A small turn and river behind each of a flop's leaves, which are solved along with the flop.

Each player thus chooses among all the continuations of a coarse game, and these suit this board
and these ranges. Every leaf has the same later bets, in pots, so 16 are solved at once.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse.forest import forests_of
from open_spiel_dls.algorithms.poker.coarse.lookahead_walks import Panel, mean_gains, visit_turns
from open_spiel_dls.algorithms.poker.coarse.turn_buckets import TurnBuckets
from open_spiel_dls.algorithms.poker.coarse.walks import Step, Workspace
from open_spiel_dls.algorithms.poker.engine.depth_limit import LiveLeaves
from open_spiel_dls.algorithms.poker.engine.layout import LEARN_PREDICTING, Pass
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of, zero_rows
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.runtime.parallel.threads import run_together

_DEEP_TURN = Betting.from_spot(pot=200, stack=900_000, round=2)


class Lookahead:
    """Values these leaves for one solve, whose ranges must treat suits alike as the flop does."""

    def __init__(
        self, deck: Deck, cards: TurnBuckets, leaves: Sequence[Betting], sizes: Sizes, threads: int
    ) -> None:
        self._hands, self._cards, self._leaves = np.array(deck.hands), cards, leaves
        tree = build_betting_tree(_DEEP_TURN, sizes)
        turn, river, _ = forests_of(tree)
        count, kinds, width = cards.resolution
        rows = turn.lines["sequences"][0] * count
        rows += river.lines["sequences"].sum(axis=0) * kinds * width
        self._panels = []
        for first in range(0, len(leaves), LANES):
            stakes, lanes = zero_rows(tree.num_nodes), leaves[first : first + LANES]
            stakes[:, : len(lanes)] = _stakes(tree, lanes)
            self._panels.append(Panel(cards, turn, river, stakes, rows))
        turns, panels = len(cards.cards), range(blocks_of(len(leaves)))
        self._regrets = [[zero_rows(turns * each) for each in rows] for _ in panels]
        self._found = zero_rows((turns + 1) * 2 * (count + 1))
        self._sums = [[zero_rows(len(self._found)) for _ in rows] for _ in panels]
        room = tree.num_nodes * max(count, kinds * width)
        self._work = [_workspace(room) for _ in range(min(threads, turns))]

    def table(self, all_in: NDArray[np.floating] | None = None) -> LiveLeaves:
        """For the engine. `all_in` saves computing the flop's `showdown_table`."""
        ones, groups = np.ones((len(self._leaves), 1, 1, 1)), np.zeros(len(self._hands), int)
        stakes = np.array([panel.stakes[0] for panel in self._panels], np.float32)
        return LiveLeaves(ones, 0, groups, all_in, stakes=stakes, gains=self._gains)

    def _gains(self, step: Pass, panel: int, reach: Rows) -> Rows:
        """What the later betting adds to a showdown, which the engine values without buckets.

        A pass that does not learn gets the mean of those that did.
        """
        player, found = step.player, self._sums[panel][step.player]
        if step.mode <= LEARN_PREDICTING:
            own, other = self._regrets[panel][player], self._regrets[panel][1 - player]
            later = Step(player, True, own, other, other, step.positive, step.negative, 0.0)
            given = later, self._panels[panel], reach, self._found
            next_turn = np.zeros(1, np.int64)
            run_together(lambda w: visit_turns(*given, self._work[w], next_turn), len(self._work))
            found *= step.decay
            found += self._found
            found = self._found
        chips = np.empty_like(reach)
        mean_gains(self._cards, self._hands, found, chips)
        # A player who calls down loses no more than this, whatever early iterations do.
        behind = self._leaves[0].stack - self._panels[panel].stakes[0]
        return np.clip(chips, -behind, behind, out=chips)

    def values_after(self, leaf: int, card: int) -> NDArray[np.float64]:
        """[player, hand]: the chips that each hand expects once this turn follows the leaf."""
        (panel, lane), cards = divmod(leaf, LANES), self._cards
        count = cards.resolution.turn_buckets
        by_turn = np.array(self._sums[panel], float)[..., lane].reshape(2, len(cards.cards) + 1, -1)
        _, (_, reach), values = np.split(by_turn[:, cards.turn_of_card[card]].T, [count, count + 2])
        by_bucket = np.vstack([values / np.maximum(reach, 1e-36), np.zeros(2)])
        return by_bucket[cards.buckets[card]].T


def _workspace(rows: int) -> Workspace:
    reach, values, river_reach, river_values = (zero_rows(rows) for _ in range(4))
    return Workspace(reach, values, river_reach, river_values, present=np.zeros(0, np.uint32))


def _stakes(tree: BettingTree, leaves: Sequence[Betting]) -> NDArray[np.float64]:
    """[node, leaf]: the smaller of the players' bets, if the tree's had begun at the leaf.

    Once the stacks are in, further bets are of nothing, and the solve learns to call them.
    """
    highest = np.zeros((tree.num_nodes, len(leaves)))
    highest[0] = [leaf.stake for leaf in leaves]
    stakes, stack = highest.copy(), leaves[0].stack
    for node in range(1, tree.num_nodes):
        parent, action = int(tree.parent[node]), int(tree.action[node])
        highest[node] = stakes[node] = highest[parent]
        if tree.kind[parent] != DECISION or action == CALL:
            continue
        if action < CALL:
            stakes[node] = stakes[parent]
        else:
            growth = 1 + 2 * tree.states[parent].fraction_of_raise(action)
            highest[node] = np.minimum(highest[parent] * growth, stack)
    return stakes
