"""Finds what a user names as `module.function`."""

import importlib
import os
import sys
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.quoting import quoted


def is_function(name: str) -> bool:
    """Whether a player's name is of that form."""
    return "." in name.partition(":")[0]


def imported(name: str) -> Any:
    """The module is looked for in the current folder too."""
    module, _, function = name.rpartition(".")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{quoted(name)} is neither a player nor a module.function: {error}"
        ) from None
