"""Nested search as an OpenSpiel bot, and as the policy that the bot plays."""

import functools
import math
import secrets
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.search.record import SearchRecord
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.search.seat import SeatSearch
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number

_HISTORIES_A_BOT_REMEMBERS = 200_000


class SearchBot(pyspiel.Bot):
    """Plays one seat by nested depth-limited solving.

    The usual option is `seconds`, for each move. `help(SearchOptions)`, from
    `open_spiel_dls.algorithms.search.search_options`, describes them all.

    It works out what it has seen from the state given to `step`, so it needs no `inform_action`,
    and can take over a game at any point.

    Attributes:
        last_search: What the last move solved; None after a forced move or a fall-back.
        blueprint, options: What it was given, by which a match's checkpoint knows it.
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
        checked = SearchOptions.of(options)
        self._search = SeatSearch(
            game, self._player, blueprint, checked, seed, _HISTORIES_A_BOT_REMEMBERS
        )
        self.blueprint, self.options = blueprint, checked
        self.last_search: SearchRecord | None = None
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
        return self._listed(self._strategy_at(state), state)

    def step(self, state: pyspiel.State) -> int:
        """Searches, and draws an action."""
        return self._strategy_at(state).pick(self._rng.random())

    def step_with_policy(self, state: pyspiel.State) -> tuple[list[tuple[int, float]], int]:
        """The policy, and an action drawn from it."""
        mix = self._strategy_at(state)
        return self._listed(mix, state), mix.pick(self._rng.random())

    def _strategy_at(self, state: pyspiel.State) -> Mix:
        if state.current_player() != self._player and not state.is_simultaneous_node():
            advice = "; first apply one of state.chance_outcomes()" * state.is_chance_node()
            raise InputError(
                f"it is not player {self._player}'s turn after {state.history()}{advice}"
            )
        self.last_search = None
        mix, self.last_search = self._search.decide(state)
        return mix

    def _listed(self, mix: Mix, state: pyspiel.State) -> list[tuple[int, float]]:
        legal = state.legal_actions(self._player)
        return list(zip(legal, mix.of(legal), strict=True))


class SearchPolicy(Policy):
    """What `SearchBot` plays in either seat, given the same seed and options.

    It searches when first asked, and keeps the answer. It has the attributes of `SearchBot`.
    """

    def __init__(
        self, game: pyspiel.Game, blueprint: Any, *, seed: int = 0, **options: Any
    ) -> None:
        whole_number("seed", seed, 0)
        checked = SearchOptions.of(options)
        self._seats = [SeatSearch(game, p, blueprint, checked, seed, math.inf) for p in (0, 1)]
        super().__init__(game, [0, 1])
        self._answers: dict[Hashable, tuple[Mix, SearchRecord | None]] = {}
        self.blueprint, self.options = blueprint, checked
        self.last_search: SearchRecord | None = None
        _load_kernels(checked)

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Lists every legal action, those of probability zero too."""
        player = state.current_player() if player_id is None else player_id
        if player < 0 or not (legal := state.legal_actions(player)):
            return {}
        search = self._seats[player]
        key = (player, search.infoset(state))
        if key not in self._answers:
            self._answers[key] = search.decide(state)
        mix, self.last_search = self._answers[key]
        return dict(zip(legal, mix.of(legal), strict=True))


def _load_kernels(options: SearchOptions) -> None:
    """Searches in Kuhn poker, so that compiling does not eat the first move's seconds."""
    if options.seconds is not None:
        _search_kuhn_poker(options.variant)


@functools.cache
def _search_kuhn_poker(variant: str) -> None:
    game = pyspiel.load_game("kuhn_poker")
    state = game.new_initial_state()
    for action in (0, 1, 0):
        state.apply_action(action)
    for roots in (None, 3):
        quick = SearchOptions(
            depth_limit=1, iterations=1, variant=variant, roots=roots, max_nodes=1000
        )
        SeatSearch(game, 1, pyspiel.UniformPolicy(), quick, 0, 0).decide(state)
