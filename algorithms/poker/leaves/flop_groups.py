"""One flop, prepared for valuing leaves: its hands in groups, their equities, and runouts."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster import hierarchy

from open_spiel_dls.algorithms.poker.abstraction.boards import board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.abstraction.features import SCALE
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.leaves.rollouts import Samples, draw_hands

_EQUITY_WEIGHT = 3  # In clustering, against the 32 numbers of a bucket's centroid.


class FlopGroups:
    """Hands that the blueprint's buckets and their equity say are alike share a group.

    All but `groups` and `all_in` is worked out under one naming of the suits, so flops that differ
    only by suit get the same values.

    Attributes:
        groups: [hand]. Blocked hands are in group 0.
        all_in: The flop's `showdown_table`, [hand, hand].
        net_equity: Its means, [group, group].
        pairs: [group, group]: the ways to deal one hand of each.
        strengths: [group, WIDTH]: the mean centroid of its hands' buckets, from 0 to 1.
    """

    def __init__(self, cards: CardAbstraction, board: Sequence[int], most_groups: int) -> None:
        deck, index = cards.deck, board_index(cards.deck, 2)
        self._row, renamed = index.find(board)
        self._cards, self._board = cards, tuple(index.boards[self._row, :3].tolist())
        self.all_in = showdown_table(deck, board)
        live = np.flatnonzero(deck.live_hands(board))
        equity = self.all_in.sum(axis=1, dtype=np.float64)[live] / len(live)
        centroids = cards.centroids[0][cards.buckets(board)[live]] / SCALE
        found = _clusters(cards.buckets(board)[live], centroids, equity, most_groups)
        self.groups = np.zeros(deck.num_hands, np.int32)
        self.groups[live] = found
        self._canonical_groups = self.groups[np.argsort(renamed)]
        members = sparse.csr_array(
            (np.ones(len(live), np.float32), (found, live)), (found.max() + 1, deck.num_hands)
        )
        sizes = np.bincount(found)
        holders = members @ np.eye(deck.num_cards)[deck.hands].sum(axis=1)  # [group, card]
        self.pairs = np.outer(sizes, sizes) - holders @ holders.T + np.diag(sizes)
        self.net_equity = members @ (members @ self.all_in).T / -np.maximum(self.pairs, 1)
        self.strengths = members[:, live] @ centroids / sizes[:, None]

    def samples(self, count: int, seed: int) -> Samples:
        """So many runouts, in which every card comes about equally often."""
        cards, rng = self._cards, np.random.default_rng([self._row, seed])
        buckets = np.zeros((count, 4, cards.deck.num_hands), np.uint16)
        ranks = np.empty((count, cards.deck.num_hands), np.uint8)
        turn_buckets = functools.cache(lambda card: cards.buckets((*self._board, card)))
        free = rng.permutation(np.setdiff1d(range(cards.deck.num_cards), self._board))
        shifts = 1 + rng.permutation(len(free) - 1)
        for sample in range(count):
            lap, place = divmod(sample, len(free))
            turn, river = free[place], free[(place + shifts[lap % len(shifts)]) % len(free)]
            buckets[sample, 2] = turn_buckets(turn)
            found = cards.showdown_buckets(np.array([*self._board, turn, river]))
            buckets[sample, 3], ranks[sample] = found
        return draw_hands(cards.deck, self._canonical_groups, buckets, ranks, rng)


def _clusters(
    buckets: NDArray[np.uint16],
    centroids: NDArray[np.float64],
    equity: NDArray[np.float64],
    most: int,
) -> NDArray[np.int32]:
    """Ward's method, on the distinct pairs of a bucket and an equity."""
    percent = np.round(100 * equity).astype(np.int64)
    _, first, point = np.unique(256 * buckets.astype(np.int64) + percent, True, True)
    if len(first) <= most:
        return point.astype(np.int32)
    points = np.column_stack([centroids[first], _EQUITY_WEIGHT * percent[first] / 200])
    return hierarchy.fcluster(hierarchy.ward(points), most, "maxclust")[point] - 1
