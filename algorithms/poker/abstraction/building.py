"""Builds a card abstraction: samples hands on each round, and clusters their features."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from open_spiel_dls.algorithms.poker.abstraction import features
from open_spiel_dls.algorithms.poker.abstraction.boards import BoardIndex, board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import (
    CardAbstraction,
    turn_features,
)
from open_spiel_dls.algorithms.poker.abstraction.chunks import Chunks
from open_spiel_dls.algorithms.poker.abstraction.clustering import cluster, nearest
from open_spiel_dls.algorithms.poker.abstraction.features import Feature, deck_arrays
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, Deck

_HANDS_PER_BOARD = 32
_SAMPLES_PER_BUCKET = 300
_SAMPLES = (20_000, 400_000)  # The least and the most on a round.

Describe = Callable[[int], Feature]  # From a board's row to [hand, WIDTH].


def build_card_abstraction(
    deck: Deck, sizes: Sequence[int], *, potential_aware: bool, seed: int, chunks: Chunks
) -> CardAbstraction:
    """`sizes` gives the most buckets for each round from the flop on: one round, or three."""
    index = board_index(deck, 1 + len(sizes))
    describers: list[Describe] = [functools.partial(_showdown, deck, index)]
    if len(sizes) == 3:
        quarters = _turn_quarters(deck, index, chunks)
        describers[:0] = [
            functools.partial(_flop, deck, index, quarters, potential_aware),
            lambda row: turn_features(deck, index.boards[row, :4], potential_aware),
        ]

    def centroids_of(rounds: range) -> Feature:
        (round,) = rounds
        rng, size = np.random.default_rng([seed, round]), sizes[round - 1]
        count = int(np.clip(_SAMPLES_PER_BUCKET * size, *_SAMPLES))
        return cluster(_sample(deck, index, round, describers[round - 1], count, rng), size, rng)

    clustered = chunks.map("clustering", centroids_of, range(1, 1 + len(sizes)))
    centroids = tuple(found for _, found in clustered)
    flops = chunks.map(
        f"{ROUND_NAMES[1]} buckets",
        lambda rows: [nearest(describers[0](row), centroids[0]) for row in rows],
        index.rows(1),
    )
    flop = np.concatenate([buckets for _, buckets in flops])
    return CardAbstraction(deck, centroids, flop, potential_aware)


def _sample(
    deck: Deck,
    index: BoardIndex,
    round: int,
    describe: Describe,
    count: int,
    rng: np.random.Generator,
) -> Feature:
    """The features of hands and boards drawn as they are dealt."""
    rows = index.rows(round)
    counts = index.counts[rows.start : rows.stop]
    draws = rng.multinomial(count // _HANDS_PER_BOARD, counts / counts.sum())
    samples = []
    for place in np.flatnonzero(draws):
        live = np.flatnonzero(deck.live_hands(index.boards[rows[place], : BOARD_SIZES[round]]))
        samples.append(describe(rows[place])[rng.choice(live, draws[place] * _HANDS_PER_BOARD)])
    return np.concatenate(samples)


def _showdown(deck: Deck, index: BoardIndex, row: int) -> Feature:
    board = index.boards[row]
    ranks = features.showdown_ranks(deck_arrays(deck), board[board >= 0])
    by_rank = features.showdown_features(deck_arrays(deck), ranks)
    by_rank[0] = features.SCALE + 1
    return by_rank[ranks]


def _turn_quarters(deck: Deck, index: BoardIndex, chunks: Chunks) -> Feature:
    """[canonical turn, hand, quarter]. Five flops in six would otherwise repeat this work."""

    def work(rows: range) -> list[Feature]:
        turns = (features.river_strengths(deck_arrays(deck), index.boards[row, :4]) for row in rows)
        return [features.quantiles(strengths, features.QUARTERS) for strengths in turns]

    rows = index.rows(2)
    quarters = np.empty((len(rows), deck.num_hands, features.QUARTERS), np.int16)
    for chunk, found in chunks.map("hand strengths", work, rows):
        quarters[chunk.start - rows.start : chunk.stop - rows.start] = found
    return quarters


def _flop(
    deck: Deck, index: BoardIndex, quarters: Feature, potential_aware: bool, row: int
) -> Feature:
    flop = index.boards[row, :3].tolist()
    turns = (index.find([*flop, card]) for card in range(deck.num_cards) if card not in flop)
    found = features.flop_features(
        np.stack([quarters[turn - index.first_row[2]].take(hands, axis=0) for turn, hands in turns])
    )
    return found if potential_aware else features.mean_strength(found)
