"""Suit isomorphism: deals that differ only by renaming suits need solving only once."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck


@dataclass(frozen=True, eq=False)
class Symmetries:
    """A group of suit permutations, by what each does. Permutation 0 is the identity."""

    cards: NDArray[np.int32]  # [permutation, card]: the card that it becomes.
    hands: NDArray[np.int32]  # [permutation, hand]: the hand that it becomes.

    def __len__(self) -> int:
        return len(self.cards)

    def keeping_cards(self, cards: Iterable[int]) -> "Symmetries":
        """Those that map this set of cards to itself.

        Call it once for each deal: play so far tells the turn card from the flop's.
        """
        kept = sorted(cards)
        return self._where((np.sort(self.cards[:, kept], axis=1) == kept).all(axis=1))

    def keeping_range(self, weights: NDArray[np.floating]) -> "Symmetries":
        """Those under which every hand has exactly the weight of the hand that it becomes."""
        return self._where((weights[self.hands] == weights).all(axis=1))

    def canonical_hands(self) -> NDArray[np.int32]:
        """[hand]: the lowest hand that it can become. A full deck has 169 before the flop."""
        return self.hands.min(axis=0)

    def _where(self, kept: NDArray[np.bool_]) -> "Symmetries":
        return Symmetries(self.cards[kept], self.hands[kept])


@dataclass(frozen=True, eq=False)
class CanonicalDeals:
    """Every way to deal some cards, in classes that the symmetries cannot tell apart."""

    canonical: NDArray[np.int32]  # [class, card]: the deal that stands for the class, sorted.
    multiplicity: NDArray[np.int32]  # [class]: how many deals it holds.


@functools.cache
def _every_permutation(deck: Deck) -> Symmetries:
    rank, suit = np.divmod(np.arange(deck.num_cards), deck.suits)
    renamings = np.array(list(itertools.permutations(range(deck.suits))))
    cards = (rank * deck.suits + renamings[:, suit]).astype(np.int32)
    return Symmetries(
        cards, deck.hand_indices[cards[:, deck.hands[:, 0]], cards[:, deck.hands[:, 1]]]
    )


def suit_symmetries(
    deck: Deck, board: Iterable[int] = (), ranges: Iterable[NDArray[np.floating]] = ()
) -> Symmetries:
    """The suit permutations that keep the board, as a set, and each range.

    >>> deck = Deck()
    >>> len(suit_symmetries(deck)), len(suit_symmetries(deck, deck.parse_cards("JhTh4h")))
    (24, 6)
    """
    board = tuple(board)
    symmetries = _every_permutation(deck).keeping_cards(board)
    for weights in ranges:
        symmetries = symmetries.keeping_range(weights * deck.live_hands(board))
    return symmetries


def canonical_deals(
    deck: Deck, symmetries: Symmetries, board: Iterable[int], num_cards: int
) -> CanonicalDeals:
    """Sorts the ways to add `num_cards` cards to a board that the symmetries keep.

    >>> len(canonical_deals(Deck(), suit_symmetries(Deck()), (), 3).canonical)
    1755
    """
    free = sorted(set(range(deck.num_cards)) - set(board))
    deals = np.array(list(itertools.combinations(free, num_cards)), np.int32).reshape(-1, num_cards)
    places = deck.num_cards ** np.arange(num_cards - 1, -1, -1)
    codes = np.stack([np.sort(renamed[deals], axis=1) @ places for renamed in symmetries.cards])
    # A class's first deal has its lowest code, so that deal is the canonical one.
    _, first, multiplicity = np.unique(codes.min(axis=0), return_index=True, return_counts=True)
    return CanonicalDeals(deals[first], multiplicity.astype(np.int32))
