"""Who wins when no more betting is left: hand against hand, over every runout."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import (
    BLOCKED,
    card_bits,
    card_set,
    hand_bits,
    strengths_on_boards,
)
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries
from open_spiel_dls.kernel_cache import cached_njit, inner_kernel, spliced

_RUNOUTS_A_BATCH = 256  # Their ranks fit the cache, and 24 of each fit a 16-bit count.
_HANDS_A_BLOCK = 8
_NO_RANK = np.iinfo(np.int16).max  # For a hand that shares a card with the board.
_HASH_BITS = 14  # Room for the 7,462 strengths that there are.


def showdown_table(deck: Deck, board: Sequence[int], *, board_size: int = 5) -> NDArray[np.float32]:
    """[hand, opposing hand]: the chance to win less the chance to lose; 0 if they cannot meet.

    The board is run out to `board_size` cards, which is 3 in flop hold'em.
    """
    missing = board_size - len(board)
    if not 3 <= board_size <= 5 or missing < 0 or deck.num_cards < board_size + 4:
        raise InputError(
            f"a board of {len(board)} cards cannot be run out to {board_size} "
            f"with a deck of {deck.num_cards}"
        )
    bits, shown = hand_bits(deck), card_set(deck, board)
    if not missing:
        ranks = _ranks(strengths_on_boards(bits, [shown]))[0]
        live = ranks != _NO_RANK
        return (np.sign(ranks[:, None] - ranks) * (_apart(deck) & live & live[:, None])).astype(
            "f4"
        )
    symmetries = suit_symmetries(deck, board)
    deals = canonical_deals(deck, symmetries, board, missing)
    padding = (0, -len(deals.canonical) % 4)
    runouts = np.pad(card_bits(deck)[deals.canonical].sum(axis=1) | shown, padding, "edge")
    counts = np.pad(deals.multiplicity.astype(np.int16), padding)
    # Hands that hold every card fill the rows up, so that no loop ends on a part of a vector.
    bits = np.pad(bits, (0, -len(bits) % 128), constant_values=-1)
    wins = np.zeros((deck.num_hands, deck.num_hands), np.int32)
    room = np.zeros((_HANDS_A_BLOCK, len(bits)), np.int16)
    for first in range(0, len(runouts), _RUNOUTS_A_BATCH):
        batch = slice(first, first + _RUNOUTS_A_BATCH)
        _count_wins(_ranks(strengths_on_boards(bits, runouts[batch])), counts[batch], wins, room)
    # Only one runout of each class was counted, so average over the suit permutations.
    wins = sum((wins.take(image, 0).take(image, 1) for image in symmetries.hands[1:]), wins)
    runouts_met = len(symmetries) * math.comb(deck.num_cards - len(board) - 4, missing)
    return np.divide((wins - wins.T) * _apart(deck), runouts_met, dtype=np.float32)


@functools.cache
def _apart(deck: Deck) -> NDArray[np.bool_]:
    """[hand, hand]: whether they share no card."""
    return np.array([hand_bits(deck) & bits == 0 for bits in hand_bits(deck)])


def _ranks(strengths: NDArray[np.int32]) -> NDArray[np.int16]:
    """The same order in 16 bits, of which a vector compares twice as many."""
    levels, places = np.full(1 << _HASH_BITS, -1, np.int32), np.empty(strengths.size, np.int16)
    _hash(strengths.ravel(), levels, places)
    ranks = np.searchsorted(np.sort(levels), levels).astype(np.int16)
    ranks[levels == BLOCKED] = _NO_RANK
    return ranks[places].reshape(strengths.shape)


@cached_njit(nogil=True, _nrt=False)
def _hash(strengths: NDArray[np.int32], levels: NDArray[np.int32], places: NDArray[Any]) -> None:
    """Puts the distinct strengths in the hash table `levels`, and notes each one's place in it."""
    for index, level in enumerate(strengths):
        place = (level * 2654435761 >> 24) % (1 << _HASH_BITS)
        while levels[place] != level and levels[place] >= 0:
            place = (place + 1) % (1 << _HASH_BITS)
        levels[place], places[index] = level, place


@cached_njit(nogil=True, _nrt=False)
def _count_wins(
    ranks: NDArray[np.int16], counts: NDArray[np.int16], wins: NDArray[Any], room: NDArray[Any]
) -> None:
    """Takes a few hands against four runouts at a time, which stay in the first-level cache."""
    hands = len(wins)
    for first in range(0, hands, _HANDS_A_BLOCK):
        block_wins = room[: hands - first]
        for runout in range(0, len(ranks), 4):
            for row in range(len(block_wins)):
                _add_wins(ranks[runout:], counts[runout:], first + row, block_wins[row])
        for row in range(len(block_wins)):
            for other in range(hands):
                wins[first + row, other] += block_wins[row, other]
                block_wins[row, other] = 0


@spliced
def _add_wins(ranks: NDArray[np.int16], counts: NDArray[np.int16], hand: int, wins: Any) -> None:
    first, second, third, fourth = ranks[0], ranks[1], ranks[2], ranks[3]
    own = first[hand], second[hand], third[hand], fourth[hand]
    worth = counts[0], counts[1], counts[2], counts[3]
    for other in range(len(wins)):
        wins[other] += (
            _won(own[0], first[other], worth[0])
            + _won(own[1], second[other], worth[1])
            + _won(own[2], third[other], worth[2])
            + _won(own[3], fourth[other], worth[3])
        )


@inner_kernel(forceinline=True)
def _won(own: int, opposing: int, count: int) -> int:
    return (count if own != _NO_RANK else 0) & -int(opposing < own)
