"""Reads endgame files, the format in which Libratus's turn and river spots were published.

A file has the lines `-round`, `-board`, `-pot` and `-reach`. The last holds 1,326 weights for
the player who acts first, then 1,326 for the button.
"""

import itertools
import math
import os
import re

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, RANKS, hand_index
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.text_files import read_text

_FIELDS = ("round", "board", "pot", "reach")
_HUNL = Betting.from_blinds()


def read_endgame(path: str | os.PathLike[str]) -> Spot:
    """Reads the spot in a file. Both players began the hand with 20,000 chips."""
    text = read_text(path)
    try:
        return parse_endgame(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_endgame(text: str) -> Spot:
    fields = _fields(text)
    round = _whole_number("round", fields["round"], 2, 4) - 1
    pot = _whole_number("pot", fields["pot"], 2, 2 * _HUNL.stack)
    betting = Betting.from_spot(
        pot=pot, stack=_HUNL.stack - pot // 2, round=round, big_blind=_HUNL.big_blind
    )
    board = FULL_DECK.parse_cards(fields["board"])
    return Spot(FULL_DECK, board, betting, _ranges(fields["reach"]))


def _fields(text: str) -> dict[str, str]:
    lines: dict[str, list[str]] = {}
    name = ""
    for number, raw_line in enumerate(text.splitlines(), 1):
        line = raw_line.partition("#")[0].strip()
        if not line:
            continue
        if start := re.match(rf"(?i)[-–]*({'|'.join(_FIELDS)})\b[\s:=]*", line):
            name = start[1].casefold()
            if name in lines:
                raise InputError(f"line {number} gives -{name} a second time; remove one of them")
            lines[name] = [line[start.end() :]]
        elif name == "reach" and not re.match("-[a-zA-Z]", line):
            lines[name].append(line)  # An editor may wrap the long line.
        else:
            raise InputError(
                f"line {number}, {quoted(line)}, is not part of an endgame; "
                "each line starts with -round, -board, -pot or -reach"
            )
    for name in _FIELDS:
        if name not in lines:
            raise InputError(f"there is no -{name} line; an endgame needs -{', -'.join(_FIELDS)}")
    return {name: " ".join(parts) for name, parts in lines.items()}


def _whole_number(name: str, text: str, least: int, most: int) -> int:
    match = re.fullmatch(r"(\d{1,9}|\d{1,3},\d{3})(\.00?)?", text)
    if not match or not least <= (number := int(match[1].replace(",", ""))) <= most:
        raise InputError(f"-{name} is {quoted(text)}; write a whole number from {least} to {most}")
    return number


def _ranges(text: str) -> NDArray[np.float64]:
    words = text.split()
    if len(words) != 2 * FULL_DECK.num_hands:
        raise InputError(
            f"-reach holds {len(words):,} weights, but needs 1,326 for each player, 2,652 in all, "
            "with spaces between them; the file may be cut off or damaged"
        )
    weights = [_weight(word, place) for place, word in enumerate(words, 1)]
    cards = [FULL_DECK.parse_card(rank + suit) for rank in RANKS for suit in "shdc"]
    file_order = [hand_index(*pair) for pair in itertools.combinations(cards, 2)]
    ranges = np.empty((2, FULL_DECK.num_hands))
    ranges[:, file_order] = np.reshape(weights, ranges.shape)
    return ranges


def _weight(word: str, place: int) -> float:
    try:
        weight = float(word.rstrip(",;").replace(",", "."))
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise InputError(f"weight {place:,} of -reach is {quoted(word)}; write a number from 0 up")
    return weight
