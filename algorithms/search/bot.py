"""Nested search as an OpenSpiel bot, and as the policy that the bot plays."""

import functools
import math
import pickle
import secrets
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.search.pickling import pickled
from open_spiel_dls.algorithms.search.record import SearchRecord
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.search.seat import SeatSearch
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number

_HISTORIES_A_BOT_REMEMBERS = 200_000
# More notice a smaller change of a policy. A judge asks far more often than a match.
_TURNS_A_BOT_WATCHES, _TURNS_A_POLICY_WATCHES = 8, 1


class SearchBot(pyspiel.Bot):
    """Plays one seat by nested depth-limited solving.

    The usual option is `seconds`, for each move. `help(SearchOptions)`, from
    `open_spiel_dls.algorithms.search.search_options`, describes them all.

    It works out what it has seen from the state given to `step`, so it needs no `inform_action`,
    and can take over a game at any point. Each game has its own luck: one begins at `restart`, or
    when `step` finds that the bot has made no more moves than at the last `step`.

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
        self._seed = secrets.randbits(64) if seed is None else whole_number("seed", seed, 0)
        self._rng = np.random.default_rng([self._seed, self._player, 2**32])
        self.game, self.blueprint, self.options = game, blueprint, SearchOptions.of(options)
        self.last_search: SearchRecord | None = None
        self._has_begun, self._moves_made = False, 0
        self._prepare()

    def _prepare(self) -> None:
        given = (self.game, self._player, self.blueprint, self.options, self._seed)
        self._search = SeatSearch(*given, _HISTORIES_A_BOT_REMEMBERS, _TURNS_A_BOT_WATCHES)
        _load_kernels(self.options)

    def __getstate__(self) -> bytes:
        return _pickled_without(self, "_search")

    def __setstate__(self, state: bytes) -> None:
        pyspiel.Bot.__init__(self)
        _restore(self, state)
        self._prepare()

    def player_id(self) -> int:
        """The seat."""
        return self._player

    def restart(self) -> None:
        """Begins a game. What was solved exactly in earlier ones is kept."""
        if self._has_begun:
            self._seed = int(np.random.SeedSequence(self._seed).generate_state(1, np.uint64)[0])
            self._search.new_game(self._seed)
        self._has_begun, self._moves_made = False, 0

    def restart_at(self, state: pyspiel.State) -> None:
        """Begins a game at `state`."""
        self.restart()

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
        return self._move(state)[1]

    def step_with_policy(self, state: pyspiel.State) -> tuple[list[tuple[int, float]], int]:
        """The policy, and an action drawn from it."""
        mix, action = self._move(state)
        return self._listed(mix, state), action

    def _move(self, state: pyspiel.State) -> tuple[Mix, int]:
        made = sum(move.player == self._player for move in state.full_history())
        if made < self._moves_made:
            self.restart()
        mix, self._moves_made = self._strategy_at(state), made + 1
        return mix, mix.pick(self._rng.random())

    def _strategy_at(self, state: pyspiel.State) -> Mix:
        if state.current_player() != self._player and not state.is_simultaneous_node():
            advice = "; first apply one of state.chance_outcomes()" * state.is_chance_node()
            raise InputError(
                f"it is not player {self._player}'s turn after {state.history()}{advice}"
            )
        self.last_search, self._has_begun = None, True
        self._search.follow_policies()
        mix, self.last_search = self._search.decide(state)
        return mix

    def _listed(self, mix: Mix, state: pyspiel.State) -> list[tuple[int, float]]:
        legal = state.legal_actions(self._player)
        return list(zip(legal, mix.of(legal), strict=True))


class SearchPolicy(Policy):
    """What `SearchBot` plays in either seat, in its first game, given the same seed and options.

    It searches when first asked, and keeps the answer until the blueprint changes. It has the
    attributes of `SearchBot`.
    """

    def __init__(
        self, game: pyspiel.Game, blueprint: Any, *, seed: int = 0, **options: Any
    ) -> None:
        super().__init__(game, [0, 1])
        self._seed = whole_number("seed", seed, 0)
        self.blueprint, self.options = blueprint, SearchOptions.of(options)
        self.last_search: SearchRecord | None = None
        self._prepare()

    def _prepare(self) -> None:
        given = (self.blueprint, self.options, self._seed, math.inf, _TURNS_A_POLICY_WATCHES)
        self._seats = [SeatSearch(self.game, player, *given) for player in (0, 1)]
        self._answers: list[dict[Hashable, tuple[Mix, SearchRecord | None]]] = [{}, {}]
        _load_kernels(self.options)

    def __getstate__(self) -> bytes:
        return _pickled_without(self, "_seats", "_answers")

    def __setstate__(self, state: bytes) -> None:
        _restore(self, state)
        self._prepare()

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Lists every legal action, those of probability zero too."""
        player = state.current_player() if player_id is None else player_id
        if player < 0 or not (legal := state.legal_actions(player)):
            return {}
        search, answers = self._seats[player], self._answers[player]
        if search.follow_policies():
            answers.clear()
        if (key := search.infoset(state)) not in answers:
            answers[key] = search.decide(state)
        mix, self.last_search = answers[key]
        return dict(zip(legal, mix.of(legal), strict=True))


def _pickled_without(searcher: SearchBot | SearchPolicy, *solved: str) -> bytes:
    """The options come one by one too, so that an error can name one."""
    kept = {name: part for name, part in vars(searcher).items() if name not in solved}
    return pickled({f"options.{n}": part for n, part in vars(searcher.options).items()} | kept)


def _restore(searcher: SearchBot | SearchPolicy, state: bytes) -> None:
    for name, part in pickle.loads(state).items():
        if name.isidentifier():
            setattr(searcher, name, part)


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
        SeatSearch(game, 1, pyspiel.UniformPolicy(), quick, 0, 0, 0).decide(state)
