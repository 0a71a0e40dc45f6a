"""The bias approach (section 4): the blueprint, leaning toward one kind of action at a time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial, singledispatch
from itertools import chain
from operator import mul
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.bias import FACTOR, LEANINGS, leanings_of
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import real_number

ActionGroup = Collection[int] | Callable[[pyspiel.State, int], bool]
_Members = Callable[[pyspiel.State, Sequence[int]], Collection[int]]

# These number their actions as `LEANINGS` does, with any higher number for another raise.
_POKER_GAMES = ("leduc_poker", "universal_poker", "nlfh", "hunl")


@dataclass(frozen=True)
class Biased(Portfolio):
    """The blueprint, and for each group of actions a copy that plays them `factor` times as often.

    A group is a collection of actions, or a function of a state and an action. The default groups
    are fold, call and raise in poker, and elsewhere the thirds of the list of legal actions.
    """

    factor: float = FACTOR
    groups: Sequence[ActionGroup] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        real_number("Biased factor", self.factor, 1e-9, 1e9)
        for group in self.groups or ():
            if isinstance(group, str) or not (callable(group) or isinstance(group, Collection)):
                raise InputError(
                    f"Biased groups: {group!r} is not a collection of actions, such as [0, 1], "
                    "or a function of a state and an action"
                )

    def known(
        self, game: pyspiel.Game, seat: int, blueprint: BehaviorStrategy
    ) -> list[BehaviorStrategy]:
        return leaning_copies(blueprint, self, game)


@singledispatch
def leaning_copies(blueprint: Any, portfolio: Biased, game: pyspiel.Game) -> list[Any]:
    """The blueprint and its biased copies. The poker engine registers its own kind of blueprint."""
    groups: list[_Members]
    if portfolio.groups is not None:
        groups = [partial(_users_group, group) for group in portfolio.groups]
    elif game.get_type().short_name in _POKER_GAMES:
        groups = [partial(_poker_group, kind) for kind in LEANINGS.values()]
    elif game.get_type().short_name == "kuhn_poker":
        groups = [partial(_kuhn_group, kind) for kind in LEANINGS.values()]
    else:
        thirds = (_LeaningToThird(blueprint, third, portfolio.factor) for third in range(3))
        return [blueprint, *thirds]
    return [blueprint, *(_Leaning(blueprint, members, portfolio.factor) for members in groups)]


class _Leaning(BehaviorStrategy):
    def __init__(self, blueprint: BehaviorStrategy, members: _Members, factor: float) -> None:
        super().__init__()
        self._blueprint, self._members, self._factor = blueprint, members, factor
        self.keyed, self.batched = blueprint.keyed, blueprint.batched

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        if not self.batched:
            return super().weights(states, actions)
        factors = chain.from_iterable(map(self._factors, states, actions))
        return self._blueprint.weights(states, actions) * np.fromiter(factors, float)

    def _factors(self, state: pyspiel.State, actions: Sequence[int]) -> Sequence[float]:
        favoured = set(self._members(state, actions))
        return [self._factor if action in favoured else 1.0 for action in actions]

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        mix = self._blueprint.at(state, key) if self.keyed else self._blueprint.mix(state)
        factors = self._factors(state, mix.actions)
        return Mix(mix.actions, list(map(mul, mix.probabilities, factors)))


class _LeaningToThird(_Leaning):
    """Its factors depend only on the number of actions, which rollouts make use of."""

    def __init__(self, blueprint: BehaviorStrategy, third: int, factor: float) -> None:
        super().__init__(blueprint, partial(_third, third), factor)
        self._third, self.uniform = third, blueprint.uniform

    def draw(self, state: pyspiel.State, legal: list[int], luck: float) -> int:
        if not self.uniform:
            return self.mix(state, legal).pick(luck)
        return legal[_third_of(len(legal), self._third, self._factor).pick(luck)]

    def _factors(self, state: pyspiel.State, actions: Sequence[int]) -> Sequence[float]:
        return _third_of(len(actions), self._third, self._factor).probabilities


@lru_cache(maxsize=1024)
def _third_of(width: int, third: int, factor: float) -> Mix:
    """Uniform play that leans to a third, over the places in a list of so many actions."""
    favoured = _third(third, None, range(width))
    return Mix(range(width), [factor if place in favoured else 1.0 for place in range(width)])


def _users_group(group: ActionGroup, state: pyspiel.State, legal: Sequence[int]) -> Collection[int]:
    return [action for action in legal if group(state, action)] if callable(group) else group


def _poker_group(kind: int, state: pyspiel.State, legal: Sequence[int]) -> list[int]:
    return np.compress(leanings_of(legal) == kind, legal).tolist()


def _kuhn_group(kind: int, state: pyspiel.State, legal: Sequence[int]) -> list[int]:
    """Pass and bet are fold and call after a bet, and check and raise before one."""
    facing_bet = 1 in state.history()[2:]
    return [kind if facing_bet else kind - 1]


def _third(kind: int, state: pyspiel.State, legal: Sequence[int]) -> Sequence[int]:
    return legal[round(kind * len(legal) / 3) : round((kind + 1) * len(legal) / 3)]
