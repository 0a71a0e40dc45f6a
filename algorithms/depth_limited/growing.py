"""A subgame whose portfolio can grow: what `Portfolio.extend` may ask of it, in either engine."""

import copy
from collections.abc import Sequence, Sized
from typing import Any, Protocol

import numpy as np

from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.policies import continuation_of
from open_spiel_dls.algorithms.tabular.sequence_game import COLUMN, ROW
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, TabularStrategy
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    best_response,
    normalized,
    plan_of,
    sums,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline

# Added to every action's probability, so that a response is also sensible where play never goes.
_TREMBLE = 1e-9

# By player: the other one's continuations, each with leaf weights.
_Faced = dict[int, list[tuple[BehaviorStrategy, Floats]]]


class Growing(Protocol):
    """Players are seats. A solution and a continuation are each engine's own."""

    @property
    def leaves(self) -> Sized:
        """Empty if the game ends above the depth limit."""

    @property
    def choosers(self) -> Sequence[int]:
        """Who picks a continuation at a leaf: the opponent, and then perhaps the searcher."""

    def continuations(self, player: int) -> list[Any]:
        """Those that the player has so far."""

    def first_responses(self) -> list[Any]:
        """The opponent's continuations that are worth offering before any solve."""

    def solve(self, iterations: int, deadline: Deadline = NEVER) -> Any:
        """The subgame's solution with the continuations so far."""

    def best_response(self, solution: Any, player: int) -> Any:
        """Below the leaves, to the other player's solution and the continuations that it picks."""

    def offer(self, player: int, continuation: Any, deadline: Deadline = NEVER) -> bool:
        """Gives a player one more continuation. False if they have it already."""


def require_chooser(subgame: Growing, player: int) -> None:
    """Refuses a continuation for a player who is held to their plan."""
    if player not in subgame.choosers:
        raise InputError(f"portfolio: player {player} has no choice; give both_players=True")


class GrowingSubgame(Subgame):
    """`Growing` in any game. Responses are exact, so their portfolio must set `needs_tree`."""

    @property
    def choosers(self) -> Sequence[int]:
        searcher = self.searcher
        return (searcher.opponent, searcher.player)[: 1 + (searcher.own_continuations is not None)]

    def continuations(self, player: int) -> list[BehaviorStrategy]:
        return list(self.own if player == self.searcher.player else self.opponent)

    def first_responses(self) -> list[BehaviorStrategy]:
        """With the response to the plan, a gadget's alternatives are those of Proposition 1."""
        if self.root.safety == Safety.UNSAFE:
            return []
        opponent, plan = self.searcher.opponent, (self.own[0], self.leaf_weights_under_plan())
        return [self.best_response({opponent: [plan]}, opponent)]

    def solve(self, iterations: int, deadline: Deadline = NEVER) -> _Faced:
        gadget, searcher = self.gadget_game(), self.searcher
        cfr = CFR(gadget.game, regret_rule("dcfr"))
        cfr.run(iterations, deadline)
        own, opponent = cfr.average()
        entered = gadget.weights * gadget.entering(opponent)
        faced = {
            searcher.opponent: self._arrivals(ROW, own, self.root.beliefs.reach),
            searcher.player: self._arrivals(COLUMN, gadget.inside(opponent), entered),
        }
        if searcher.model:
            faced[searcher.player].append(
                (searcher.model.strategy, self.leaf_weights_under_model())
            )
        return faced

    def best_response(self, solution: _Faced, player: int) -> BehaviorStrategy:
        leaves = self.leaves
        ends, infosets = leaves.below.terminals, leaves.below.infosets[player]
        reach = sum(
            weights[ends.root] * leaves.reach_below(continuation, 1 - player)
            for continuation, weights in solution[player]
        )
        earned = reach * ends.chance * leaves.below.payoffs(player)
        payoffs = sums(ends.sequences[player], earned, infosets.treeplex.size)
        response, _ = best_response(infosets.treeplex, payoffs)
        return TabularStrategy(infosets, response, self.searcher.blueprint[player])

    def offer(self, player: int, continuation: Any, deadline: Deadline = NEVER) -> bool:
        require_chooser(self, player)
        added = continuation_of(self.leaves.tree.game, player, continuation, "portfolio: the offer")
        if any(_are_alike(added, known) for known in self.continuations(player)):
            return False
        self.add(ROW if player == self.searcher.player else COLUMN, added, deadline)
        return True

    def tested(self, strategy: Floats) -> tuple["GrowingSubgame", Floats]:
        """A copy in which the opponent has their best responses to a strategy and to the plan,
        so that it shows the true worth of both; and the plan as a strategy of this subgame."""
        subgame, plan, opponent = copy.copy(self), self._prior(ROW), self.searcher.opponent
        subgame.opponent = list(self.opponent)
        for each in (strategy, plan) if len(self.leaves) else ():
            faced = {opponent: self._arrivals(ROW, each, self.root.beliefs.reach)}
            subgame.offer(opponent, self.best_response(faced, opponent))
        return subgame, plan

    def _arrivals(
        self, side: int, strategy: Floats, root_weights: Floats
    ) -> list[tuple[BehaviorStrategy, Floats]]:
        treeplex, first_choice = self.leaf_sequences(side)
        plan = plan_of(treeplex, normalized(treeplex, strategy + _TREMBLE))
        ends = self.leaves.tree.leaves
        weights = root_weights[ends.root] * ends.chance
        continuations = (self.own, self.opponent)[side]
        return [(c, weights * plan[first_choice + k]) for k, c in enumerate(continuations)]


def _are_alike(first: BehaviorStrategy, second: BehaviorStrategy) -> bool:
    if isinstance(first, TabularStrategy) and isinstance(second, TabularStrategy):
        return np.array_equal(first.strategy, second.strategy)
    return first is second
