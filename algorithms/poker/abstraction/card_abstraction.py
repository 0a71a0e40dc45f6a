"""The bucket of any hand on any board, worked out from centroids."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction import features
from open_spiel_dls.algorithms.poker.abstraction.boards import board_index
from open_spiel_dls.algorithms.poker.abstraction.clustering import nearest
from open_spiel_dls.algorithms.poker.abstraction.features import Feature, deck_arrays
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck

Buckets = NDArray[np.uint16]


@dataclass(frozen=True, eq=False)
class RunoutBuckets:
    """Every turn and river of one flop. Blocked hands and impossible cards hold 0."""

    turn: Buckets  # [turn card, hand]
    river: Buckets  # [turn card, river card, hand]
    ranks: NDArray[np.uint8]  # [turn card, river card, hand]: the greater wins the showdown.


@dataclass(frozen=True, eq=False)
class CardAbstraction:
    """Buckets for each round, with imperfect recall: each forgets those of earlier rounds.

    Before the flop only suits are merged. After it, buckets are numbered from weak to strong.

    Attributes:
        centroids: [bucket, WIDTH] for each round from the flop on.
        flop: [canonical flop, hand]. These are kept, since each takes all its runouts to find.
        potential_aware: False if the flop and turn know only a hand's expected strength.
    """

    deck: Deck
    centroids: tuple[Feature, ...]
    flop: Buckets
    potential_aware: bool = True

    @property
    def num_rounds(self) -> int:
        return 1 + len(self.centroids)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of buckets on each round."""
        return (len(hand_classes(self.deck)), *map(len, self.centroids))

    def buckets(self, board: Sequence[int]) -> Buckets:
        """[hand], with 0 for those that the board blocks. Read-only."""
        return self._recent(self._checked(board))

    def runouts(self, flop: Sequence[int]) -> RunoutBuckets:
        board = self._checked(flop)
        if len(board) != 3 or self.num_rounds != 4:
            raise InputError("runouts need a flop of three cards, in a game of four rounds")
        shape = (self.deck.num_cards, self.deck.num_cards, self.deck.num_hands)
        turn, river = np.zeros(shape[1:], np.uint16), np.zeros(shape, np.uint16)
        ranks = np.zeros(shape, np.uint8)
        free = [card for card in range(self.deck.num_cards) if card not in board]
        for place, a in enumerate(free):
            turn[a] = self.turn_buckets(np.array([*board, a]))
            for b in free[:place]:
                found = self.showdown_buckets(np.array([*board, a, b]))
                river[a, b], ranks[a, b] = river[b, a], ranks[b, a] = found
        return RunoutBuckets(turn, river, ranks)

    def turn_buckets(self, board: NDArray[np.int64]) -> Buckets:
        """`buckets` of a turn, unchecked and uncached."""
        return nearest(turn_features(self.deck, board, self.potential_aware), self.centroids[1])

    def showdown_buckets(self, board: NDArray[np.int64]) -> tuple[Buckets, NDArray[np.uint8]]:
        """`buckets` of the last round, unchecked and uncached, and the hands' showdown ranks."""
        deck = deck_arrays(self.deck)
        ranks = features.showdown_ranks(deck, board)
        by_rank = nearest(features.showdown_features(deck, ranks), self.centroids[-1])
        by_rank[0] = 0
        return by_rank.take(ranks), ranks

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        named = {f"centroids_{round}": each for round, each in enumerate(self.centroids, 1)}
        narrow = self.flop.astype(np.min_scalar_type(len(self.centroids[0]) - 1))
        return {
            **named,
            "flop_buckets": narrow,
            "potential_aware": np.array([self.potential_aware]),
        }

    @classmethod
    def from_arrays(
        cls, deck: Deck, num_rounds: int, arrays: Mapping[str, NDArray[Any]]
    ) -> "CardAbstraction":
        """Raises `KeyError` or `ValueError` for arrays that kernels could not safely index."""
        centroids = tuple(arrays[f"centroids_{round}"] for round in range(1, num_rounds))
        for each in centroids:
            if each.dtype != np.int16 or each.shape[1:] != (features.WIDTH,) or not len(each):
                raise ValueError("its centroids have the wrong shape")
        flop = arrays["flop_buckets"].astype(np.uint16)
        shape = (len(board_index(deck, 2).rows(1)), deck.num_hands)
        if flop.shape != shape or flop.max() >= len(centroids[0]):
            raise ValueError("its flop buckets do not fit its deck")
        return cls(deck, centroids, flop, bool(arrays["potential_aware"].all()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.deck, self.centroids, self.flop, self.potential_aware)

    def _checked(self, board: Sequence[int]) -> tuple[int, ...]:
        cards = tuple(sorted(map(int, board)))
        if len(cards) not in BOARD_SIZES[: self.num_rounds]:
            raise InputError(f"board {cards}: no round of this game has {len(cards)} board cards")
        if len(set(cards).intersection(range(self.deck.num_cards))) < len(cards):
            raise InputError(
                f"board {cards}: it needs different cards from 0 to {self.deck.num_cards - 1}"
            )
        return cards

    @functools.cached_property
    def _recent(self) -> Any:
        return functools.lru_cache(maxsize=2**11)(self._find)

    def _find(self, board: tuple[int, ...]) -> Buckets:
        if not board:
            buckets = hand_classes(self.deck).of_hand.astype(np.uint16)
        elif len(board) == 3:
            row, hands = board_index(self.deck, 2).find(board)
            buckets = self.flop[row - 1].take(hands)
        elif len(board) == 4:
            buckets = self.turn_buckets(np.array(board))
        else:
            buckets, _ = self.showdown_buckets(np.array(board))
        buckets.flags.writeable = False
        return buckets


def turn_features(deck: Deck, board: NDArray[np.int64], potential_aware: bool) -> Feature:
    found = features.quantiles(features.river_strengths(deck_arrays(deck), board), features.WIDTH)
    return found if potential_aware else features.mean_strength(found)
