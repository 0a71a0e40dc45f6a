"""The one list of named players, and what becomes of the players that users bring.

At a table a player is an `Agent`, in hold'em, or else a function that makes a bot for a seat.
"""

import functools
import importlib
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.poker.agents import players as agents
from open_spiel_dls.algorithms.poker.agents.agent import Agent
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot, AgentPolicy
from open_spiel_dls.algorithms.poker.agents.players import parse_player
from open_spiel_dls.algorithms.search.bot import SearchBot
from open_spiel_dls.algorithms.search.search_options import MMD, SearchOptions
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.policies import UserStrategy
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.algorithms.training.front import load
from open_spiel_dls.evaluation.ismcts import ISMCTSBot
from open_spiel_dls.evaluation.local_best_response import LocalBestResponse
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.deadline import Deadline

BotMaker: TypeAlias = Callable[[pyspiel.Game, int, int], pyspiel.Bot]  # (game, seat, seed)
Seated: TypeAlias = Agent | BotMaker
Player: TypeAlias = str | Seated | pyspiel.Bot | Sequence[pyspiel.Bot]  # Or a policy.

_PolicyMaker: TypeAlias = Callable[[pyspiel.Game], Any]
_SECONDS = 0.5  # A move, for a searcher that is given no budget.


@dataclass(frozen=True)
class Seating:
    """What a named player is offered. Options after its name win over these."""

    game: pyspiel.Game
    seed: int = 0
    speed: str = "default"
    seconds: float | None = None
    threads: int | None = None
    opponent: Seated | None = None
    policies: dict[tuple[str, int], _PolicyMaker] = field(default_factory=dict)  # Shared by both.

    @property
    def agent_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("seed", "speed", "seconds", "threads")}


class PolicyPlayer(pyspiel.Bot):
    """Draws from a policy, which is checked, and is uniform where it has no entry."""

    def __init__(self, game: pyspiel.Game, player: int, policy: Any, seed: int) -> None:
        pyspiel.Bot.__init__(self)
        self._turns, self._player, self._rng = TurnBased(game), player, np.random.default_rng(seed)
        self.policy, self.last_mix = policy, Mix([0], [1.0])
        if self._turns.game is not game:
            policy = self._turns.policy(policy)
        self._strategy = UserStrategy(self._turns.game, policy, "players")

    def restart(self) -> None:
        """It keeps nothing of a game."""

    def provides_policy(self) -> bool:
        return True

    def step(self, state: pyspiel.State) -> int:
        if hasattr(self.policy, "last_search"):  # It must be asked, for its record of this move.
            chances = self.policy.action_probabilities(state, self._player)
            self.last_mix = Mix(list(chances), list(chances.values()))
            self.last_search = self.policy.last_search
        else:
            self.last_mix = self._strategy.mix(self._turns.state(state, self._player))
        return self.last_mix.pick(self._rng.random())

    def step_with_policy(self, state: pyspiel.State) -> tuple[list[tuple[int, float]], int]:
        action = self.step(state)
        return list(zip(self.last_mix.actions, self.last_mix.probabilities, strict=True)), action


@dataclass(frozen=True)
class Following:
    """Plays a policy."""

    policy: _PolicyMaker

    def __call__(self, game: pyspiel.Game, seat: int, seed: int) -> pyspiel.Bot:
        return PolicyPlayer(game, seat, self.policy(game), seed)


@dataclass(frozen=True)
class Searching:
    """Searches on top of a policy."""

    policy: _PolicyMaker
    options: dict[str, Any]

    def __call__(self, game: pyspiel.Game, seat: int, seed: int) -> pyspiel.Bot:
        return SearchBot(game, seat, self.policy(game), seed=seed, **self.options)


@dataclass(frozen=True)
class GivenPolicy:
    """A policy that exists already."""

    policy: Any

    def __call__(self, game: pyspiel.Game) -> Any:
        return self.policy


class MadePolicy:
    """A function of the game that is called once in each process, since it may train."""

    def __init__(self, function: _PolicyMaker, is_named: bool = False) -> None:
        self._function, self.is_named, self._policy = function, is_named, None

    def __call__(self, game: pyspiel.Game) -> Any:
        if self._policy is None:
            self._policy = self._function(game)
        return self._policy

    def __reduce__(self) -> tuple[Any, ...]:
        return MadePolicy, (self._function, self.is_named)


class _SampledAverage:
    """OpenSpiel's outcome-sampling MCCFR. Its policy dangles unless the solver is kept."""

    def __init__(self, game: pyspiel.Game, iterations: int) -> None:
        require_solvable(game)
        self.game, self._solver = game, pyspiel.OutcomeSamplingMCCFRSolver(game, seed=0)
        for _ in range(iterations):
            self._solver.run_iteration()
        self.action_probabilities = self._solver.average_policy().action_probabilities


