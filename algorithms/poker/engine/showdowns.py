"""Who wins when no more betting is left: hand against hand, over every runout."""

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import (
    BLOCKED,
    card_bits,
    card_set,
    hand_bits,
    strength,
)
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries

_RUNOUTS_A_BATCH = 128  # Their ranks fit the cache, and 24 of each fit a 16-bit count.


def showdown_table(deck: Deck, board: Sequence[int], *, board_size: int = 5) -> NDArray[np.float32]:
    """[hand, opposing hand]: the chance to win less the chance to lose; 0 if they cannot meet.

    The board is run out to `board_size` cards, which is 3 in flop hold'em.
    """
    missing = board_size - len(board)
    symmetries = suit_symmetries(deck, board)
    runouts, counts = np.zeros(1, np.int64), np.ones(1, np.int32)
    if missing:
        deals = canonical_deals(deck, symmetries, board, missing)
        runouts, counts = card_bits(deck)[deals.canonical].sum(axis=1), deals.multiplicity
    wins = np.zeros((deck.num_hands, deck.num_hands), np.int32)
    for first in range(0, len(runouts), _RUNOUTS_A_BATCH):
        batch = slice(first, first + _RUNOUTS_A_BATCH)
        strengths = _strengths(hand_bits(deck), runouts[batch] | card_set(deck, board))
        _count_wins(_ranks(strengths), counts[batch].astype(np.int16), wins)
    table = np.zeros(wins.shape, np.float32)
    scale = len(symmetries) * math.comb(deck.num_cards - len(board) - 4, missing)
    _average(wins - wins.T, symmetries.hands, hand_bits(deck), 1 / scale, table)
    return table


def unblocked_reach(deck: Deck, reach: NDArray[np.float64]) -> NDArray[np.float64]:
    """[hand]: the sum of `reach` over the hands that share no card with it."""
    low, high = deck.hands.T
    by_card = np.bincount(low, reach, deck.num_cards) + np.bincount(high, reach, deck.num_cards)
    total = reach.sum()
    met = total - by_card[low] - by_card[high] + reach
    return np.where(met > total * 1e-12, met, 0)


def _ranks(strengths: NDArray[np.int32]) -> NDArray[np.int16]:
    """The same order in 16 bits, with 0 for a blocked hand."""
    levels = np.unique(np.append(strengths, BLOCKED))
    return np.searchsorted(levels, strengths).astype(np.int16)


@numba.njit(cache=True, nogil=True)
def _strengths(hands: NDArray[np.int64], boards: NDArray[np.int64]) -> NDArray[np.int32]:
    strengths = np.empty((len(boards), len(hands)), np.int32)
    for row, board in enumerate(boards):
        for column, hand in enumerate(hands):
            strengths[row, column] = BLOCKED if hand & board else strength(hand | board)
    return strengths


@numba.njit(cache=True, nogil=True)
def _count_wins(ranks: NDArray[np.int16], counts: NDArray[np.int16], wins: NDArray[Any]) -> None:
    batch_wins = np.empty(ranks.shape[1], np.int16)
    for hand in range(ranks.shape[1]):
        batch_wins[:] = 0
        for runout in range(len(ranks)):
            opposing, count = ranks[runout], counts[runout]
            if opposing[hand]:
                below = np.uint16(opposing[hand] - 1)
                for other in range(len(opposing)):
                    # Unsigned, a blocked hand's rank less one is above all others.
                    batch_wins[other] += count if np.uint16(opposing[other] - 1) < below else 0
        for other in range(len(batch_wins)):
            wins[hand, other] += batch_wins[other]


@numba.njit(cache=True, nogil=True)
def _average(
    margins: NDArray[np.int32], images: NDArray[np.int32], bits: Any, scale: float, table: Any
) -> None:
    """Averages over the suit permutations, since only one runout of each class was counted."""
    for hand in range(len(bits)):
        for other in range(len(bits)):
            if not bits[hand] & bits[other]:
                total = 0
                for permutation in range(len(images)):
                    total += margins[images[permutation, hand], images[permutation, other]]
                table[hand, other] = total * scale
