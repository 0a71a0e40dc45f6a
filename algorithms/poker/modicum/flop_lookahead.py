"""A flop's subgame whose leaves are valued by a `Lookahead`.

The blueprint plays turns and rivers badly, and its rollouts are noisy.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse.lookahead import Lookahead
from open_spiel_dls.algorithms.poker.coarse.sizes import ThinnedSizes
from open_spiel_dls.algorithms.poker.coarse.turn_buckets import TurnBuckets, turn_buckets
from open_spiel_dls.algorithms.poker.engine.depth_limit import LiveLeaves
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP, LookaheadBudget
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solutions import ByHand, EngineSolution
from open_spiel_dls.algorithms.poker.modicum.stopping import SetUpTime
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.recent import Recent

_ANY_SIZE = ActionAbstraction.of([0.1, 10])  # Only its span counts.


class LookaheadSolution(EngineSolution):
    """A flop's solution. The turn's values are those of its lookahead."""

    def __init__(
        self,
        lookahead: Lookahead,
        profile: Profile,
        best_response: bool,
        ranges: NDArray[np.float64],
    ) -> None:
        super().__init__(profile, best_response, ranges)
        self._lookahead = lookahead

    def values_on(self, board: tuple[int, ...], node: int) -> ByHand:
        return self._lookahead.values_after(self.tree.leaves.tolist().index(node), board[-1])


class Lookaheads:
    """Makes the leaves of each solve, and keeps what those on one flop share."""

    def __init__(self, game: HoldemGame, budget: LookaheadBudget, threads: int | None) -> None:
        self._deck, self._resolution = game.deck, budget.resolution
        self._threads = cores_to_use("threads", threads)
        self._sizes = ThinnedSizes(game.abstraction or _ANY_SIZE, FLOP, budget.later_bets)
        self._flops: Recent[tuple[TurnBuckets, ByHand]] = Recent(2)
        self._set_up = SetUpTime()

    def leaves(self, subgame: RoundSubgame, tree: BettingTree) -> tuple[Lookahead, LiveLeaves]:
        """One solve's own, since they learn from it."""
        cards, all_in = self._flops.fetch(subgame.root.board, lambda: self._tables(subgame))
        states = [tree.states[leaf] for leaf in tree.leaves]
        lookahead = Lookahead(self._deck, cards, states, self._sizes, self._threads)
        return lookahead, lookahead.table(all_in)

    def _tables(self, subgame: RoundSubgame) -> tuple[TurnBuckets, ByHand]:
        """The buckets and the flop's showdowns, side by side if there is a second thread."""
        board, threads = subgame.root.board, min(self._threads, 2)
        with self._set_up.step(subgame.deadline), ThreadPoolExecutor(threads) as pool:
            all_in = pool.submit(showdown_table, self._deck, board)
            cards = pool.submit(turn_buckets, self._deck, board, self._resolution)
        return cards.result(), all_in.result()
