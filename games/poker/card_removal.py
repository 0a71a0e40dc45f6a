"""Card removal: a hand never meets an opposing hand that shares a card with it."""

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import Deck


def unblocked_reach(deck: Deck, reach: NDArray[np.float64]) -> NDArray[np.float64]:
    """[hand]: the sum of `reach` over the hands that share no card with it."""
    low, high = deck.hands.T
    by_card = np.bincount(low, reach, deck.num_cards) + np.bincount(high, reach, deck.num_cards)
    total = reach.sum()
    met = total - by_card[low] - by_card[high] + reach
    return np.where(met > total * 1e-12, met, 0)  # Less than that is left by rounding.
