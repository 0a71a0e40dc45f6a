"""The choices that fill in the leaves of one player's subgames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyspiel

from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy

Handicap = float | Callable[[pyspiel.State], float]


@dataclass(frozen=True)
class OpponentModel:
    """A strategy that the opponent is taken to follow with some probability."""

    strategy: BehaviorStrategy
    probability: float


@dataclass(frozen=True)
class Searcher:
    """How one player fills in the leaves of their subgames."""

    player: int
    blueprint: Sequence[BehaviorStrategy]  # By seat.
    leaf_values: LeafValues
    opponent_continuations: Sequence[BehaviorStrategy]  # Those known before any solving.
    own_continuations: Sequence[BehaviorStrategy] | None = None  # None for no choice.
    weaken: bool = False
    handicap: Handicap = 0.0
    model: OpponentModel | None = None

    def strategies(self, seat: int) -> list[BehaviorStrategy]:
        """All that it holds for a seat."""
        if seat == self.player:
            return [self.blueprint[seat], *(self.own_continuations or ())]
        model = [self.model.strategy] if self.model else []
        return [self.blueprint[seat], *self.opponent_continuations, *model]

    @property
    def opponent(self) -> int:
        """The other seat."""
        return 1 - self.player