# Name -> how it is made from a turn-based game and a number of iterations, and the usual number.
_POLICIES: dict[str, tuple[Callable[[pyspiel.Game, int], Any], int]] = {
    "random": (lambda game, _: pyspiel.UniformPolicy(), 0),
    "cfr": (lambda game, count: CFRSolver(game).solve(count).average_policy(), 1000),
    "mccfr": (_SampledAverage, 100_000),
}


def _policy(name: str, iterations: Any, seating: Seating) -> _PolicyMaker:
    """From a policy's name, a folder of `dls train`, or a `module.function`."""
    known = "random" if name.lower() == "uniform" else name.lower()
    if known in _POLICIES:
        make, usual = _POLICIES[known]
        count = usual if iterations is None else whole_number("iterations", iterations)
        made = MadePolicy(lambda game: make(TurnBased(game).game, count), is_named=True)
        return seating.policies.setdefault((known, count), made)
    if os.sep in name or os.path.isdir(os.path.expanduser(name)):
        return GivenPolicy(load(name, game=seating.game))
    if not _is_function(name):
        raise InputError(
            f"blueprint: {quoted(name)} is not one of {', '.join(_POLICIES)}, a folder from "
            "dls train, or a module.function that makes a policy from the game"
        )
    found = _imported(name)
    if hasattr(found, "action_probabilities"):
        return GivenPolicy(found)
    if not _takes_only_the_game(found):
        raise InputError("blueprint: its function must take the game, and return a policy")
    return MadePolicy(found)


