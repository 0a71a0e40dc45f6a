"""Decks, cards and two-card hands, as indices and as text.

A card is `rank * suits + suit`, as in OpenSpiel's `universal_poker`. The hand of cards
`low < high` has index `high * (high - 1) // 2 + low`.
"""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.quoting import quoted

RANKS = "23456789TJQKA"
SUITS = "cdhs"
ROUND_NAMES = ("preflop", "flop", "turn", "river")
BOARD_SIZES = (0, 3, 4, 5)  # Cards on the table during each round.

_SUIT_SYMBOLS = str.maketrans("♣♦♥♠♧♢♡♤", "cdhscdhs", "\ufe0e\ufe0f")


def plain_cards(text: str) -> str:
    """Respells tens and suit symbols with the usual letters: `10♠` becomes `Ts`."""
    return text.translate(_SUIT_SYMBOLS).replace("10", "T")


def hand_index(first: int, second: int) -> int:
    """The index of the hand of two different cards, given in either order."""
    low, high = (first, second) if first < second else (second, first)
    return high * (high - 1) // 2 + low


def round_of_board(board: tuple[int, ...]) -> int:
    """The round that is played with this board: 0 before the flop, 3 on the river."""
    if len(board) not in BOARD_SIZES:
        raise InputError(f"a board has 3, 4 or 5 cards, not {len(board)}")
    return BOARD_SIZES.index(len(board))


@dataclass(frozen=True)
class Deck:
    """The lowest `ranks` ranks in the first `suits` suits of c, d, h, s.

    >>> deck = Deck()
    >>> deck.parse_cards("2c A♠")
    (0, 51)
    >>> deck.hand_text(hand_index(0, 51))
    'As2c'
    """

    ranks: int = 13
    suits: int = 4

    def __post_init__(self) -> None:
        if not 1 <= self.ranks <= len(RANKS):
            raise InputError(f"ranks={self.ranks}: a deck has 1 to 13 ranks")
        if not 1 <= self.suits <= len(SUITS):
            raise InputError(f"suits={self.suits}: a deck has 1 to 4 suits")

    @property
    def num_cards(self) -> int:
        return self.ranks * self.suits

    @property
    def num_hands(self) -> int:
        return self.num_cards * (self.num_cards - 1) // 2

    @property
    def hands(self) -> NDArray[np.int32]:
        """[hand, 2]: each hand's lower card, then its higher one. Read-only."""
        return _hands(self.num_cards)

    @property
    def hand_indices(self) -> NDArray[np.int32]:
        """[card, card]: `hand_index` as a table, with -1 on the diagonal. Read-only."""
        return _hand_indices(self.num_cards)

    def card(self, rank: int, suit: int) -> int:
        return rank * self.suits + suit

    def live_hands(self, board: Iterable[int]) -> NDArray[np.bool_]:
        """[hand]: whether the hand shares no card with the board."""
        free = np.ones(self.num_cards, dtype=np.bool_)
        free[list(board)] = False
        return free[self.hands[:, 0]] & free[self.hands[:, 1]]

    def card_text(self, card: int) -> str:
        rank, suit = divmod(card, self.suits)
        return RANKS[rank] + SUITS[suit]

    def cards_text(self, cards: Iterable[int]) -> str:
        return "".join(map(self.card_text, cards))

    def hand_text(self, hand: int) -> str:
        """The hand's cards, the higher one first: `AhKh`."""
        return self.cards_text(self.hands[hand, ::-1])

    def parse_card(self, text: str) -> int:
        """Reads one card, such as `Ah`, `ah`, `10h` or `A♥`."""
        plain = plain_cards(text.strip())
        if len(plain) != 2 or plain[0].upper() not in RANKS or plain[1].lower() not in SUITS:
            raise InputError(
                f"{quoted(text)} is not a card; write a rank (2-9, T, J, Q, K, A) "
                "and a suit (c, d, h, s), as in Ah"
            )
        rank, suit = RANKS.index(plain[0].upper()), SUITS.index(plain[1].lower())
        if rank >= self.ranks or suit >= self.suits:
            raise InputError(
                f"{quoted(text)} is not in this deck, which has the ranks {RANKS[: self.ranks]} "
                f"and the suits {SUITS[: self.suits]}"
            )
        return self.card(rank, suit)

    def parse_cards(self, text: str) -> tuple[int, ...]:
        """Reads distinct cards, in order: `QsJh2h`, `Qs Jh 2h` or `[Q♠, J♥, 2♥]`."""
        words = re.findall(r"[^\s,;/|\[\]-]{1,2}", plain_cards(text))
        cards: list[int] = []
        for word in words:
            card = self.parse_card(word)
            if card in cards:
                raise InputError(f"{self.card_text(card)} appears twice in {quoted(text)}")
            cards.append(card)
        return tuple(cards)

    def parse_hand(self, text: str) -> int:
        """Reads two cards as a hand's index."""
        cards = self.parse_cards(text)
        if len(cards) != 2:
            raise InputError(f"{quoted(text)} is not a hand; write two cards, as in AhKd")
        return hand_index(*cards)


FULL_DECK = Deck()


@functools.cache
def _hands(num_cards: int) -> NDArray[np.int32]:
    high, low = np.tril_indices(num_cards, -1)
    hands = np.stack([low, high], axis=1).astype(np.int32)
    hands.flags.writeable = False
    return hands


@functools.cache
def _hand_indices(num_cards: int) -> NDArray[np.int32]:
    low, high = _hands(num_cards).T
    indices = np.full((num_cards, num_cards), -1, dtype=np.int32)
    indices[low, high] = indices[high, low] = np.arange(len(low))
    indices.flags.writeable = False
    return indices
