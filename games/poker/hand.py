"""A hand of hold'em in play: its betting and its cards."""

import functools
from typing import NamedTuple

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import NOBODY, Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck


class Hand(NamedTuple):
    """The betting so far and the cards seen so far. Immutable."""

    deck: Deck
    betting: Betting
    holes: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())  # Empty where they are unknown.
    board: tuple[int, ...] = ()

    @property
    def cards(self) -> tuple[int, ...]:
        """The known cards, in the order of the deal."""
        return self.holes[0] + self.holes[1] + self.board

    @property
    def board_due(self) -> int:
        """How many board cards the betting so far calls for."""
        betting = self.betting
        return BOARD_SIZES[betting.num_rounds - 1 if betting.is_showdown else betting.round]

    def deal(self, card: int) -> "Hand":
        """Gives the card to player 0, to player 1 or to the board, whichever is next."""
        deck, betting, (first, second), board = self
        if not 0 <= card < deck.num_cards:
            raise InputError(f"{card} is not a card; the cards are 0 to {deck.num_cards - 1}")
        if card in first or card in second or card in board:
            raise InputError(f"card {card}, {deck.card_text(card)}, has already been dealt")
        if len(first) < 2:
            return Hand(deck, betting, ((*first, card), second), board)
        if len(second) < 2:
            return Hand(deck, betting, (first, (*second, card)), board)
        return Hand(deck, betting, self.holes, (*board, card))

    def payoffs(self) -> tuple[float, float]:
        """What each player wins, in chips, once the hand is over."""
        betting = self.betting
        if betting.folded != NOBODY:
            sign = 1 if betting.folded else -1
        elif betting.is_over and len(self.cards) == 4 + self.board_due:
            first, second = (_strength(self.deck, hole + self.board) for hole in self.holes)
            sign = (first > second) - (first < second)
        else:
            raise InputError(f'"{betting.line}" has no payoffs yet: an action or a card is missing')
        return sign * betting.stake, -sign * betting.stake


@functools.lru_cache(maxsize=2**14)
def _strength(deck: Deck, cards: tuple[int, ...]) -> int:
    # Imported here so that registering the games does not wait for numba.
    from open_spiel_dls.games.poker.hand_ranks import cards_strength

    return cards_strength(deck, cards)
