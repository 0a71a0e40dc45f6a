"""Pickles what a searcher was given, much of which OpenSpiel cannot pickle itself."""

import importlib
import io
import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle
import pyspiel

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import reloaded


class _UncopyableError(InputError, pickle.PicklingError):
    """Also what `pickle` raises."""


def pickled(parts: Mapping[str, Any]) -> bytes:
    """For `pickle.loads`. An error names the part at fault."""
    try:
        return _dumps(dict(parts))
    except (pickle.PicklingError, TypeError):
        for name, part in parts.items():
            try:
                _dumps(part)
            except (pickle.PicklingError, TypeError) as error:
                raise _UncopyableError(f"{name}: it cannot be copied: {error}") from None
        raise


def _dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is pyspiel.UniformPolicy:
            return kind, ()
        if kind is pyspiel.TabularPolicy:
            return kind, (value.policy_table(),)
        if kind is pyspiel.Policy:
            raise TypeError("it points into a C++ solver; give its tabular_average_policy()")
        if isinstance(value, pyspiel.Game) and kind.__reduce__ is object.__reduce__:
            if not _loads_by_name(value):
                raise TypeError(f"OpenSpiel cannot load {value} by name; register it")
            return _game_named, (str(value), kind.__module__)
        return super().reducer_override(value)


def _loads_by_name(game: pyspiel.Game) -> bool:
    try:
        is_registered = game.get_type().short_name in pyspiel.registered_names()
        return is_registered and type(pyspiel.load_game(str(game))) is type(game)
    except (pyspiel.SpielError, IndexError):
        return False


def _game_named(name: str, module: str) -> pyspiel.Game:
    importlib.import_module(module)  # It registers a game written in Python.
    return reloaded(name)
