"""The bias approach (section 4): the blueprint, leaning toward one kind of action at a time."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.bias import FACTOR, LEANINGS, leanings_of
from open_spiel_dls.algorithms.search.portfolios import Portfolio
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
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
        groups: list[_Members]
        if self.groups is not None:
            groups = [partial(_users_group, group) for group in self.groups]
        elif game.get_type().short_name in _POKER_GAMES:
            groups = [partial(_poker_group, kind) for kind in LEANINGS.values()]
        elif game.get_type().short_name == "kuhn_poker":
            groups = [partial(_kuhn_group, kind) for kind in LEANINGS.values()]
        else:
            groups = [partial(_third, kind) for kind in range(3)]
        return [blueprint, *(_Leaning(blueprint, members, self.factor) for members in groups)]


class _Leaning(BehaviorStrategy):
    def __init__(self, blueprint: BehaviorStrategy, members: _Members, factor: float) -> None:
        super().__init__()
        self._blueprint, self._members, self._factor = blueprint, members, factor

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        mix = self._blueprint.at(state, key)
        favoured = set(self._members(state, mix.actions))
        pairs = zip(mix.actions, mix.probabilities, strict=True)
        return Mix(mix.actions, [p * self._factor if a in favoured else p for a, p in pairs])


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
