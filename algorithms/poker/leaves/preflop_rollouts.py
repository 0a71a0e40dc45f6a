"""Rollouts from the end of the first round, for every pair of hand classes on seeded boards."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.leaves import rollouts
from open_spiel_dls.algorithms.poker.leaves.continuations import Continuation
from open_spiel_dls.algorithms.poker.leaves.playbook import against_blueprint, playbook_of
from open_spiel_dls.algorithms.poker.leaves.preflop_table import flop_openings
from open_spiel_dls.games.poker.cards import BOARD_SIZES

BOARDS_A_BATCH = 16
THRESHOLD = 1.0  # Before the flop most of the noise is in the cards: more boards, fewer lines.


class Response(NamedTuple):
    """A continuation for the searcher's opponent, laid out as the blueprint's shares are."""

    searcher: int
    shares: NDArray[np.uint8]


def roll_out_batches(
    blueprint: Blueprint,
    tables: BucketTables,
    response: Response | None,
    batches: range,
    *,
    seeds: Sequence[int],
) -> rollouts.Sums:
    """The blueprint's sums at each of `flop_openings`, and beside them those of any response."""
    searcher, opponent = 0, [Continuation(blueprint)]
    if response is not None:
        table = blueprint.table._replace(shares=response.shares)
        searcher = response.searcher
        opponent.append(Continuation(dataclasses.replace(blueprint, table=table)))
    playbook = playbook_of(against_blueprint(blueprint, searcher, opponent))
    leaves = flop_openings(blueprint)

    def batch(index: int) -> rollouts.Sums:
        rng = np.random.default_rng([*seeds, index])
        samples = _deal(blueprint, tables, rng)
        return rollouts.roll_out(playbook, leaves, samples, int(rng.integers(2**63)), THRESHOLD)

    return functools.reduce(rollouts.Sums.plus, map(batch, batches))


def _deal(blueprint: Blueprint, tables: BucketTables, rng: np.random.Generator) -> rollouts.Samples:
    deck, rounds = blueprint.deck, blueprint.start.num_rounds
    buckets = np.zeros((BOARDS_A_BATCH, rounds, deck.num_hands), np.uint16)
    ranks = np.empty((BOARDS_A_BATCH, deck.num_hands), np.uint8)
    for sample in range(BOARDS_A_BATCH):
        cards = rng.permutation(deck.num_cards)
        for round in range(1, rounds):
            row, renamed = tables.index.find(cards[: BOARD_SIZES[round]].tolist())
            buckets[sample, round] = tables.buckets[row].take(renamed)
        ranks[sample] = tables.ranks[row - tables.index.first_row[rounds - 1]].take(renamed)
    return rollouts.draw_hands(deck, hand_classes(deck).of_hand, buckets, ranks, rng)
