"""Loads a game from a string that a person typed."""

import difflib
import importlib
import re
from contextlib import suppress

import pyspiel

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted


def load_game(typed: str) -> pyspiel.Game:
    """Forgives case and spaces, and makes a simultaneous-move game turn-based."""
    name, bracket, parameters = typed.strip().partition("(")
    name = name.strip().lower()
    if name not in pyspiel.registered_names() or "python_" in parameters:
        _register_python_games()
    names = pyspiel.registered_names()
    if name not in names:
        close = [n for n in names if name and n.startswith(name)]
        close = close or difflib.get_close_matches(name, names)
        hint = f"did you mean {' or '.join(close)}?" if close else "see pyspiel.registered_names()"
        raise InputError(f"game: OpenSpiel has no game {name!r}; {hint}")
    # Spaces inside a value, as in universal_poker's `blind=100 50`, have a meaning.
    parameters = re.sub(r"\s*([(),=])\s*", r"\1", bracket + parameters)
    parameters = re.sub(r"=(true|false)\b", lambda m: "=" + m[1].title(), parameters, flags=re.I)
    try:
        game = pyspiel.load_game(name + parameters)
    except (pyspiel.SpielError, IndexError) as error:
        raise InputError(f"game: {typed}: {' '.join(str(error).split())}") from None
    if game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
        return pyspiel.convert_to_turn_based(game)
    return game


def reloaded(string: str) -> pyspiel.Game:
    """The game whose `str` this is, in a process that may not have met it."""
    _register_python_games()
    return pyspiel.load_game(string)


def _register_python_games() -> None:
    """Only when one may be wanted: they take a second to import."""
    with suppress(ImportError):
        importlib.import_module("open_spiel.python.games")


def short_name(game: pyspiel.Game) -> str:
    """The game's name without its parameters; for a turn-based form, that of the game inside."""
    return str(game).removeprefix("turn_based_simultaneous_game(game=").partition("(")[0]


def holdem_game(game: pyspiel.Game | str) -> HoldemGame:
    """The game, loaded if it is a string such as `hunl(ranks=5,suits=2)`. Refuses any other."""
    if isinstance(game, str):
        text = re.sub(r"\s+", "", game).lower()
        if text.partition("(")[0] in ("hunl", "nlfh"):
            game = load_game(text)
    if not isinstance(game, HoldemGame):
        raise InputError(f"game {quoted(str(game))}: poker agents play only hunl and nlfh")
    return game
