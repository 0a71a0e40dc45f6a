"""The strength of five to seven cards, by bit arithmetic, with no tables.

A set of cards is an integer with bit `16 * suit + rank` set for each card, so sets combine
with `|`. A strength is a positive integer below 2**30, and the greater one wins. A reduced
deck ranks as it would within the full one: without an ace there is no wheel.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.kernel_cache import cached_njit, inner_kernel

CLASS_NAMES = (
    "high card",
    "pair",
    "two pair",
    "three of a kind",
    "straight",
    "flush",
    "full house",
    "four of a kind",
    "straight flush",
)
CLASS_SHIFT = 26  # `strength >> CLASS_SHIFT` indexes CLASS_NAMES.
BLOCKED = 0  # The strength given to a hand that shares a card with the board.

_HIGH_CARD, _PAIR, _TWO_PAIR, _TRIPS, _STRAIGHT, _FLUSH, _FULL_HOUSE, _QUADS, _STRAIGHT_FLUSH = (
    range(9)
)
_ALL_RANKS = 0x1FFF


@functools.cache
def card_bits(deck: Deck) -> NDArray[np.int64]:
    """[card]: the set that holds only that card. Read-only."""
    rank, suit = np.divmod(np.arange(deck.num_cards, dtype=np.int64), deck.suits)
    bits = np.int64(1) << (16 * suit + rank)
    bits.flags.writeable = False
    return bits


@functools.cache
def hand_bits(deck: Deck) -> NDArray[np.int64]:
    """[hand]: the set of its two cards. Read-only."""
    bits = card_bits(deck)[deck.hands].sum(axis=1)
    bits.flags.writeable = False
    return bits


def card_set(deck: Deck, cards: Iterable[int]) -> int:
    return sum(1 << 16 * (int(card) % deck.suits) + int(card) // deck.suits for card in cards)


def cards_strength(deck: Deck, cards: Iterable[int]) -> int:
    """The strength of the best five among five to seven distinct cards."""
    return strength(card_set(deck, cards))


def hand_strengths(deck: Deck, board: Iterable[int]) -> NDArray[np.int32]:
    """[hand]: its strength with a board of three to five cards, or `BLOCKED`."""
    return strengths_on_boards(hand_bits(deck), [card_set(deck, board)])[0]


def strengths_on_boards(hands: NDArray[np.int64], boards: ArrayLike) -> NDArray[np.int32]:
    """[board, hand]: `hand_strengths`, for sets of cards."""
    boards = np.array(boards, np.int64)
    strengths = np.empty((len(boards), len(hands)), np.int32)
    _fill_strengths(np.array(hands), boards, strengths)
    return strengths


def class_name(hand_strength: int) -> str:
    return CLASS_NAMES[hand_strength >> CLASS_SHIFT]


@intrinsic
def _count(typing_context: Any, ranks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), generate


@intrinsic
def _leading_zeros(typing_context: Any, ranks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(numba.boolean, False))

    return numba.int64(numba.int64), generate


@inner_kernel()
def _highest(ranks: int, how_many: int) -> int:
    kept = 0
    for _ in range(how_many):
        kept |= ranks & (1 << (63 - _leading_zeros((ranks ^ kept) | 1)))
    return kept


@inner_kernel()
def _straights(ranks: int) -> int:
    """A bit for each run of five ranks, higher for a higher run."""
    ranks = ranks << 1 | ranks >> 12  # The ace also plays low.
    return ranks & ranks >> 1 & ranks >> 2 & ranks >> 3 & ranks >> 4


@inner_kernel()
def _pack(hand_class: int, main_ranks: int, kickers: int) -> int:
    return hand_class << CLASS_SHIFT | main_ranks << 13 | kickers


@cached_njit()
def strength(cards: int) -> int:
    """The strength of a set of five to seven cards. Other kernels may call it."""
    c, d = cards & _ALL_RANKS, cards >> 16 & _ALL_RANKS
    h, s = cards >> 32 & _ALL_RANKS, cards >> 48 & _ALL_RANKS
    # Seven cards that hold a flush cannot also hold a full house or four of a kind.
    for suited in (c, d, h, s):
        if _count(suited) >= 5:
            if _straights(suited):
                return _pack(_STRAIGHT_FLUSH, _highest(_straights(suited), 1), 0)
            return _pack(_FLUSH, _highest(suited, 5), 0)
    ranks = c | d | h | s
    pairs = (c & d) | (h & s) | ((c | d) & (h | s))  # Ranks held at least twice.
    trips = (c & d & (h | s)) | (h & s & (c | d))
    quads = c & d & h & s
    if quads:
        return _pack(_QUADS, quads, _highest(ranks ^ quads, 1))
    if trips and pairs & (pairs - 1):
        trips = _highest(trips, 1)
        return _pack(_FULL_HOUSE, trips, _highest(pairs ^ trips, 1))
    if _straights(ranks):
        return _pack(_STRAIGHT, _highest(_straights(ranks), 1), 0)
    if trips:
        return _pack(_TRIPS, trips, _highest(ranks ^ trips, 2))
    if pairs & (pairs - 1):
        pairs = _highest(pairs, 2)
        return _pack(_TWO_PAIR, pairs, _highest(ranks ^ pairs, 1))
    if pairs:
        return _pack(_PAIR, pairs, _highest(ranks ^ pairs, 3))
    return _pack(_HIGH_CARD, 0, _highest(ranks, 5))


@cached_njit(nogil=True, _nrt=False)
def _fill_strengths(hands: NDArray[Any], boards: NDArray[Any], strengths: NDArray[Any]) -> None:
    for row, board in enumerate(boards):
        for column, hand in enumerate(hands):
            strengths[row, column] = BLOCKED if hand & board else strength(hand | board)
