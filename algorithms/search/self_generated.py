"""The self-generative approach (section 4): best responses to one solution after another."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.search.portfolios import Portfolio
from open_spiel_dls.algorithms.search.subgame import Subgame
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.sequence_game import COLUMN, ROW
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, TabularStrategy
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    best_response,
    normalized,
    plan_of,
    sums,
)
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

# Added to every action's probability, so that a response is also sensible where play never goes.
_TREMBLE = 1e-9

# The other side's continuations, each with leaf weights.
_Faced = list[tuple[BehaviorStrategy, Floats]]


@dataclass(frozen=True)
class SelfGenerated(Portfolio):
    """The blueprint and `size - 1` best responses; fewer once a response repeats.

    `iterations` is for the solve before each response. By default it is 1,000, or in nested
    search a move's own budget.
    """

    size: int
    iterations: int | None = field(default=None, kw_only=True)
    needs_tree: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("SelfGenerated size", self.size)
        if self.iterations is not None:
            whole_number("SelfGenerated iterations", self.iterations)

    def extend(self, subgame: Subgame, iterations: int, deadline: Deadline) -> None:
        if not len(subgame.leaves) or self.size == 1:
            return
        sides = [COLUMN] if subgame.searcher.own_continuations is None else [COLUMN, ROW]
        with suppress(OutOfTime):
            if subgame.root.safety != Safety.UNSAFE:
                # With this response, the gadget's alternative values are those of Proposition 1.
                to_plan = [(subgame.own[0], subgame.leaf_weights_under_plan())]
                _add_response(subgame, COLUMN, to_plan, deadline)
            for _ in range(self.size - len(subgame.opponent)):
                deadline.check()
                faced = _solve(subgame, self.iterations or iterations, deadline)
                added = [_add_response(subgame, side, faced[side], deadline) for side in sides]
                if not any(added):
                    break


def _solve(subgame: Subgame, iterations: int, deadline: Deadline) -> dict[int, _Faced]:
    """Solves the subgame, and returns what each side then faces below the leaves."""
    gadget = subgame.gadget_game()
    cfr = CFR(gadget.game, regret_rule("dcfr"))
    cfr.run(iterations, deadline)
    own, opponent = cfr.average()
    entered = gadget.weights * gadget.entering(opponent)
    faced = {
        COLUMN: _arrivals(subgame, ROW, own, subgame.root.beliefs.reach),
        ROW: _arrivals(subgame, COLUMN, gadget.inside(opponent), entered),
    }
    if subgame.searcher.model:
        faced[ROW].append((subgame.searcher.model.strategy, subgame.leaf_weights_under_model()))
    return faced


def _arrivals(subgame: Subgame, side: int, strategy: Floats, root_weights: Floats) -> _Faced:
    treeplex, first_choice = subgame.leaf_sequences(side)
    plan = plan_of(treeplex, normalized(treeplex, strategy + _TREMBLE))
    ends = subgame.leaves.tree.leaves
    weights = root_weights[ends.root] * ends.chance
    continuations = (subgame.own, subgame.opponent)[side]
    return [(c, weights * plan[first_choice + k]) for k, c in enumerate(continuations)]


def _add_response(subgame: Subgame, side: int, faced: _Faced, deadline: Deadline) -> bool:
    """Adds the side's best response below the leaves, unless it has that one already."""
    leaves, seat = subgame.leaves, subgame.seat(side)
    ends, infosets = leaves.below.terminals, leaves.below.infosets[seat]
    reach = sum(weights[ends.root] * leaves.reach_below(c, 1 - seat) for c, weights in faced)
    earned = reach * ends.chance * leaves.below.payoffs(seat)
    payoffs = sums(ends.sequences[seat], earned, infosets.treeplex.size)
    response, _ = best_response(infosets.treeplex, payoffs)
    for known in (subgame.own, subgame.opponent)[side]:
        if isinstance(known, TabularStrategy) and np.array_equal(known.strategy, response):
            return False
    subgame.add(
        side, TabularStrategy(infosets, response, subgame.searcher.blueprint[seat]), deadline
    )
    return True
