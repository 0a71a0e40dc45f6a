"""Describes a hand on a board by numbers whose L1 distance is an earth mover's distance.

- River: its strength against eight kinds of opposing hand (Johanson et al. 2013).
- Turn: the quantiles of its river strength. In one dimension, the earth mover's distance between
  two distributions is the L1 distance between their quantiles.
- Flop: the distribution of its turn distributions, which makes it potential-aware (Ganzfried
  and Sandholm 2014). Each turn distribution is cut into quarters, and the distance is the sum
  of the four one-dimensional distances: a lower bound on the nested one, in one vector operation.

Features are integers, so every machine puts a hand in the same bucket.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import card_bits, strength
from open_spiel_dls.kernel_cache import cached_njit

WIDTH = 32  # Numbers in a feature.
SCALE = 1023  # The greatest of them, so that a distance fits 16 bits.
QUARTERS = 4
MAX_RANK = 255  # No board sorts the hands into as many classes as this.

_ABSENT = SCALE + 1  # The strength on a board that the hand blocks. It sorts last.
_KINDS = 27  # A card matters by its rank and whether it can make a flush, or it is on the board.
_RANGE_OF_COLUMN = np.array([0] * 11 + [1, 2, 3, 4, 5, 6, 7] * 3)

Feature = NDArray[np.int16]


class DeckArrays(NamedTuple):
    """A deck, as kernels read it."""

    suits: int
    card_bits: NDArray[np.int64]  # [card]
    hands: NDArray[np.uint8]  # [hand, 2]
    ranges: NDArray[np.uint8]  # [hand, 8]: 1 where it is of that kind. The first holds them all.


@functools.cache
def deck_arrays(deck: Deck) -> DeckArrays:
    (low, high), (suit, other_suit) = np.divmod(deck.hands.T, deck.suits)
    top = deck.ranks - 1
    ranges = [
        low >= 0,
        low == high,
        (low >= 0.75 * top) & (high - low <= 1),
        low >= 0.6 * top,
        high == top,
        (high >= 0.8 * top) & (low < 0.6 * top),
        (suit == other_suit) & (high - low <= 3),
        high < 0.6 * top,
    ]
    kinds = np.stack(ranges, axis=1).astype(np.uint8)
    return DeckArrays(deck.suits, card_bits(deck).copy(), deck.hands.astype(np.uint8), kinds)


@cached_njit(nogil=True)
def showdown_ranks(deck: DeckArrays, board: NDArray[np.int64]) -> NDArray[np.uint8]:
    """[hand]: 1 for the weakest hands on this board, 2 for the next; 0 if it is blocked."""
    on_board, kind = _card_kinds(deck, board)
    slot_of_kinds = np.zeros(_KINDS * _KINDS, np.uint16)
    slots = np.zeros(len(deck.hands), np.uint16)
    strengths = np.zeros(_KINDS * _KINDS, np.int64)  # Slot 0 stays for the blocked hands.
    used = 1
    for hand in range(len(deck.hands)):
        low, high = deck.hands[hand, 0], deck.hands[hand, 1]
        if kind[low] and kind[high]:
            key = np.uint32(kind[low] * _KINDS + kind[high])
            if not slot_of_kinds[key]:
                strengths[used] = strength(on_board | deck.card_bits[low] | deck.card_bits[high])
                slot_of_kinds[key], used = used, used + 1
            slots[hand] = slot_of_kinds[key]
    rank_of_slot = _dense_ranks(strengths[:used])
    ranks = np.empty(len(slots), np.uint8)
    for hand in range(len(slots)):
        ranks[hand] = rank_of_slot[slots[hand]]
    return ranks


@cached_njit()
def _card_kinds(deck: DeckArrays, board: NDArray[np.int64]) -> tuple[int, NDArray[np.uint8]]:
    on_board, flush_suit = 0, -1
    for card in board:
        on_board |= deck.card_bits[card]
        of_its_suit = 0
        for other in board:
            of_its_suit += other % deck.suits == card % deck.suits
        if of_its_suit >= 3:
            flush_suit = card % deck.suits
    kind = np.zeros(len(deck.card_bits), np.uint8)
    for rank in range(len(kind) // deck.suits):
        for suit in range(deck.suits):
            if not on_board & deck.card_bits[rank * deck.suits + suit]:
                kind[rank * deck.suits + suit] = 1 + rank + 13 * (suit == flush_suit)
    return on_board, kind


@cached_njit()
def _dense_ranks(values: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Counts the lesser values: for a few hundred, vector compares beat a sort."""
    narrow = values.astype(np.int32)
    lesser, taken = np.empty(len(values), np.uint32), np.zeros(len(values), np.uint8)
    for i in range(len(values)):
        count = np.int32(0)
        for j in range(len(values)):
            count = np.int32(count + (narrow[j] < narrow[i]))
        lesser[i], taken[count] = count, 1
    rank = -1
    for count in range(len(values)):  # type: ignore[assignment]
        rank += taken[count]
        taken[count] = rank
    ranks = np.empty(len(values), np.uint8)
    for i in range(len(values)):
        ranks[i] = taken[lesser[i]]
    return ranks


