"""The hands that play alike before the flop: 169 classes on the full deck."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.games.poker.isomorphism import suit_symmetries


@dataclass(frozen=True, eq=False)
class HandClasses:
    """A deck's hands, up to the names of the suits."""

    deck: Deck
    of_hand: NDArray[np.int32]  # [hand]: its class.
    first_hand: NDArray[np.int32]  # [class]: a hand that stands for it.

    def __len__(self) -> int:
        return len(self.first_hand)

    @functools.cached_property
    def pairs(self) -> NDArray[np.float64]:
        """[class, class]: the ways to deal one hand of each."""
        return self._sums(np.array([self.deck.live_hands(cards) for cards in self.deck.hands]))

    def pair_means(self, table: NDArray[np.floating]) -> NDArray[np.float64]:
        """[class, class]: the means of a [hand, hand] table that is 0 where hands share a card."""
        return self._sums(table) / np.maximum(self.pairs, 1)

    def spread(self, table: NDArray[np.float32]) -> NDArray[np.float32]:
        """A [class, class] table as [hand, hand], with 0 where hands share a card."""
        bits = hand_bits(self.deck)
        by_hand = table.take(self.of_hand, axis=0).take(self.of_hand, axis=1)
        return by_hand * (bits[:, None] & bits == 0)

    def _sums(self, table: NDArray[np.floating | np.bool_]) -> NDArray[np.float64]:
        members = np.eye(len(self))[self.of_hand]
        return members.T @ table @ members


@functools.cache
def hand_classes(deck: Deck) -> HandClasses:
    """Sorts a deck's hands into classes.

    >>> len(hand_classes(Deck()))
    169
    """
    first_hand, of_hand = np.unique(suit_symmetries(deck).canonical_hands(), return_inverse=True)
    return HandClasses(deck, of_hand.astype(np.int32), first_hand)
