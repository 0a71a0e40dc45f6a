"""Showdowns of every hand against a range, over all the cards to come or a fair sample of them."""

import itertools
import math
from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import card_bits, card_set, hand_bits, strength
from open_spiel_dls.kernel_cache import cached_njit

Weights = NDArray[np.float64]  # [hand]

_HAND_BITS = 11  # A sort key is a strength, then a hand's index in this many bits.
_HAND_MASK = 2**_HAND_BITS - 1


class RunoutEquities:
    """Ways to deal `board` out to `size` cards, with the hands sorted by strength on each.

    All of them are taken if there are at most `count`. Otherwise shuffled decks are cut into
    runouts: each is uniform, so sums over them are unbiased, and every card comes about equally
    often. `dead` are cards of a player who is known to hold them.
    """

    def __init__(
        self,
        deck: Deck,
        board: Sequence[int],
        size: int,
        *,
        count: int,
        rng: np.random.Generator,
        dead: Sequence[int] = (),
    ) -> None:
        free = np.delete(card_bits(deck), [*board, *dead])
        to_come = size - len(board)
        possible = math.comb(len(free), to_come)
        self.is_exact = possible <= count
        if self.is_exact:
            deals = np.array(list(itertools.combinations(free, to_come)), dtype=np.int64)
        else:
            per_deck = len(free) // to_come
            decks = rng.permuted(np.tile(free, (-(-count // per_deck), 1)), axis=1)
            deals = decks[:, : per_deck * to_come].reshape(-1, to_come)[:count]
        self.deck, self.count = deck, len(deals)
        self._keys = _sort_keys(
            hand_bits(deck), deals.sum(axis=1) + card_set(deck, board), size, deck.num_cards
        )
        self._keys.sort(axis=1)
        # A pair of hands meets only on the runouts that miss its four cards.
        self.weight = possible / math.comb(deck.num_cards - len(board) - 4, to_come) / self.count

    def net_equity(self, weights: Weights) -> Weights:
        """[hand]: the sum over opposing hands of weight × (P(win) − P(lose))."""
        sums = np.zeros(self.deck.num_hands)
        _add_net_equity(self._keys, self.deck.hands, weights, self.deck.num_cards, sums)
        return sums * self.weight

    def moments(self, own: Weights, opposing: Weights) -> NDArray[np.float64]:
        """Sums over pairs of hands of weight × x, x⁴ and x¹⁶, as a mean over the runouts.

        x is the share of the opposing range that the own hand beats on that runout. The high
        powers count the hands that are strong enough to play a large pot.
        """
        deck = self.deck
        return _moments(self._keys, deck.hands, own, opposing, deck.num_cards) * self.weight


@cached_njit()
def _sort_keys(
    hands: NDArray[np.int64], boards: NDArray[np.int64], size: int, num_cards: int
) -> NDArray[np.int64]:
    """[board, hand that it leaves]"""
    keys = np.empty((len(boards), (num_cards - size) * (num_cards - size - 1) // 2), np.int64)
    for row, board in enumerate(boards):
        filled = 0
        for hand, cards in enumerate(hands):
            if not cards & board:
                keys[row, filled] = strength(cards | board) << _HAND_BITS | hand
                filled += 1
    return keys


@cached_njit()
def _sweep(
    keys: NDArray[np.int64],
    hands: NDArray[np.int32],
    weights: Weights,
    by_card: NDArray[np.float64],
    beaten: Weights,
    mass: Weights,
) -> None:
    """For each place in `keys`: twice the weight that it beats plus its ties, and all it meets."""
    by_card[:] = 0
    total = 0.0
    first = 0
    while first < len(keys):
        end = first
        while end < len(keys) and keys[end] >> _HAND_BITS == keys[first] >> _HAND_BITS:
            hand = numba.uint64(keys[end] & _HAND_MASK)
            low, high = numba.uint32(hands[hand, 0]), numba.uint32(hands[hand, 1])
            beaten[end] = total - by_card[low] - by_card[high]
            end += 1
        for place in range(first, end):
            hand = numba.uint64(keys[place] & _HAND_MASK)
            total += weights[hand]
            by_card[numba.uint32(hands[hand, 0])] += weights[hand]
            by_card[numba.uint32(hands[hand, 1])] += weights[hand]
        for place in range(first, end):
            hand = numba.uint64(keys[place] & _HAND_MASK)
            low, high = numba.uint32(hands[hand, 0]), numba.uint32(hands[hand, 1])
            beaten[place] += total - by_card[low] - by_card[high] + weights[hand]
        first = end
    for place in range(len(keys)):
        hand = numba.uint64(keys[place] & _HAND_MASK)
        low, high = numba.uint32(hands[hand, 0]), numba.uint32(hands[hand, 1])
        mass[place] = total - by_card[low] - by_card[high] + weights[hand]


@cached_njit()
def _add_net_equity(
    keys: NDArray[np.int64],
    hands: NDArray[np.int32],
    weights: Weights,
    num_cards: int,
    sums: Weights,
) -> None:
    by_card, beaten, mass = np.empty(num_cards), np.empty(len(hands)), np.empty(len(hands))
    for row in range(len(keys)):
        _sweep(keys[row], hands, weights, by_card, beaten, mass)
        for place in range(keys.shape[1]):
            sums[keys[row, place] & _HAND_MASK] += beaten[place] - mass[place]


@cached_njit()
def _moments(
    keys: NDArray[np.int64],
    hands: NDArray[np.int32],
    own: Weights,
    opposing: Weights,
    num_cards: int,
) -> NDArray[np.float64]:
    by_card, beaten, mass = np.empty(num_cards), np.empty(len(hands)), np.empty(len(hands))
    first = fourth = sixteenth = 0.0
    for row in range(len(keys)):
        _sweep(keys[row], hands, opposing, by_card, beaten, mass)
        for place in range(keys.shape[1]):
            weight = own[keys[row, place] & _HAND_MASK] * mass[place]
            if weight > 0:
                share = min(max(beaten[place] / (2 * mass[place]), 0.0), 1.0)
                first += weight * share
                fourth += weight * share**4
                sixteenth += weight * share**16
    return np.array([first, fourth, sixteenth])
