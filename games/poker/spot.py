"""A spot: a board, a betting state, and the range that each player brings to it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, Deck

SEAT_NAMES = ("OOP", "IP")  # After the flop, player 0 is out of position and acts first.


@dataclass(frozen=True, eq=False)
class Spot:
    """A public state with ranges. Hands that the board blocks are given weight zero."""

    deck: Deck
    board: tuple[int, ...]
    betting: Betting
    ranges: NDArray[np.float64]  # [player, hand]

    def __post_init__(self) -> None:
        self._check_board()
        ranges = np.array(self.ranges, dtype=np.float64)
        if ranges.shape != (2, self.deck.num_hands):
            raise InputError(f"ranges has shape {ranges.shape}, not (2, {self.deck.num_hands})")
        if not (np.isfinite(ranges) & (ranges >= 0)).all():
            raise InputError("ranges holds a weight that is negative or not a number")
        object.__setattr__(self, "board", tuple(map(int, self.board)))
        object.__setattr__(self, "ranges", ranges * self.deck.live_hands(self.board))
        self._check_ranges_meet(ranges)

    @property
    def num_hands(self) -> tuple[int, int]:
        """How many hands of each range have weight."""
        return int(np.count_nonzero(self.ranges[0])), int(np.count_nonzero(self.ranges[1]))

    def _check_board(self) -> None:
        cards = set(self.board) & set(range(self.deck.num_cards))
        if len(cards) != len(self.board):
            raise InputError(f"the board {self.board} is not made of distinct cards of the deck")
        round = self.betting.round
        if len(cards) != BOARD_SIZES[round]:
            raise InputError(
                f"the board has {len(cards)} cards, "
                f"but the {ROUND_NAMES[round]} is played with {BOARD_SIZES[round]}"
            )

    def _check_ranges_meet(self, given: NDArray[np.float64]) -> None:
        for name, before, after in zip(SEAT_NAMES, given, self.ranges, strict=True):
            if not before.any():
                raise InputError(f"the {name} range gives every hand weight 0; raise a weight")
            if not after.any():
                raise InputError(
                    f"the board {self.deck.cards_text(self.board)} blocks every hand "
                    f"in the {name} range; add a hand without those cards"
                )
        first, second = (self.deck.hands[weights > 0] for weights in self.ranges)
        if all(np.isin(second, hand).any(axis=1).all() for hand in first):
            raise InputError(
                "the two ranges never meet: every OOP hand shares a card with every IP hand; "
                "add a hand to either"
            )
