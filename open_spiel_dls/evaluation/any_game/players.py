"""The players of any game: search, its rivals, and policies. Each makes a bot for a seat."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.poker.agents.players import parse_player
from open_spiel_dls.algorithms.search.bot import SearchBot
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.evaluation.any_game.ismcts import TimedISMCTS
from open_spiel_dls.evaluation.any_game.policies import ITERATIONS, NamedPolicy, PolicyPlayer
from open_spiel_dls.evaluation.imports import imported, is_function
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.runtime.arguments import real_number, whole_number

SEARCHERS = ("search", "ismcts", "exploiter")
_SECONDS = 0.5

Maker = Callable[[pyspiel.Game, int, int], pyspiel.Bot]  # (game, seat, seed)
_PolicyMaker = Callable[[pyspiel.Game], Any]


@dataclass(frozen=True)
class Following:
    """Plays a policy."""

    policy: _PolicyMaker

    def __call__(self, game: pyspiel.Game, seat: int, seed: int) -> pyspiel.Bot:
        return PolicyPlayer(game, seat, self.policy(game), seed)


@dataclass(frozen=True)
class Searching:
    """Searches on top of a policy; with `exploits`, for a best response to that policy."""

    policy: _PolicyMaker
    options: dict[str, Any] = field(default_factory=dict)
    exploits: bool = False

    def __call__(self, game: pyspiel.Game, seat: int, seed: int) -> pyspiel.Bot:
        policy, options = self.policy(game), self.options
        if self.exploits:
            known = {"opponent_model": policy, "model_probability": 1.0, "both_players": True}
            options = known | options
        return SearchBot(game, seat, policy, seed=seed, **options)


def make_player(player: Any, opponent: Any = None, seconds: float | None = None) -> Maker:
    """From a name, a policy or a function. An exploiter needs its `opponent`, already made.

    `seconds` is for a named searcher whose name gives it no budget.
    """
    if isinstance(player, str):
        if not is_function(player):
            return _named(player, opponent, seconds or _SECONDS)
        player = imported(player.strip())
    if hasattr(player, "action_probabilities"):
        return Following(_Given(player))
    if not callable(player):
        raise InputError(
            f"players: {player!r} is not a name, a policy, a pyspiel.Bot, a bot for each seat, "
            "or a function (game, seat, seed) that makes a bot"
        )
    return Following(_Made(player)) if _takes_only_the_game(player) else player


def _named(text: str, opponent: Any, usual_seconds: float) -> Maker:
    name, written = parse_player(text)
    options = {key: _typed(value) for key, value in written.items()}
    if name in ITERATIONS:
        policy = _policy(name, options.pop("iterations", None))
        _refuse_the_rest(name, options, "iterations")
        return Following(policy)
    if name not in SEARCHERS:
        names = ", ".join([*SEARCHERS, *ITERATIONS])
        raise InputError(f"{quoted(text)} is not a player of this game; choose from {names}")
    if not {"seconds", "iterations", "simulations"} & options.keys():
        options["seconds"] = usual_seconds
    if name == "ismcts":
        seconds, simulations = options.pop("seconds", None), options.pop("simulations", None)
        _refuse_the_rest(name, options, "seconds and simulations")
        budget: dict[str, Any] = {
            "seconds": None if seconds is None else real_number("seconds", seconds),
            "simulations": None
            if simulations is None
            else whole_number("simulations", simulations, 2),
        }
        return lambda game, seat, seed: TimedISMCTS(game, seat, seed, **budget)
    if name == "search":
        blueprint = _policy(str(options.pop("blueprint", "random")), options.pop("training", None))
    elif isinstance(opponent, Following | Searching):
        blueprint = opponent.policy
    else:
        raise InputError(
            "exploiter needs an opponent whose policy it can know: a policy, a function of the "
            f"game that makes one, search, or one of {', '.join(ITERATIONS)}"
        )
    SearchOptions.of(options)
    return Searching(blueprint, options, exploits=name == "exploiter")


def _policy(name: str, iterations: Any) -> _PolicyMaker:
    if is_function(name):
        found = imported(name)
        return _Given(found) if hasattr(found, "action_probabilities") else _Made(found)
    name = "random" if name.lower() == "uniform" else name.lower()
    if name not in ITERATIONS:
        raise InputError(
            f"blueprint: {quoted(name)} is not one of {', '.join(ITERATIONS)}, or a "
            "module.function that makes a policy from the game"
        )
    count = ITERATIONS[name] if iterations is None else whole_number("iterations", iterations)
    return NamedPolicy(name, count)


@dataclass(frozen=True)
class _Given:
    policy: Any

    def __call__(self, game: pyspiel.Game) -> Any:
        return self.policy


class _Made:
    """A user's function is called once in each process, since it may train a network."""

    def __init__(self, function: _PolicyMaker) -> None:
        self._function, self._policy = function, None

    def __call__(self, game: pyspiel.Game) -> Any:
        if self._policy is None:
            if not _takes_only_the_game(self._function):
                raise InputError("blueprint: its function must take the game, and return a policy")
            self._policy = self._function(game)
        return self._policy

    def __reduce__(self) -> tuple[type, tuple[_PolicyMaker]]:
        return _Made, (self._function,)


def _takes_only_the_game(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, 0, 0)
    except TypeError:
        return True
    except ValueError:  # One written in C++ shows no signature.
        pass
    return False


def _typed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        number = float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)
    return int(number) if number.is_integer() else number


def _refuse_the_rest(name: str, options: dict[str, Any], takes: str) -> None:
    for key in options:
        raise InputError(f"{name} has no option {key}; it takes {takes}")