@register_jitable
def _stretched(equity: Any) -> Any:
    """The best hands play the largest pots, so the top of the scale is five times as fine."""
    return SCALE * (2 * equity + equity**8) / 3


_EQUITY_OF_STRENGTH = _stretched(np.arange(SCALE + 1) / SCALE).searchsorted(np.arange(_ABSENT + 1))


@cached_njit()
def _strengths(counts: NDArray[np.int32], top: int) -> Feature:
    """[rank]: how it fares against a range that holds `counts[rank]` hands of each rank."""
    total = 0
    for rank in range(1, top + 1):
        total += counts[rank]
    strengths, beaten = np.empty(top + 1, np.int16), 0
    strengths[0] = _ABSENT
    for rank in range(1, top + 1):
        equity = (beaten + counts[rank] / 2) / total if total else 0.5
        strengths[rank] = int(_stretched(equity) + 0.5)
        beaten += counts[rank]
    return strengths


@cached_njit(nogil=True)
def showdown_features(deck: DeckArrays, ranks: NDArray[np.uint8]) -> Feature:
    """[rank, WIDTH], on the last round. Row 0, of the blocked hands, means nothing."""
    counts, top = np.zeros((8, MAX_RANK + 1), np.int32), 0
    for hand in range(len(ranks)):
        top = max(top, ranks[hand])
        for kind in range(8):
            counts[kind, ranks[hand]] += deck.ranges[hand, kind]
    features = np.empty((top + 1, WIDTH), np.int16)
    for kind in range(8):
        strengths = _strengths(counts[kind], top)
        for column in range(WIDTH):
            if _RANGE_OF_COLUMN[column] == kind:
                for rank in range(top + 1):
                    features[rank, column] = min(strengths[rank], SCALE)
    return features


@cached_njit(nogil=True)
def river_strengths(deck: DeckArrays, turn: NDArray[np.int64]) -> Feature:
    """[river, hand]: each hand's strength after each card that can come."""
    strengths = np.empty((len(deck.card_bits) - 4, len(deck.hands)), np.int16)
    board, river = np.empty(5, np.int64), 0
    for i in range(4):
        board[i] = turn[i]
    for card in range(len(deck.card_bits)):
        if card == turn[0] or card == turn[1] or card == turn[2] or card == turn[3]:
            continue
        board[4] = card
        ranks = showdown_ranks(deck, board)
        counts, top = np.zeros(MAX_RANK + 1, np.int32), 0
        for rank in ranks:
            counts[rank] += 1
            top = max(top, rank)
        by_rank = _strengths(counts, top)
        for hand in range(len(ranks)):
            strengths[river, hand] = by_rank[ranks[hand]]
        river += 1
    return strengths


@cached_njit(nogil=True)
def quantiles(outcomes: Feature, slices: int) -> Feature:
    """[hand, slice]: the means of equal slices of each hand's `outcomes[card, hand]`.

    It sorts `outcomes` in place. A hand's own two cards cannot come; they sort last, and are
    left out. A hand that the board blocks gets values above `SCALE`.
    """
    _sort_columns(outcomes)
    count, hands = len(outcomes) - 2, outcomes.shape[1]
    means = np.empty((hands, slices), np.int16)
    for part in range(slices):
        total = np.zeros(hands, np.int32)
        for card in range(count):
            overlap = min((card + 1) * slices, (part + 1) * count) - max(
                card * slices, part * count
            )
            if overlap > 0:
                for hand in range(hands):
                    total[hand] += overlap * outcomes[card, hand]
        for hand in range(hands):
            means[hand, part] = np.int16(total[hand] / count + 0.5)
    return means


@cached_njit()
def _sort_columns(values: Feature) -> None:
    """Odd-even transposition, which works on all columns at once."""
    for sweep in range(len(values)):
        for row in range(sweep % 2, len(values) - 1, 2):
            upper, lower = values[row], values[row + 1]
            for column in range(len(upper)):
                first, second = upper[column], lower[column]
                upper[column], lower[column] = min(first, second), max(first, second)


def flop_features(turn_quarters: Feature) -> Feature:
    """[hand, WIDTH], from `quantiles(river_strengths(turn), QUARTERS)` for each turn card."""
    by_quarter = np.ascontiguousarray(turn_quarters.transpose(2, 0, 1))
    return np.hstack([quantiles(outcomes, WIDTH // QUARTERS) for outcomes in by_quarter])


def mean_strength(features: Feature) -> Feature:
    """What is left of flop or turn features when only plain equity counts."""
    means = _EQUITY_OF_STRENGTH[features].sum(axis=1) // WIDTH
    return np.repeat(means, WIDTH).reshape(-1, WIDTH).astype(np.int16)
