"""Builds a card abstraction: samples hands on each round, and clusters their features."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction import features
from open_spiel_dls.algorithms.poker.abstraction.boards import BoardIndex, board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import (
    Buckets,
    CardAbstraction,
    turn_features,
)
from open_spiel_dls.algorithms.poker.abstraction.clustering import cluster, nearest
from open_spiel_dls.algorithms.poker.abstraction.features import Feature, deck_arrays
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.runtime.parallel.chunks import Chunks

_HANDS_PER_BOARD = 32
_SAMPLES_PER_BUCKET = 300
_SAMPLES = (20_000, 400_000)  # The least and the most on a round.


def build_card_abstraction(
    deck: Deck, sizes: Sequence[int], *, potential_aware: bool, seed: int, chunks: Chunks
) -> CardAbstraction:
    """`sizes` gives the most buckets for each round from the flop on: one round, or three."""
    quarters = _turn_quarters(deck, chunks) if len(sizes) == 3 else None
    hands = _Hands(deck, 1 + len(sizes), potential_aware, quarters)
    with chunks.holding(hands) as chunks:
        work = functools.partial(_centroids, sizes=sizes, seed=seed)
        clustered = chunks.map("clustering", work, range(1, hands.num_rounds))
        centroids = tuple(found for _, found in clustered)
        assign = functools.partial(_flop_buckets, centroids=centroids[0])
        flops = chunks.map("flop buckets", assign, hands.index.rows(1))
        flop = np.concatenate([buckets for _, buckets in flops])
    return CardAbstraction(deck, centroids, flop, potential_aware)


@dataclass(frozen=True, eq=False)
class _Hands:
    """Describes the hands on any board."""

    deck: Deck
    num_rounds: int
    potential_aware: bool
    turn_quarters: Feature | None  # [canonical turn, hand, quarter]

    @property
    def index(self) -> BoardIndex:
        return board_index(self.deck, self.num_rounds)

    def describe(self, round: int, row: int) -> Feature:
        """[hand, WIDTH] on the board of that row."""
        board = self.index.boards[row, : BOARD_SIZES[round]]
        if round == self.num_rounds - 1:
            return self._showdown(board)
        if round == 2:
            return turn_features(self.deck, board, self.potential_aware)
        return self._flop(board.tolist())

    def _showdown(self, board: NDArray[np.int64]) -> Feature:
        ranks = features.showdown_ranks(deck_arrays(self.deck), board)
        by_rank = features.showdown_features(deck_arrays(self.deck), ranks)
        by_rank[0] = features.SCALE + 1
        return by_rank[ranks]

    def _flop(self, flop: list[int]) -> Feature:
        index, quarters = self.index, self.turn_quarters
        assert quarters is not None
        cards = (card for card in range(self.deck.num_cards) if card not in flop)
        turns = (index.find([*flop, card]) for card in cards)
        by_turn = [quarters[turn - index.first_row[2]].take(hands, axis=0) for turn, hands in turns]
        found = features.flop_features(np.stack(by_turn))
        return found if self.potential_aware else features.mean_strength(found)


def _centroids(hands: _Hands, rounds: range, *, sizes: Sequence[int], seed: int) -> Feature:
    (round,) = rounds
    rng, size = np.random.default_rng([seed, round]), sizes[round - 1]
    count = int(np.clip(_SAMPLES_PER_BUCKET * size, *_SAMPLES))
    return cluster(_sample(hands, round, count, rng), size, rng)


def _sample(hands: _Hands, round: int, count: int, rng: np.random.Generator) -> Feature:
    """The features of hands and boards drawn as they are dealt."""
    index, rows = hands.index, hands.index.rows(round)
    counts = index.counts[rows.start : rows.stop]
    draws = rng.multinomial(count // _HANDS_PER_BOARD, counts / counts.sum())
    samples = []
    for place in np.flatnonzero(draws):
        board = index.boards[rows[place], : BOARD_SIZES[round]]
        live = np.flatnonzero(hands.deck.live_hands(board))
        drawn = rng.choice(live, draws[place] * _HANDS_PER_BOARD)
        samples.append(hands.describe(round, rows[place])[drawn])
    return np.concatenate(samples)


def _flop_buckets(hands: _Hands, rows: range, *, centroids: Feature) -> Buckets:
    return np.array([nearest(hands.describe(1, row), centroids) for row in rows])


def _turn_quarters(deck: Deck, chunks: Chunks) -> Feature:
    """Five flops in six would otherwise repeat this work."""
    rows = board_index(deck, 4).rows(2)
    quarters = np.empty((len(rows), deck.num_hands, features.QUARTERS), np.int16)
    for chunk, found in chunks.map("hand strengths", functools.partial(_quarters, deck), rows):
        quarters[chunk.start - rows.start : chunk.stop - rows.start] = found
    return quarters


def _quarters(deck: Deck, rows: range) -> Feature:
    turns = board_index(deck, 4).boards[rows.start : rows.stop]
    strengths = (features.river_strengths(deck_arrays(deck), turn[:4]) for turn in turns)
    return np.array([features.quantiles(each, features.QUARTERS) for each in strengths])
