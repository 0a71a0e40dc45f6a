"""Tells games and players apart by what they do, so that a checkpoint resumes only with its own.

A name says nothing of a user's game or player: its code, table or weights may have changed. So it
plays some seeded games against random play, and what it does there is stored with the checkpoint.
"""

import itertools
import math
import random
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls import __version__
from open_spiel_dls.algorithms.poker.agents.agent import Agent, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot
from open_spiel_dls.algorithms.search.bot import SearchBot, SearchPolicy
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.evaluation.players import (
    Following,
    GivenPolicy,
    PolicyPlayer,
    Seated,
    Seating,
    is_named,
    make_player,
    name_of,
)
from open_spiel_dls.evaluation.table import Move, Table
from open_spiel_dls.games.turn_based import TurnBased

Trial = list[list[float]]  # For each game that was played, a number for each thing that was done.

_FEWEST_GAMES, _MOST_GAMES, _CPU_SECONDS = 2, 1000, 0.5  # Of one trial.
_TOLERANCE = 1e-4  # A network rounds differently on another machine.
_STANDARD_ERRORS = 4  # By which the trials of a player that does not repeat itself may differ.


class Identity(NamedTuple):
    """What a game or a player is known by."""

    name: str
    fingerprint: str = ""  # What it says of itself.
    games: Callable[[], Iterator[list[float]]] | None = None  # None if the rest says it all.

    def trials(self, count: int | None = None) -> list[Trial]:
        """Two of the same games, which show whether it repeats itself; by default, a moment's."""
        if self.games is None:
            return []
        with warnings.catch_warnings(action="ignore"):
            games = self.games()
            first = list(itertools.islice(games, count or _FEWEST_GAMES))
            stop = time.process_time() + _CPU_SECONDS
            while count is None and len(first) < _MOST_GAMES and time.process_time() < stop:
                first.append(next(games))
            return [first, list(itertools.islice(self.games(), len(first)))]

    def has_changed(self, earlier: list[Trial]) -> bool:
        """Exactly, if it repeats itself. One on a clock or with no seed is compared by a test."""
        if not earlier or self.games is None:
            return bool(earlier) != bool(self.games)
        (a, b), (c, d) = earlier, self.trials(len(earlier[0]))
        if _repeats(a, b) and _repeats(c, d):
            return not _repeats(a, c)
        # The maximum mean discrepancy (Gretton et al., 2012), with a term for each game.
        across = sum(_agreement(then, now) for then in (a, b) for now in (c, d))
        terms = _agreement(a, b) + _agreement(c, d) - across / 2
        return bool(terms.sum() > _STANDARD_ERRORS * np.linalg.norm(terms))


def game_identity(game: pyspiel.Game) -> Identity:
    """By its moves, chances and returns, and by which turns a player can tell apart."""
    return Identity(f"the game {game}", games=partial(random_games, game))


def player_identity(given: Any, player: Seated, game: pyspiel.Game) -> Identity:
    """`player` is what `make_player` made of `given`."""
    name = f"the player {name_of(given)}"
    if not (is_named(given) or isinstance(player, Agent)):
        bot = player(game, 0, 0)
        inner = bot.policy if isinstance(bot, PolicyPlayer) else bot
        if isinstance(inner, SearchBot | SearchPolicy):  # Search is too slow to try, and noisy.
            return Identity(name, _settings_of(inner), partial(_games_of_policies, inner, game))
        if not isinstance(bot, AgentBot):
            fingerprint = str(getattr(inner, "fingerprint", ""))
            return Identity(name, fingerprint, partial(_games_of, player, game))
        player = bot.agent
    if isinstance(player, Agent):
        clock = f" in {player.seconds:g} s" if player.seconds else ""
        is_known = is_named(given) or bool(clock and player.fingerprint)
        games = None if is_known else partial(_games_of, player, game)
        return Identity(name, str(player.fingerprint).removesuffix(clock) + clock, games)
    fingerprint = "" if isinstance(player, Following) else f"search of version {__version__}"
    policy = getattr(player, "policy", None)
    if policy is None or getattr(policy, "is_named", False):
        return Identity(name, fingerprint)
    return Identity(name, fingerprint, partial(_games_of, Following(policy), game))


def random_games(game: pyspiel.Game) -> Iterator[list[float]]:
    """A checksum of each of endless seeded games."""
    game, rng, infosets = TurnBased(game).game, random.Random(0), dict[str, int]()
    kind = game.get_type()
    views = ["information_state_string"] * kind.provides_information_state_string
    views += ["observation_string"] * kind.provides_observation_string
    while True:
        state, seen = game.new_initial_state(), []
        while legal := state.legal_actions():
            seen += [player := state.current_player(), *legal]
            if state.is_chance_node():
                seen += [chance for _, chance in state.chance_outcomes()]
            elif views:  # The wording of a string may change, so it is known by when it first came.
                seen.append(infosets.setdefault(getattr(state, views[0])(player), len(infosets)))
            state.apply_action(legal[int(rng.random() * len(legal))])
        yield [zlib.crc32((np.round([*seen, *state.returns()], 9) + 0.0).tobytes())]


def _games_of(player: Seated, game: pyspiel.Game) -> Iterator[list[float]]:
    table = Table(game, (player, make_player("random", Seating(game))), ("a player", "random"), 0)
    for hand in table.hands(range(_MOST_GAMES)):
        yield [_mark(move) for move in hand.moves if move.seat == hand.number % 2]


def _games_of_policies(
    searcher: SearchBot | SearchPolicy, game: pyspiel.Game
) -> Iterator[list[float]]:
    """Its blueprint, and any policies among its options, play by turns."""
    options = [
        each if isinstance(each, list | tuple) else [each]
        for each in vars(searcher.options).values()
    ]
    parts = [searcher.blueprint, *itertools.chain(*options)]
    policies = [Following(GivenPolicy(p)) for p in parts if hasattr(p, "action_probabilities")]
    return itertools.chain.from_iterable(zip(*(_games_of(p, game) for p in policies), strict=True))


def _mark(move: Move) -> float:
    """A number that any change of the move's probabilities, or else of its action, will move."""
    strategy = move.strategy or Mix([move.action], [1.0])
    chances = np.asarray(strategy.probabilities, float)
    if isinstance(strategy, RangeStrategy):
        chances = chances @ np.cos(np.arange(chances.shape[1]))
    return round(float(np.cos(strategy.actions) @ chances), 6)


def _settings_of(searcher: SearchBot | SearchPolicy) -> str:
    given = (f"{name}={value!r}" for name, value in vars(searcher.options).items() if value)
    return re.sub(r" at 0x\w+", "", f"search of version {__version__} with {', '.join(given)}")


def _agreement(first: Trial, second: Trial) -> Any:
    """[game]: for how many numbers the two are alike from the start."""
    alike = partial(math.isclose, rel_tol=0, abs_tol=_TOLERANCE)
    pairs = zip(first, second, strict=True)
    return np.array([sum(itertools.takewhile(bool, map(alike, a, b))) for a, b in pairs])


def _repeats(first: Trial, second: Trial) -> bool:
    lengths = [max(len(a), len(b)) for a, b in zip(first, second, strict=True)]
    return bool((_agreement(first, second) == lengths).all())
