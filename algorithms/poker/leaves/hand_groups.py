"""Hands that share their leaf values on one board, with their equities and sampled runouts."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster import hierarchy

from open_spiel_dls.algorithms.poker.abstraction.boards import board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.abstraction.features import SCALE
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.leaves.rollouts import Samples, draw_hands
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck, round_of_board

_EQUITY_WEIGHT = 3  # In clustering, against the 32 numbers of a bucket's centroid.


@dataclass(eq=False)
class HandGroups:
    """Both players' hands in the same groups.

    Attributes:
        of_hand: [hand]: its group. Hands that the board blocks are in group 0.
        all_in: The board's `showdown_table`, [hand, hand].
        net_equity: Its means, [group, group]: the row's chance to win less its chance to lose.
        pairs: [group, group]: the ways to deal one hand of each.
    """

    deck: Deck
    board: tuple[int, ...]
    of_hand: NDArray[np.int32]
    all_in: NDArray[np.float32]
    net_equity: NDArray[np.floating]
    pairs: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.pairs)

    def samples(self, count: int, seed: int, abstractions: Sequence[CardAbstraction]) -> Samples:
        """So many random runouts, with their buckets in each of these card abstractions."""
        rng, size = np.random.default_rng(seed), BOARD_SIZES[abstractions[0].num_rounds - 1]
        free = np.setdiff1d(range(self.deck.num_cards), self.board)
        boards = [(*self.board, *rng.permutation(free))[:size] for _ in range(count)]
        return samples_on(boards, abstractions, self.of_hand, rng)

    @staticmethod
    def preflop(deck: Deck, net_equity: NDArray[np.float32]) -> "HandGroups":
        """The classes by suits, 169 on the full deck, whose net equities are given."""
        classes = hand_classes(deck)
        all_in = classes.spread(net_equity)
        return HandGroups(deck, (), classes.of_hand, all_in, net_equity, classes.pairs)


class BoardGroups(HandGroups):
    """On a flop or a turn, hands that the blueprint's buckets and their equity say are alike.

    Samples are drawn under one naming of the suits, so boards that differ only by suit get the
    same values.

    Attributes:
        strengths: [group, WIDTH]: the mean centroid of its hands' buckets, from 0 to 1.
    """

    def __init__(self, cards: CardAbstraction, board: Sequence[int], most_groups: int) -> None:
        deck, round = cards.deck, round_of_board(tuple(board))
        index = board_index(deck, round + 1)
        self._row, renamed = index.find(board)
        self._cards, self._board = cards, tuple(index.boards[self._row, : len(board)].tolist())
        all_in = showdown_table(deck, board, board_size=BOARD_SIZES[cards.num_rounds - 1])
        live = np.flatnonzero(deck.live_hands(board))
        equity = all_in.sum(axis=1, dtype=np.float64)[live] / len(live)
        centroids = cards.centroids[round - 1][cards.buckets(board)[live]] / SCALE
        found = _clusters(cards.buckets(board)[live], centroids, equity, most_groups)
        of_hand = np.zeros(deck.num_hands, np.int32)
        of_hand[live] = found
        self._canonical_groups = of_hand[np.argsort(renamed)]
        members = sparse.csr_array(
            (np.ones(len(live), np.float32), (found, live)), (found.max() + 1, deck.num_hands)
        )
        sizes = np.bincount(found)
        holders = members @ np.eye(deck.num_cards)[deck.hands].sum(axis=1)  # [group, card]
        pairs = np.outer(sizes, sizes) - holders @ holders.T + np.diag(sizes)
        net_equity = members @ (members @ all_in).T / -np.maximum(pairs, 1)
        super().__init__(deck, tuple(board), of_hand, all_in, net_equity, pairs)
        self.strengths = members[:, live] @ centroids / sizes[:, None]

    def samples(
        self, count: int, seed: int, abstractions: Sequence[CardAbstraction] = ()
    ) -> Samples:
        """So many runouts, in which every card comes about equally often."""
        deck, rng = self.deck, np.random.default_rng([self._row, seed])
        missing = BOARD_SIZES[self._cards.num_rounds - 1] - len(self._board)
        free = rng.permutation(np.setdiff1d(range(deck.num_cards), self._board))
        shifts = 1 + rng.permutation(len(free) - 1)
        boards = []
        for sample in range(count):
            lap, place = divmod(sample, len(free))
            runout = free[place], free[(place + shifts[lap % len(shifts)]) % len(free)]
            boards.append((*self._board, *runout[:missing]))
        return samples_on(boards, abstractions or [self._cards], self._canonical_groups, rng)


def samples_on(
    boards: Sequence[tuple[int, ...]],
    abstractions: Sequence[CardAbstraction],
    groups: NDArray[np.integer],
    rng: np.random.Generator,
) -> Samples:
    """Deals each player a hand of every group on these complete boards."""
    deck, rounds = abstractions[0].deck, abstractions[0].num_rounds
    buckets = np.zeros((len(boards), len(abstractions), rounds, deck.num_hands), np.uint16)
    ranks = np.empty((len(boards), deck.num_hands), np.uint8)
    for place, cards in enumerate(abstractions):
        earlier = functools.cache(cards.buckets)
        for sample, board in enumerate(boards):
            for round in range(1, rounds - 1):
                buckets[sample, place, round] = earlier(board[: BOARD_SIZES[round]])
            buckets[sample, place, -1], ranks[sample] = cards.showdown_buckets(np.array(board))
    by_round = buckets.reshape(len(boards), -1, deck.num_hands)
    return draw_hands(deck, groups, by_round, ranks, rng)


def _clusters(
    buckets: NDArray[np.uint16],
    centroids: NDArray[np.float64],
    equity: NDArray[np.float64],
    most: int,
) -> NDArray[np.int32]:
    """Ward's method, on the distinct pairs of a bucket and an equity."""
    percent = np.round(100 * equity).astype(np.int64)
    _, first, point = np.unique(256 * buckets.astype(np.int64) + percent, True, True)
    points = np.column_stack([centroids[first], _EQUITY_WEIGHT * percent[first] / 200])
    return ward_clusters(points, most)[point].astype(np.int32)


def ward_clusters(points: NDArray[np.float64], most: int) -> NDArray[np.intp]:
    """[point]: its cluster, by Ward's method. Few enough points each get their own."""
    if len(points) <= most:
        return np.arange(len(points))
    return hierarchy.fcluster(hierarchy.ward(points), most, "maxclust").astype(np.intp) - 1
