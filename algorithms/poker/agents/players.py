"""The named players. A name may carry options, as in `modicum:speed=fast:folder=runs/long`."""

import contextlib
import importlib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.poker.agents.agent import Agent
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.runtime.arguments import whole_number

SPEEDS = ("fast", "default", "paper")

# Name -> a module of `algorithms.poker` and its `maker(game, *, options)`, imported on first use.
PLAYERS = {
    "modicum": "modicum.players:modicum",
    "modicum_net": "modicum.players:modicum_net",
    "naive": "modicum.players:naive",
    "blueprint": "blueprint.agent:load_agent",
    "always_call": "agents.simple:AlwaysCall",
    "always_fold": "agents.simple:AlwaysFold",
    "random": "agents.simple:RandomAgent",
}

# Options that any player may be given. One that has no use for them never sees them.
_SHARED_OPTIONS = ("seed", "speed", "seconds", "threads")


def make_bot(
    name: str, game: pyspiel.Game, player: int, *, seed: int | None = None, **options: Any
) -> AgentBot:
    """A named player as a `pyspiel.Bot` for one seat. `options` are those of `make_agent`."""
    return AgentBot(make_agent(name, game, seed=seed or 0, **options), player, seed=seed)


def make_agent(name: str, game: pyspiel.Game, **options: Any) -> Agent:
    """A named player as an `Agent`.

    Args:
        name: One of `PLAYERS`, with any options after it. These win over the keywords.
        game: `hunl` or `nlfh`.
        **options: `seed`, `speed`, `seconds` (the most for a move) and `threads` for any player;
            `folder`, the output of `dls train`, for those that have a blueprint.
    """
    player, written = parse_player(name)
    if player == "lbr":
        raise InputError("lbr plays only in a match, where it is shown its opponent's strategy")
    if player not in PLAYERS:
        raise InputError(f"{quoted(name)} is not a player; choose from {', '.join(PLAYERS)}")
    module, maker = PLAYERS[player].split(":")
    make = getattr(importlib.import_module(f"..{module}", __package__), maker)
    return make(holdem_game(game), **accepted_options(player, make, {**options, **written}))


def parse_player(text: str) -> tuple[str, dict[str, Any]]:
    """Splits a name from its options. `blueprint:DIR` is short for `blueprint:folder=DIR`."""
    head, *settings = re.split(r":\s*(?=\w+\s*=)", text.strip())
    name, _, folder = head.partition(":")
    options: dict[str, Any] = {"folder": folder.strip()} if folder.strip() else {}
    for setting in settings:
        key, value = (part.strip() for part in setting.split("=", 1))
        is_number = re.fullmatch("[0-9]{1,18}", value) and key.lower() != "folder"
        options[key.lower()] = int(value) if is_number else value
    return name.strip().lower().replace("-", "_"), options


def accepted_options(
    player: str, make: Callable[..., Agent], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Checks the options, and keeps those that are keyword-only parameters of `make`."""
    parameters = inspect.signature(make).parameters.values()
    known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        if key not in known and key not in _SHARED_OPTIONS:
            raise InputError(f"{player} has no option {key}; it takes {', '.join(known) or 'none'}")
    whole_number("seed", given.get("seed", 0), 0)
    whole_number("threads", given.get("threads", 1))
    if "seconds" in given:
        given["seconds"] = _seconds(given["seconds"])
    if "speed" in given:
        given["speed"] = str(given["speed"]).strip().lower()
        if given["speed"] not in SPEEDS:
            raise InputError(f"speed: {quoted(given['speed'])} is not one of {', '.join(SPEEDS)}")
    return {key: value for key, value in given.items() if key in known}


def _seconds(given: object) -> float:
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = float(given.strip().lower().removesuffix("s"))
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < math.inf:
        raise InputError(f"seconds: {given!r} is not a time for a move; give a number above 0")
    return float(given)
