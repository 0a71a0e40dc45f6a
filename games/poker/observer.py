"""What a player of `nlfh` or `hunl` sees, as a string and as a tensor."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.games.poker.acpc import board_text, parse_actions
from open_spiel_dls.games.poker.betting import CALL, FOLD, NOBODY
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand import Hand


def information_state(hand: Hand, player: int) -> str:
    """`player:own cards:betting:board`, as in `0:AhKh:r200c/c:/Ts5d2s`."""
    return f"{_private_text(hand, player)}:{_public_text(hand)}"


class HoldemObserver:
    """An OpenSpiel observer. The order of cards within one deal is not observed.

    The pieces of the tensor, with chips as fractions of the stack:
        player: [2], one-hot. Left out, like `private_cards`, of a public observation.
        private_cards: [card], or [player, card] where all are seen.
        board: [round after the first, card].
        betting: [action, 3], with perfect recall. A fold, a call, or the amount of a raise.
        spent, to_act, folded: [2] each, and last_raise: [1], without perfect recall.
    """

    def __init__(self, deck: Deck, num_rounds: int, max_actions: int, kind: Any) -> None:
        self._public = kind.public_info
        self._recall = kind.perfect_recall
        self._own_cards = kind.private_info == pyspiel.PrivateInfoType.SINGLE_PLAYER
        self._all_cards = kind.private_info == pyspiel.PrivateInfoType.ALL_PLAYERS
        shapes: dict[str, tuple[int, ...]] = {}
        if self._own_cards:
            shapes.update(player=(2,), private_cards=(deck.num_cards,))
        if self._all_cards:
            shapes.update(private_cards=(2, deck.num_cards))
        if self._public:
            shapes.update(board=(num_rounds - 1, deck.num_cards))
            if self._recall:
                shapes.update(betting=(max_actions, 3))
            else:
                shapes.update(spent=(2,), to_act=(2,), folded=(2,), last_raise=(1,))
        self.tensor = np.zeros(sum(map(math.prod, shapes.values())), np.float32)
        self.dict = {}
        start = 0
        for name, shape in shapes.items():
            self.dict[name] = self.tensor[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)

    def set_from(self, state: Any, player: int) -> None:
        hand: Hand = state.hand
        self.tensor.fill(0)
        if self._own_cards:
            self.dict["player"][player] = 1
            self.dict["private_cards"][list(hand.holes[player])] = 1
        if self._all_cards:
            for seat, hole in enumerate(hand.holes):
                self.dict["private_cards"][seat, list(hole)] = 1
        if self._public:
            for place, card in enumerate(hand.board):
                self.dict["board"][max(place - 2, 0), card] = 1
            (self._set_line if self._recall else self._set_chips)(hand)

    def string_from(self, state: Any, player: int) -> str:
        hand: Hand = state.hand
        seats = [player] if self._own_cards else [0, 1] if self._all_cards else []
        parts = [_private_text(hand, seat) for seat in seats]
        if self._public:
            parts.append(_public_text(hand) if self._recall else _table_text(hand))
        return ":".join(parts)

    def _set_line(self, hand: Hand) -> None:
        for place, action in enumerate(parse_actions(hand.betting.line)):
            if action in (FOLD, CALL):
                self.dict["betting"][place, action] = 1
            else:
                self.dict["betting"][place, 2] = action / hand.betting.stack

    def _set_chips(self, hand: Hand) -> None:
        betting = hand.betting
        self.dict["spent"][:] = np.divide(betting.spent, betting.stack)
        self.dict["last_raise"][0] = betting.last_raise / betting.stack
        for name, seat in (("to_act", betting.player), ("folded", betting.folded)):
            if seat != NOBODY:
                self.dict[name][seat] = 1


def _private_text(hand: Hand, player: int) -> str:
    return f"{player}:{_hole_text(hand.deck, hand.holes[player])}"


def _public_text(hand: Hand) -> str:
    return f"{hand.betting.line}:{_board_text(hand.deck, hand.board)}"


def _table_text(hand: Hand) -> str:
    betting = hand.betting
    return (
        f"spent {betting.spent[0]}|{betting.spent[1]}, last raise {betting.last_raise}, "
        f"to act {betting.player}, folded {betting.folded}:{_board_text(hand.deck, hand.board)}"
    )


@functools.lru_cache(maxsize=2**12)
def _hole_text(deck: Deck, hole: Iterable[int]) -> str:
    return deck.cards_text(sorted(hole, reverse=True))


@functools.lru_cache(maxsize=2**12)
def _board_text(deck: Deck, board: tuple[int, ...]) -> str:
    return board_text(deck, [*sorted(board[:3], reverse=True), *board[3:]])
