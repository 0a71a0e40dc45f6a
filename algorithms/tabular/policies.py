"""OpenSpiel policies as strategies, and strategies as OpenSpiel policies."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pyspiel
from open_spiel.python import policy as openspiel_policy

from open_spiel_dls.algorithms.tabular.game_tree import walk
from open_spiel_dls.algorithms.tabular.strategies import (
    BehaviorStrategy,
    Mix,
    TabularStrategy,
    Uniform,
)
from open_spiel_dls.algorithms.tabular.tree_shape import WHOLE_GAME, estimate_nodes
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import short_name

_SUM_TOLERANCE = 1e-3  # Networks work in single precision, and stored tables are often rounded.
_MOST_NODES_TO_COPY = 1_000_000
_SUSPICIOUS_MISSES = 5


def strategies_of(game: pyspiel.Game, policy: Any, name: str) -> list[BehaviorStrategy]:
    """Both seats of a policy that will be kept; `name` is the argument that errors blame.

    The policy of a C++ solver points into that solver, and would crash Python once the solver is
    freed. So it is copied, unless the game is too large to walk.
    """
    seats: list[BehaviorStrategy] = [UserStrategy(game, policy, name) for _ in range(2)]
    if type(policy) is not pyspiel.Policy:
        return seats
    start = [game.new_initial_state()]
    if estimate_nodes(start, WHOLE_GAME, _MOST_NODES_TO_COPY) > _MOST_NODES_TO_COPY:
        return seats
    tree = walk(game, start, advice=f"give a tabular copy as the {name}")
    return [TabularStrategy(tree.infosets[p], seats[p].over(tree, p), Uniform()) for p in (0, 1)]


class UserStrategy(Uniform):
    """One seat of any OpenSpiel policy, checked. It is uniform where the policy has no entry."""

    def __init__(self, game: pyspiel.Game, policy: Any, name: str) -> None:
        super().__init__()
        if not hasattr(policy, "action_probabilities"):
            raise InputError(f"{name}: {policy!r} is not an OpenSpiel policy")
        if isinstance(policy, openspiel_policy.TabularPolicy | StrategyPolicy):
            _require_same_game(policy.game, game, name)
        self._policy, self._name = policy, name
        self._misses, self._found_any = 0, False

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        given = self._ask(state)
        if not given:
            self._misses += 1
            if self._misses == _SUSPICIOUS_MISSES and not self._found_any:
                warnings.warn(
                    f"{self._name}: it has no entry for any infoset asked so far, such as {key!r}, "
                    "and is taken as uniform; was it made for this game?",
                    stacklevel=2,
                )
            return super()._decide(state, key)
        self._found_any = True
        legal = state.legal_actions()
        try:
            weights = [float(given.get(action, 0.0)) for action in legal]
        except (TypeError, ValueError):
            raise self._error(key, f"gives {given}, whose probabilities are not numbers") from None
        for action in given.keys() - legal:
            if given[action] != 0:
                raise self._error(key, f"plays the illegal action {action}; legal are {legal}")
        if not (min(weights) >= -1e-9 and math.isclose(sum(weights), 1, abs_tol=_SUM_TOLERANCE)):
            raise self._error(
                key, f"gives {given}; probabilities must be finite, not negative, and sum to 1"
            )
        return Mix(legal, [max(weight, 0.0) for weight in weights])

    def _ask(self, state: pyspiel.State) -> Mapping[int, float]:
        if isinstance(self._policy, StrategyPolicy) and not self._policy.has_entry(state):
            return {}
        try:
            return dict(self._policy.action_probabilities(state))
        except KeyError:
            return {}
        except pyspiel.SpielError as error:
            if "No policy found" not in str(error):
                raise
            return {}

    def _error(self, key: str, fault: str) -> InputError:
        return InputError(f"{self._name}: at {key!r} it {fault}")


def _require_same_game(theirs: pyspiel.Game, ours: pyspiel.Game, name: str) -> None:
    """Parameters may differ, as between an abstraction and the game that it stands for."""
    names = [(game.get_type().short_name, short_name(game)) for game in (theirs, ours)]
    if names[0] != names[1] and not any(outer.startswith("depth_limited_") for outer, _ in names):
        raise InputError(f"{name}: it is a table for {theirs}, but the game is {ours}")


class StrategyPolicy(openspiel_policy.Policy):
    """Both players' strategies as an OpenSpiel policy."""

    def __init__(self, game: pyspiel.Game, strategies: Sequence[BehaviorStrategy]) -> None:
        super().__init__(game, [0, 1])
        self._strategies = strategies

    def has_entry(self, state: pyspiel.State) -> bool:
        """False where it would play uniformly only for want of anything better."""
        strategy = self._strategies[state.current_player()]
        if isinstance(strategy, TabularStrategy) and type(strategy.elsewhere) is Uniform:
            return state.information_state_string() in strategy.infosets.index
        return True

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Lists every legal action, those of probability zero too."""
        player = state.current_player()
        if player < 0 or player_id not in (None, player):
            return {}
        legal = state.legal_actions()
        mix = self._strategies[player].at(state, state.information_state_string(player))
        return dict(zip(legal, mix.of(legal), strict=True))
