"""Nested search as an OpenSpiel bot, and as the policy that the bot plays."""

import math
import secrets
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.search.nested import NestedSearch
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix, Uniform
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number

_HISTORIES_A_BOT_REMEMBERS = 200_000


class SearchBot(pyspiel.Bot):
    """Plays one seat by nested depth-limited solving. `options` are those of `SearchOptions`.

    It works out what it has seen from the state given to `step`, so it needs no `inform_action`,
    and can take over a game at any point.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        player_id: int,
        blueprint: Any,
        *,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        pyspiel.Bot.__init__(self)
        self._player = whole_number("player_id", player_id, 0, 1)
        seed = secrets.randbits(64) if seed is None else whole_number("seed", seed, 0)
        self._rng = np.random.default_rng([seed, self._player, 2**32])
        checked = SearchOptions(**options)
        self._search = NestedSearch(
            game, self._player, blueprint, checked, seed, _HISTORIES_A_BOT_REMEMBERS
        )
        _load_kernels(checked)

    def player_id(self) -> int:
        """The seat."""
        return self._player

    def restart(self) -> None:
        """Begins a game. What was solved in earlier ones is kept."""
        self._search.new_game()

    def restart_at(self, state: pyspiel.State) -> None:
        """Begins a game at `state`."""
        self._search.new_game()

    def inform_action(self, state: pyspiel.State, player_id: int, action: int) -> None:
        """Ignored, since match loops also report actions that are hidden from this seat."""

    def provides_policy(self) -> bool:
        """True: see `get_policy`."""
        return True

    def get_policy(self, state: pyspiel.State) -> list[tuple[int, float]]:
        """Every legal action with its probability."""
        return _listed(self._strategy_at(state), state)

    def step(self, state: pyspiel.State) -> int:
        """Searches, and draws an action."""
        return self._strategy_at(state).pick(self._rng.random())

    def step_with_policy(self, state: pyspiel.State) -> tuple[list[tuple[int, float]], int]:
        """The policy, and an action drawn from it."""
        mix = self._strategy_at(state)
        return _listed(mix, state), mix.pick(self._rng.random())

    def _strategy_at(self, state: pyspiel.State) -> Mix:
        if state.current_player() != self._player:
            raise InputError(f"it is not player {self._player}'s turn after {state.history()}")
        return self._search.strategy_at(state)


class SearchPolicy(StrategyPolicy):
    """What `SearchBot` plays in either seat, given the same seed and options.

    It searches each public state once, when first asked, and keeps the answer.
    """

    def __init__(
        self, game: pyspiel.Game, blueprint: Any, *, seed: int = 0, **options: Any
    ) -> None:
        whole_number("seed", seed, 0)
        checked = SearchOptions(**options)
        seats = [NestedSearch(game, p, blueprint, checked, seed, math.inf) for p in (0, 1)]
        super().__init__(game, [_Searching(search) for search in seats])
        _load_kernels(checked)


class _Searching(BehaviorStrategy):
    def __init__(self, search: NestedSearch) -> None:
        super().__init__()
        self._search = search

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        return self._search.strategy_at(state)


def _listed(mix: Mix, state: pyspiel.State) -> list[tuple[int, float]]:
    legal = state.legal_actions()
    return list(zip(legal, mix.of(legal), strict=True))


def _load_kernels(options: SearchOptions) -> None:
    """Searches once in Kuhn poker, so that compiling does not eat the first move's seconds."""
    if options.seconds is None:
        return
    game = pyspiel.load_game("kuhn_poker")
    state = game.new_initial_state()
    for action in (0, 1, 0):
        state.apply_action(action)
    quick = SearchOptions(depth_limit=1, iterations=1, variant=options.variant)
    NestedSearch(game, 1, StrategyPolicy(game, [Uniform(), Uniform()]), quick, 0, 0).strategy_at(
        state
    )
