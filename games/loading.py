"""Loads a game from a string that a person typed, or that another process sent."""

import difflib
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import pyspiel

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted

_GAME_MODULES: list[str] = []  # Like the games that they register, they are the whole process's.


def load_game(typed: str) -> pyspiel.Game:
    """Forgives case and spaces, and makes a simultaneous-move game turn-based."""
    name, bracket, parameters = typed.strip().partition("(")
    name = name.strip().lower()
    name = {known.lower(): known for known in pyspiel.registered_names()}.get(name, name)
    if name not in pyspiel.registered_names() or "python_" in parameters:
        _register_python_games()
    names = pyspiel.registered_names()
    if name not in names:
        close = [n for n in names if name and n.startswith(name)]
        close = close or difflib.get_close_matches(name, names)
        hint = "see pyspiel.registered_names(), or name the module of your own in --game_module"
        hint = f"did you mean {' or '.join(close)}?" if close else hint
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


def import_game_module(typed: str) -> None:
    """Imports a module that registers games, by its name or its path. Workers import it too."""
    name, folder = typed.strip(), Path.cwd()
    if name.endswith(".py") or os.sep in name:
        path = Path(name).expanduser().resolve()
        name, folder = path.name.removesuffix(".py"), path.parent
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(name)
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"--game_module: {quoted(typed)} cannot be imported: {error}") from None
    if (own := folder / f"{name}.py").is_file() and getattr(module, "__file__", "") != str(own):
        raise InputError(f"--game_module: Python has another module named {name}; rename {own}")
    _GAME_MODULES.append(name)


def reloaded(string: str, modules: Sequence[str] = ()) -> pyspiel.Game:
    """The game whose `str` this is, in a process that may not have met it."""
    for module in modules:
        importlib.import_module(module)
    if "python_" in string or string.partition("(")[0] not in pyspiel.registered_names():
        _register_python_games()
    return pyspiel.load_game(string)


def pickled(value: object) -> bytes:
    """For another process. A game goes by its name, with the modules that register it."""
    with io.BytesIO() as file:
        _GamePickler(file).dump(value)
        return file.getvalue()


class _GamePickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, pyspiel.Game) or type(value).__reduce__ is not object.__reduce__:
            return super().reducer_override(value)
        names = {*re.findall(r"(\w+)\(", str(value))}
        if "efg_game()" in str(value) or not names <= {*pyspiel.registered_names()}:
            raise TypeError(f"{value} cannot be loaded by its name")
        own = {type(value).__module__} - {"__main__", "pyspiel"}
        return reloaded, (str(value), [*_GAME_MODULES, *own])


def _register_python_games() -> None:
    """Only when one may be wanted: they take a second to import."""
    with suppress(ImportError):
        importlib.import_module("open_spiel.python.games")


def short_name(game: pyspiel.Game) -> str:
    """The game's name without its parameters; for a turn-based form, that of the game inside."""
    return str(game).removeprefix("turn_based_simultaneous_game(game=").partition("(")[0]


def names_holdem(typed: str) -> bool:
    """Whether a game string is one of the two that poker agents play."""
    return re.sub(r"\s+", "", typed).lower().partition("(")[0] in ("hunl", "nlfh")


def holdem_game(game: pyspiel.Game | str) -> HoldemGame:
    """The game, loaded if it is a string such as `hunl(ranks=5,suits=2)`. Refuses any other."""
    if isinstance(game, str) and names_holdem(game):
        game = load_game(re.sub(r"\s+", "", game).lower())
    if not isinstance(game, HoldemGame):
        raise InputError(f"game {quoted(str(game))}: poker agents play only hunl and nlfh")
    return game
