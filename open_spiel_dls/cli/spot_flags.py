"""The flags that describe a poker spot, read as people type them."""

import contextlib
import math
import os
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from absl import flags
from numpy.typing import NDArray

from open_spiel_dls.cli.typed_numbers import parse_whole
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, round_of_board
from open_spiel_dls.games.poker.endgames import read_endgame
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.text_files import read_text

Value = TypeVar("Value")

_SPOT_FLAGS = {
    "board": "The 3, 4 or 5 board cards, as in QsJh2h.",
    "pot": "Chips in the pot.",
    "stack": "Chips that each player has behind.",
    "oop": "The range of the player who acts first, as in QQ+,AKs,AQo:0.5, or a file with it.",
    "ip": "The range of the player who acts second, or a file with it.",
}


def define_spot_flags(values: flags.FlagValues) -> None:
    for name, meaning in _SPOT_FLAGS.items():
        flags.DEFINE_string(name, None, meaning, flag_values=values)
    flags.DEFINE_string(
        "endgame", None, "An endgame file, in place of the flags above.", flag_values=values
    )
    flags.DEFINE_string(
        "big_blind", None, "The least bet: 1 chip, or 100 with --endgame.", flag_values=values
    )


def read_spot(values: flags.FlagValues) -> Spot:
    spot = _spot_of_flags(values) if values.endgame is None else _spot_of_endgame(values)
    if values.big_blind is None:
        return spot
    least = read_flag(values, "big_blind", _chips)
    betting = spot.betting._replace(big_blind=least, last_raise=least)
    return Spot(spot.deck, spot.board, betting, spot.ranges)


def read_flag(values: flags.FlagValues, name: str, parse: Callable[[str], Value]) -> Value:
    """Parses a flag's text, and puts the flag's name before any complaint."""
    try:
        return parse(values[name].value)
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None


def parse_percent(text: str) -> float:
    try:
        percent = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        percent = math.nan
    if not 0 <= percent < math.inf:
        raise InputError(f"{quoted(text)} is not a percentage from 0 up; write 0.1 or 0.1%")
    return percent


def _spot_of_endgame(values: flags.FlagValues) -> Spot:
    for name in _SPOT_FLAGS:
        if values[name].value is not None:
            raise InputError(f"--{name}: the --endgame file sets it already; give one or the other")
    spot = read_flag(values, "endgame", read_endgame)
    if spot.betting.is_over:
        raise InputError(f"--endgame: {values.endgame}: both players are all-in; lower its -pot")
    return spot


def _spot_of_flags(values: flags.FlagValues) -> Spot:
    if missing := [f"--{name}" for name in _SPOT_FLAGS if values[name].value is None]:
        raise InputError(
            f"the spot needs {', '.join(missing)}; give --endgame=FILE, or a whole spot, as in "
            "--board=QsJh2h3d3c --pot=600 --stack=2400 --oop=QQ+,AK --ip=TT+,AQs+"
        )
    board = read_flag(values, "board", _board)
    pot, stack = (read_flag(values, name, _chips) for name in ("pot", "stack"))
    ranges = np.array([read_flag(values, name, _range) for name in ("oop", "ip")])
    for name, weights in zip(("oop", "ip"), ranges, strict=True):
        if weights.any() and not weights[FULL_DECK.live_hands(board)].any():
            raise InputError(
                f"--{name}: the board {FULL_DECK.cards_text(board)} blocks every hand in "
                f"{quoted(values[name].value)}; add a hand without those cards"
            )
    betting = Betting.from_spot(pot=pot, stack=stack, round=round_of_board(board))
    return Spot(FULL_DECK, board, betting, ranges)


def _board(text: str) -> tuple[int, ...]:
    board = FULL_DECK.parse_cards(text)
    if not 3 <= len(board) <= 5:
        raise InputError(f"{quoted(text)} is {len(board)} cards; give 3, 4 or 5, as in QsJh2h")
    return board


def _chips(text: str) -> int:
    chips = 0
    with contextlib.suppress(ValueError):
        chips = parse_whole(re.sub(r"^\$|\.00?$", "", text.strip()))
    if not 0 < chips < 10**12:
        raise InputError(
            f"{quoted(text)} is not a whole number of chips above 0; "
            "for amounts in big blinds, multiply them all by 100"
        )
    return chips


def _range(text: str) -> NDArray[np.float64]:
    path = os.path.expanduser(text)
    if os.path.exists(path) and not os.path.isdir(path):
        contents = read_text(text)
        try:
            return parse_range(contents)
        except InputError as error:
            raise InputError(f"{text}: {error}") from None
    try:
        return parse_range(text)
    except InputError:
        if re.fullmatch(r"[^,\[]*([/\\][^,\[]*|\.[a-zA-Z]{2,5})", text[:4096]):
            raise InputError(f"{text}: no such file; give a range file or range text") from None
        raise
