"""Slumbot's replies and betting strings. In those, `bN` is a total for the round, not the hand."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import MAX_CHARACTERS, spent_before_round
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.games.poker.quoting import quoted

START = Betting.from_blinds()  # The only game that Slumbot plays.
HAND_FIELDS = ("client_pos", "action", "hole_cards", "bot_hole_cards", "board", "winnings")


@dataclass(frozen=True)
class Reply:
    """A hand at our turn or, if it has `winnings`, at its end."""

    position: int  # 0 is the big blind.
    hand: Hand
    winnings: float | None
    baseline: float | None = None  # Its `baseline_winnings`.


def parse_action(text: str) -> Betting:
    """Plays a betting string from the blinds. Slashes at its end carry no meaning.

    >>> parse_action("b200c/kb200c/b600f").line
    'r200c/cr400c/r1000f'
    """
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the action is longer than the {MAX_CHARACTERS:,} characters allowed")
    betting, earlier, slashes = START, 0, 0
    for word in re.findall(r"(?s)b[0-9]{1,10}|.", text.rstrip("/")):
        if word == "/":
            earlier, slashes = betting.spent[0], slashes + 1
            continue
        if slashes != betting.round:
            raise InputError(f"the slashes in {quoted(text)} do not fit its rounds")
        if word in ("f", "c", "k") and not (word == "k" and betting.to_call):
            action = FOLD if word == "f" else CALL
        elif len(word) > 1 and int(word[1:]) > CALL:
            action = earlier + int(word[1:])
        else:
            action = -1
        if not betting.is_legal(action):
            raise InputError(f"{quoted(word)} in {quoted(text)} is not a legal action")
        betting = betting.play(action)
    return betting


def increment(betting: Betting, action: int) -> str:
    """An action as `act` takes it."""
    if action == FOLD:
        return "f"
    if action == CALL:
        return "c" if betting.to_call else "k"
    return f"b{action - spent_before_round(betting, Betting.from_blinds())}"


def parse_reply(fields: Mapping[str, Any]) -> Reply:
    """Reads the decoded JSON of `new_hand` or `act`."""
    position, action, winnings = (fields.get(key) for key in ("client_pos", "action", "winnings"))
    if type(position) is not int or position not in (0, 1):
        raise InputError("client_pos is not 0 or 1")
    if not isinstance(action, str):
        raise InputError("action is not a string")
    if winnings is not None and not (
        type(winnings) in (int, float) and abs(winnings) <= START.stack
    ):
        raise InputError(f"winnings is not a number of chips within {START.stack:,}")
    betting = parse_action(action)
    if winnings is None and betting.player != position:
        raise InputError(f"after {quoted(action)} it is not our turn, yet there are no winnings")
    if winnings is not None and not betting.is_over:
        raise InputError(f"it has winnings, though {quoted(action)} does not end the hand")
    ours, board = _cards(fields, "hole_cards", (2,)), _cards(fields, "board", (0, 3, 4, 5))
    theirs = _cards(fields, "bot_hole_cards", (0, 2)) if betting.is_over else ()
    hand = Hand(FULL_DECK, betting, (theirs, ours) if position else (ours, theirs), board)
    if len(set(hand.cards)) < len(hand.cards):
        raise InputError("a card appears twice")
    if len(board) < hand.board_due:
        raise InputError(f"board has {len(board)} cards, too few for {quoted(action)}")
    baseline = fields.get("baseline_winnings")
    # Play does not depend on it, so one that makes no sense is no reason to end a match.
    is_chips = type(baseline) in (int, float) and abs(baseline or 0) <= 2 * START.stack
    hand = hand._replace(board=board[: hand.board_due])
    return Reply(position, hand, winnings, baseline if is_chips else None)


def _cards(fields: Mapping[str, Any], key: str, sizes: tuple[int, ...]) -> tuple[int, ...]:
    cards = fields.get(key) or []
    if not (
        isinstance(cards, list)
        and len(cards) in sizes
        and all(isinstance(card, str) for card in cards)
    ):
        raise InputError(f"{key} is not a list of {' or '.join(map(str, sizes))} cards")
    return tuple(map(FULL_DECK.parse_card, cards))
