"""OpenSpiel policies as strategies, and strategies as OpenSpiel policies."""

import math
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import policy as openspiel_policy

from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError
from open_spiel_dls.algorithms.tabular.game_tree import walk
from open_spiel_dls.algorithms.tabular.strategies import (
    BehaviorStrategy,
    Mix,
    TabularStrategy,
    Uniform,
)
from open_spiel_dls.algorithms.tabular.tree_shape import WHOLE_GAME, estimate_nodes
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import short_name

_SUM_TOLERANCE = 1e-3  # Networks work in single precision, and stored tables are often rounded.
_MOST_NODES_TO_COPY = 1_000_000
_SUSPICIOUS_MISSES = 5
_UNIFORM_POLICIES = (pyspiel.UniformPolicy, openspiel_policy.UniformRandomPolicy)


def strategies_of(game: pyspiel.Game, policy: Any, name: str) -> list[BehaviorStrategy]:
    """Both seats of a policy that will be kept; `name` is the argument that errors blame.

    The policy of a C++ solver points into that solver, and would crash Python once the solver is
    freed. So it is copied, unless the game is too large to walk.
    """
    if type(policy) in _UNIFORM_POLICIES:
        return [Uniform(), Uniform()]
    seats: list[BehaviorStrategy] = [UserStrategy(game, policy, name) for _ in range(2)]
    if type(policy) is not pyspiel.Policy or not seats[0].keyed:
        return seats
    start = [game.new_initial_state()]
    if estimate_nodes(start, WHOLE_GAME, _MOST_NODES_TO_COPY) > _MOST_NODES_TO_COPY:
        return seats
    try:
        tree = walk(game, start, advice=f"give a tabular copy as the {name}")
    except UnlistableError:
        return seats
    return [TabularStrategy(tree.infosets[p], seats[p].over(tree, p), Uniform()) for p in (0, 1)]


def continuation_of(game: pyspiel.Game, seat: int, given: Any, name: str) -> BehaviorStrategy:
    """One seat of a policy, or a strategy as it is."""
    return given if isinstance(given, BehaviorStrategy) else strategies_of(game, given, name)[seat]


class UserStrategy(BehaviorStrategy):
    """One seat of any OpenSpiel policy, checked. It is uniform where the policy has no entry."""

    def __init__(self, game: pyspiel.Game, policy: Any, name: str) -> None:
        super().__init__()
        if isinstance(policy, type) or not hasattr(policy, "action_probabilities"):
            shown = reprlib.repr(policy)
            raise InputError(f"{name}: {shown} is not an OpenSpiel policy; {_way_to_one(policy)}")
        if isinstance(policy, openspiel_policy.TabularPolicy | StrategyPolicy):
            _require_same_game(policy.game, game, name)
        self._policy, self._name = policy, name
        self._misses, self._found_any = 0, False
        self.keyed = game.get_type().provides_information_state_string
        self.batched = hasattr(policy, "batch_action_probabilities")

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        if not (self.batched and states):
            return super().weights(states, actions)
        # A subclass that answers in its own way must be asked in that way.
        if "end_to_end" in vars(type(self._policy)):
            players = [state.current_player() for state in states]
            return self._policy.end_to_end(states, players, actions)
        answers = self._policy.batch_action_probabilities(list(states))
        if len(answers) != len(states):
            raise InputError(
                f"{self._name}: batch_action_probabilities gave {len(answers)} answers "
                f"for {len(states)} states"
            )
        weights = _if_all_sound(answers, actions)
        if weights is not None:
            return weights
        mixes = map(self._checked, states, answers)
        return np.concatenate([mix.of(listed) for mix, listed in zip(mixes, actions, strict=True)])

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        return self._checked(state, self._ask(state))

    def _checked(self, state: pyspiel.State, answer: Any) -> Mix:
        legal = state.legal_actions()
        given = _by_action(answer)
        if not given:
            self._note_miss(state)
            return Mix(legal, [1.0] * len(legal))
        self._found_any = True
        try:
            weights = [float(given.get(action, 0.0)) for action in legal]
        except (TypeError, ValueError):
            raise self._error(
                state, f"gives {given}, whose probabilities are not numbers"
            ) from None
        for action in given.keys() - legal:
            if given[action] != 0:
                raise self._error(state, f"plays the illegal action {action}; legal are {legal}")
        if not (min(weights) >= -1e-9 and math.isclose(sum(weights), 1, abs_tol=_SUM_TOLERANCE)):
            raise self._error(
                state, f"gives {given}; probabilities must be finite, not negative, and sum to 1"
            )
        return Mix(legal, weights if min(weights) >= 0 else [max(w, 0.0) for w in weights])

    def _note_miss(self, state: pyspiel.State) -> None:
        self._misses += 1
        if self._misses == _SUSPICIOUS_MISSES and not self._found_any:
            warnings.warn(
                f"{self._name}: it has no entry for any infoset asked so far, such as "
                f"{self._place(state)!r}, and is taken as uniform; was it made for this game?",
                stacklevel=2,
            )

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

    def _place(self, state: pyspiel.State) -> str:
        return str(state.information_state_string() if self.keyed else state.observation_string())

    def _error(self, state: pyspiel.State, fault: str) -> InputError:
        return InputError(f"{self._name}: at {self._place(state)!r} it {fault}")


def _way_to_one(given: Any) -> str:
    if isinstance(given, type):
        return f"give an instance of {given.__name__}, and not the class"
    if hasattr(given, "average_policy"):
        return "give the solver's average_policy()"
    if hasattr(given, "parameters") and callable(given):
        return "give dls.NetworkPolicy(game, module)"
    if callable(given):
        return "put the function in a class, as its method action_probabilities(state)"
    return "with none yet, give pyspiel.UniformPolicy()"


def _by_action(answer: Any) -> Mapping[int, float]:
    """A batch may also hold rows, with a probability for every action of the game."""
    if isinstance(answer, Mapping):
        return answer
    return dict(answer if len(answer) and isinstance(answer[0], tuple) else enumerate(answer))


def _if_all_sound(answers: Sequence[Any], actions: Sequence[Sequence[int]]) -> Floats | None:
    """The quick way with a batch: every answer lists just these actions, and sums to 1."""
    try:
        if list(map(list, answers)) != list(actions):
            return None
        weights = np.fromiter(chain.from_iterable(map(dict.values, answers)), float)
    except (TypeError, ValueError):
        return None
    totals = np.add.reduceat(weights, [0, *accumulate(map(len, actions))][:-1])
    return weights if weights.min() >= 0 and abs(totals - 1).max() <= _SUM_TOLERANCE else None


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
        mix = self._strategies[player].mix(state)
        return dict(zip(legal, mix.of(legal), strict=True))
