"""OpenSpiel policies as strategies, and strategies as OpenSpiel policies."""

import reprlib
import traceback
import warnings
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import policy as openspiel_policy

from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError, random_turns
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
_RENORMALISED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # By id.


def strategies_of(game: pyspiel.Game, policy: Any, name: str) -> list[BehaviorStrategy]:
    """Both seats of a policy that will be kept; `name` is the argument that errors blame.

    It is an OpenSpiel policy, a table by information-state string, or a pair of those, by seat.
    The policy of a C++ solver points into that solver, and would crash Python once the solver is
    freed. So it is copied, unless the game is too large to walk.
    """
    if _is_by_seat(policy):
        return [strategies_of(game, policy[p], f"{name}[{p}]")[p] for p in (0, 1)]
    if type(policy) in _UNIFORM_POLICIES:
        return [Uniform(), Uniform()]
    if isinstance(policy, BehaviorStrategy):
        return [policy, policy]
    if isinstance(policy, StrategyPolicy) and policy.lends and str(policy.game) == str(game):
        return list(policy._strategies)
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


def _is_by_seat(policy: Any) -> bool:
    return isinstance(policy, list | tuple) and len(policy) == 2


class _Table:
    """Answers by information-state string, as `TabularPolicy.to_dict()` gives them."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._table = table

    def action_probabilities(self, state: pyspiel.State) -> Any:
        return self._table.get(state.information_state_string())


class _BySeat:
    def __init__(self, seats: Sequence["UserStrategy"]) -> None:
        self._seats = seats

    def action_probabilities(self, state: pyspiel.State) -> dict[int, float]:
        mix = self._seats[state.current_player()].mix(state)
        return dict(zip(mix.actions, mix.probabilities, strict=True))


class UserStrategy(BehaviorStrategy):
    """One seat of any OpenSpiel policy, checked. It is uniform where the policy has no entry."""

    def __init__(self, game: pyspiel.Game, policy: Any, name: str) -> None:
        super().__init__()
        if _is_by_seat(policy):
            policy = _BySeat([UserStrategy(game, policy[p], f"{name}[{p}]") for p in (0, 1)])
        elif isinstance(policy, Mapping) and isinstance(next(iter(policy), None), str):
            policy = _Table(policy)
        if isinstance(policy, type) or not hasattr(policy, "action_probabilities"):
            shown = reprlib.repr(policy)
            raise InputError(f"{name}: {shown} is not an OpenSpiel policy; {_way_to_one(policy)}")
        if isinstance(policy, openspiel_policy.TabularPolicy | StrategyPolicy):
            _require_same_game(policy.game, game, name)
        self._policy, self._name = policy, name
        self._misses, self._found_any = 0, False
        self._watched: list[pyspiel.State] = []
        self._watched_answers: list[float] | None = []
        self.keyed = game.get_type().provides_information_state_string
        self.batched = hasattr(policy, "batch_action_probabilities")

    def watch(self, game: pyspiel.Game, player: int, count: int) -> None:
        """Notes what the policy plays at so many turns, for `has_changed`."""
        if not isinstance(self._policy, StrategyPolicy):  # Ours are snapshots.
            turns = random_turns(game, player, count)
            twice = [(turn, self._afresh([turn]), self._afresh([turn])) for turn in turns]
            self._watched = [turn for turn, one, other in twice if one and one == other]
            self._watched_answers = self._afresh(self._watched)

    def has_changed(self) -> bool:
        """Whether it plays otherwise than when last asked, as a network does after training."""
        before, self._watched_answers = self._watched_answers, self._afresh(self._watched)
        return before != self._watched_answers

    def _afresh(self, states: Sequence[pyspiel.State]) -> list[float] | None:
        """None for any fault: play may never reach these turns, and reports it if it does."""
        with suppress(Exception):
            if self.batched:
                return list(self.weights(states, [state.legal_actions() for state in states]))
            return [float(p) for s in states for p in _by_action(s, self._ask(s)).values()]
        return None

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
        try:
            given = _by_action(state, answer)
        except (TypeError, ValueError):
            raise self._error(
                state,
                f"gives {reprlib.repr(answer)}; give a dictionary by action, or an array over the "
                f"{len(legal)} legal actions or all {state.num_distinct_actions()}",
            ) from None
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
        if not (min(weights) >= -1e-9 and (total := sum(weights)) <= 1 + _SUM_TOLERANCE):
            raise self._error(
                state, f"gives {given}; probabilities must be finite, not negative, and sum to 1"
            )
        if total < 1 - _SUM_TOLERANCE:
            self._note_renormalising()
        if min(weights) < 0:
            weights = [max(weight, 0.0) for weight in weights]
        return Mix(legal, weights if any(weights) else [1.0] * len(legal))

    def _note_renormalising(self) -> None:
        if id(self._policy) not in _RENORMALISED:
            with suppress(TypeError):  # An object with `__slots__` has no weak references.
                _RENORMALISED[id(self._policy)] = self._policy
            warnings.warn(
                f"{self._name}: its probabilities of the legal actions sum to less than 1, "
                "and are renormalised",
                stacklevel=1,
            )

    def _note_miss(self, state: pyspiel.State) -> None:
        self._misses += 1
        if self._misses == _SUSPICIOUS_MISSES and not self._found_any:
            warnings.warn(
                f"{self._name}: it has no entry for any infoset asked so far, such as "
                f"{self._place(state)!r}, and is taken as uniform; was it made for this game?",
                stacklevel=2,
            )

    def _ask(self, state: pyspiel.State) -> Any:
        if isinstance(self._policy, StrategyPolicy) and not self._policy.has_entry(state):
            return {}
        try:
            return self._policy.action_probabilities(state)
        except KeyError as error:
            if _is_ours(error):
                raise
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


def _is_ours(error: Exception) -> bool:
    """Whether this package raised it, beneath the policy that was asked."""
    _, *beneath = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return bool(beneath) and beneath[-1].f_globals.get("__name__", "").startswith("open_spiel_dls.")


def _by_action(state: pyspiel.State, answer: Any) -> Mapping[int, float]:
    """From a dictionary, pairs, or an array over the legal actions or all those of the game."""
    if answer is None or isinstance(answer, Mapping):
        return answer or {}
    items = answer.reshape(-1).tolist() if hasattr(answer, "reshape") else list(answer)
    if not items or isinstance(items[0], tuple | list):
        return dict(items)
    legal = state.legal_actions()
    if len(items) == state.num_distinct_actions():
        return {action: items[action] for action in legal}
    return dict(zip(legal, items, strict=True))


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

    lends = False  # Whether the engine may ask those strategies directly.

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
