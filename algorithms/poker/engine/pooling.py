"""Suits that can make no flush, treated as one.

Swapping two cards of one rank among them changes no showdown. That merges far more than renaming
whole suits does, but ranges seldom keep to it, since they tell suited hands from the rest. So they
are averaged. Card removal stays exact for the averaged ranges.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.games.poker.spot import Spot

_FLUSH = 5


def idle_suits(deck: Deck, board: Sequence[int], board_size: int = 5) -> tuple[int, ...]:
    """Those in which no hand can make a flush, whatever cards come.

    >>> idle_suits(Deck(), Deck().parse_cards("2c7dJsKs"))
    (0, 1, 2)
    """
    shown = np.bincount(np.array(board, np.intp) % deck.suits, minlength=deck.suits)
    return tuple(np.flatnonzero(shown + board_size - len(board) + 2 < _FLUSH).tolist())


class SuitPool:
    """A card's *peers* are those of its rank in the idle suits. A pool without any is false."""

    def __init__(self, spot: Spot, is_wanted: bool) -> None:
        deck, board_size = spot.deck, BOARD_SIZES[spot.betting.num_rounds - 1]
        idle = idle_suits(deck, spot.board, board_size)
        self._deck, self._root = deck, spot.board
        self.suits = idle if is_wanted and len(idle) > 1 else ()
        cards, pooled = np.arange(deck.num_cards)[:, None], np.array(self.suits, np.intp)
        peers = np.where(
            np.isin(cards % deck.suits, pooled), cards - cards % deck.suits + pooled, -1
        )
        self.peers = peers.astype(np.int32)  # [card, peer], with -1 in the other suits' rows.

    def __bool__(self) -> bool:
        return bool(self.suits)

    def lowest_cards(self, board: Sequence[int]) -> NDArray[np.intp]:
        """[card]: the lowest that may stand for it. One on the board stands for itself."""
        cards = np.arange(self._deck.num_cards)
        is_shown = np.bincount(np.array(board, np.intp), minlength=len(cards)) > 0
        is_free = (self.peers >= 0) & ~is_shown[self.peers] & ~is_shown[:, None]
        return np.column_stack([cards, np.where(is_free, self.peers, len(cards))]).min(axis=1)

    def lowest_hands(self, board: Sequence[int]) -> NDArray[np.intp]:
        """[hand]: the lowest that may stand for it."""
        cards, (one, other) = self._deck.num_cards, self.lowest_cards(board)[self._deck.hands.T]
        keys = np.minimum(one, other) * cards + np.maximum(one, other)
        lowest = np.full(cards**2, len(keys))
        np.minimum.at(lowest, keys, np.arange(len(keys)))
        return lowest[keys]

    def averaged(self, by_hand: NDArray[Any], weights: NDArray[Any] | None = None) -> NDArray[Any]:
        """[row, hand]: each hand gets the mean over those that it is pooled with at the root."""
        if not self:
            return by_hand
        lowest = self.lowest_hands(self._root)
        weights = np.ones(len(lowest)) if weights is None else weights
        totals = np.maximum(np.bincount(lowest, weights), 1e-300)
        return np.array([(np.bincount(lowest, row * weights) / totals)[lowest] for row in by_hand])