def _agent(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    return agents.make_agent(_spelt(name, options), seating.game, **seating.agent_options)


def _lbr(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    if not isinstance(seating.opponent, Agent):
        raise InputError(
            "lbr plays only in a match, against an opponent that shows its strategy: an Agent, "
            f"or one of {', '.join(agents.PLAYERS)}"
        )
    given = agents.accepted_options(name, LocalBestResponse, {**seating.agent_options, **options})
    return LocalBestResponse(seating.opponent, **given)


def _named_policy(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    _require_only(name, options, "iterations")
    return Following(_policy(name, _typed(options.get("iterations")), seating))


def _trained(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    _require_only(name, options, "folder")
    if "folder" not in options:
        raise InputError("blueprint: name a folder from dls train, as in blueprint:runs/hex")
    return Following(GivenPolicy(load(options["folder"], game=seating.game)))


def _search(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    source = options.pop("blueprint", None) or options.pop("folder", "random")
    blueprint = _policy(str(source), _typed(options.pop("training", None)), seating)
    options = _with_budget(options, seating)
    SearchOptions.of(options)
    return Searching(blueprint, options)


def _mmd(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    return _search(name, {**MMD, **options}, seating)


def _exploiter(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    """Learns for `training` seconds. With options of search's, it searches on top of that."""
    from open_spiel_dls.evaluation.attack import Attack  # It needs torch.

    if seating.opponent is None:
        raise InputError("exploiter plays only in a match, against a player of another kind")
    training = _typed(options.pop("training", None))
    seconds = None if training is None else real_number("training", training)
    options = options and _with_budget(options, seating)
    SearchOptions.of(options)
    attack = Attack(seating.game, seating.opponent, "its opponent", seating.seed)
    attack.learn(Deadline.after(attack.usual_seconds if seconds is None else seconds))
    response = MadePolicy(GivenPolicy(attack.attacker()), is_named=True)
    if not options:
        return Following(response)
    return Searching(response, {"opponent_model": attack.model(), "model_probability": 1} | options)


def _ismcts(name: str, options: dict[str, Any], seating: Seating) -> Seated:
    _require_only(name, options, "seconds", "simulations")
    checks: dict[str, Any] = {"seconds": real_number, "simulations": whole_number}
    budget = {key: checks[key](key, value) for key, value in _with_budget(options, seating).items()}
    return functools.partial(ISMCTSBot, **budget)


_Make: TypeAlias = Callable[[str, dict[str, Any], Seating], Seated]


class NamedPlayer(NamedTuple):
    """How a name is made into a player, in hold'em and in other games; None where it has none."""

    holdem: _Make | None
    elsewhere: _Make | None
    responds: bool = False  # It is made after its opponent, whom it is shown.


PLAYERS = {
    "search": NamedPlayer(_search, _search),
    "mmd": NamedPlayer(_mmd, _mmd),
    "ismcts": NamedPlayer(_ismcts, _ismcts),
    "exploiter": NamedPlayer(_exploiter, _exploiter, responds=True),
    **dict.fromkeys(agents.PLAYERS, NamedPlayer(_agent, None)),
    "blueprint": NamedPlayer(_agent, _trained),
    "random": NamedPlayer(_agent, _named_policy),
    "cfr": NamedPlayer(None, _named_policy),
    "mccfr": NamedPlayer(None, _named_policy),
    "lbr": NamedPlayer(_lbr, None, responds=True),
}


def players_of(*, holdem: bool) -> dict[str, _Make]:
    """The names that one kind of game has."""
    makers = {name: each.holdem if holdem else each.elsewhere for name, each in PLAYERS.items()}
    return {name: make for name, make in makers.items() if make}


def make_players(players: Sequence[Player], seating: Seating) -> tuple[Seated, Seated]:
    """Both players of a match."""
    if isinstance(players, str) or not isinstance(players, Sequence) or len(players) != 2:
        raise InputError(
            f"players: a match takes two, such as blueprint and random, not {players!r}"
        )
    made: dict[int, Seated] = {}
    for who in sorted((0, 1), key=lambda who: _responds(players[who])):
        offered = replace(seating, seed=2 * seating.seed + who, opponent=made.get(1 - who))
        made[who] = make_player(players[who], offered)
    return made[0], made[1]


def make_player(player: Any, seating: Seating) -> Seated:
    """From anything that `play_match` takes as a player."""
    game = seating.game
    if is_named(player):
        (name, options), makers = parse_player(player), players_of(holdem=_is_holdem(game))
        if name not in makers:
            raise InputError(
                f"{quoted(player)} is not a player of this game; choose from {', '.join(makers)}"
            )
        return makers[name](name, options, seating)
    player = _imported(player.strip()) if isinstance(player, str) else _unwrapped(player)
    if isinstance(player, SearchBot):
        raise InputError(
            "players: a SearchBot keeps to one seat, and a match exchanges them; give "
            "dls.SearchPolicy(game, blueprint, ...), or a bot for each seat"
        )
    if is_live_bot(player):
        bots = player if isinstance(player, list | tuple) else (player, player)
        return lambda game, seat, seed: bots[seat]
    if isinstance(player, Agent):
        if not _is_holdem(game) or _rules(player.game) != _rules(game):
            raise InputError(f"{name_of(player)} was made for {player.game}, not for {game}")
        return player
    if hasattr(player, "action_probabilities"):
        return Following(GivenPolicy(player))
    if not callable(player):
        raise InputError(
            f"players: {player!r} is not a name, a policy, an Agent, a pyspiel.Bot, a bot for "
            "each seat, or a function (game, seat, seed) that makes a bot"
        )
    return Following(MadePolicy(player)) if _takes_only_the_game(player) else player


def is_named(player: Any) -> bool:
    """Whether it is meant as one of `PLAYERS`."""
    return isinstance(player, str) and not _is_function(player)


def is_live_bot(player: Any) -> bool:
    """Whether it is a bot that already exists, and so can play only in this process."""
    if isinstance(player, list | tuple):
        return len(player) == 2 and all(isinstance(bot, pyspiel.Bot) for bot in player)
    return isinstance(_unwrapped(player), pyspiel.Bot)


def name_of(player: Any) -> str:
    """A spelling that is the same whenever the player is."""
    if is_named(player):
        return _spelt(*parse_player(player))
    if isinstance(player, str):
        return player.strip()
    player = _unwrapped(player[0] if isinstance(player, list | tuple) else player)
    return getattr(player, "__name__", type(player).__name__)


def _spelt(name: str, options: dict[str, Any]) -> str:
    return ":".join([name, *(f"{key}={value}" for key, value in sorted(options.items()))])


def _unwrapped(player: Any) -> Any:
    return player.agent if isinstance(player, AgentBot | AgentPolicy) else player


def _is_holdem(game: pyspiel.Game) -> bool:
    return isinstance(game, HoldemGame)


def _rules(game: HoldemGame) -> tuple[object, ...]:
    return game.deck, game.start, game.abstraction


def _responds(player: Player) -> bool:
    named = PLAYERS.get(parse_player(player)[0]) if isinstance(player, str) else None
    return named is not None and named.responds


def _is_function(name: str) -> bool:
    return "." in name.partition(":")[0]


def _imported(name: str) -> Any:
    """A `module.function`. The module is looked for in the current folder too."""
    module, _, function = name.rpartition(".")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{quoted(name)} is neither a player nor a module.function: {error}"
        ) from None


def _takes_only_the_game(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, 0, 0)
    except TypeError:
        return True
    except ValueError:  # One written in C++ shows no signature.
        pass
    return False


def _with_budget(options: dict[str, Any], seating: Seating) -> dict[str, Any]:
    typed = {key: _typed(value) for key, value in options.items()}
    if {"seconds", "iterations", "simulations"} & typed.keys():
        return typed
    return typed | {"seconds": seating.seconds or _SECONDS}


def _typed(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        number = float(value)
    except ValueError:
        return {"true": True, "false": False}.get(value.lower(), value)
    return int(number) if number.is_integer() else number


def _require_only(name: str, options: dict[str, Any], *takes: str) -> None:
    for key in options.keys() - takes:
        raise InputError(f"{name} has no option {key}; it takes {' and '.join(takes)}")
