"""The ways to answer the off-tree raise of `nlfh_off_tree`, and what each concedes.

Every answer keeps the blueprint outside the off-tree branch. So the opener's best response
takes, hand by hand, the better of its value in that branch and its value against the blueprint.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.flop_resolving import resolve_flops
from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import (
    interpolated_strategy,
    interpolated_values,
    translated_strategy,
)
from open_spiel_dls.algorithms.poker.flop_holdem.pair_values import PairValues
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import (
    Chips,
    PreflopSearch,
    copy_first_round,
)
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.experiments.nlfh.setting import OPENER, SEARCHER, Setting
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.runtime.progress import Progress, silent

PREFLOP_ITERATIONS = 1000
FLOP_ITERATIONS = 600

Answer = Callable[..., Strategy]  # A method of `Answers` that takes `progress` as a keyword.


class Answers:
    """Searches from one blueprint. Values are the opener's, in chips.

    Attributes:
        alternatives: [hand]: what the opener can win from the blueprint without the off-tree raise.
    """

    def __init__(
        self, setting: Setting, blueprint: Profile, alternatives: NDArray[np.float64]
    ) -> None:
        self.setting, self.blueprint, self.alternatives = setting, blueprint, alternatives

    def translated(self, progress: Progress = silent) -> Strategy:
        return translated_strategy(self._branch, self.blueprint[SEARCHER])

    def searched(self, chips: Chips, progress: Progress = silent) -> Strategy:
        """Solves the first round after the off-tree raise against `chips`, then each flop."""
        expected = Profile(
            *(interpolated_strategy(self._branch, self.blueprint[player]) for player in (0, 1))
        )
        copy_first_round(expected[SEARCHER], self._first_round(chips))
        abstraction = self.setting.abstraction
        return resolve_flops(
            expected, SEARCHER, abstraction, iterations=FLOP_ITERATIONS, progress=progress
        )

    def with_ideal_flops(self, chips: Chips, progress: Progress = silent) -> Strategy:
        """The same first round, then all flops as one game, which needs no estimated values.

        No player could do that in real time. It shows what the first round alone concedes.
        """
        solver = self._branch_solver()
        strategy, tree = Strategy(solver.game, SEARCHER), solver.game.tree
        copy_first_round(strategy, self._first_round(chips))
        solver.fix(strategy, tree.decisions(SEARCHER, 0))
        solver.solve(FLOP_ITERATIONS, progress=progress)
        return solver.average[SEARCHER]

    def solved_to_the_end(self, progress: Progress = silent) -> Strategy:
        """Solves all that follows the off-tree raise as one subgame, with no depth limit."""
        solver = self._branch_solver()
        solver.solve(FLOP_ITERATIONS, progress=progress)
        return solver.average[SEARCHER]

    def off_tree_values(self, progress: Progress, *, answer: Answer) -> dict[str, Any]:
        """[hand]: what the opener can win by the off-tree raise, if `answer` follows it."""
        strategy = answer(self, progress=progress)
        profile = Profile(strategy, Strategy(strategy.game, OPENER))
        return {"off_tree_values": profile.street(best_response=True).values(0)[OPENER]}

    def on_tree_value(self, progress: Progress, *, chips: Chips) -> dict[str, Any]:
        """A control with no off-tree raise: search from the blinds, then play the blueprint.

        It is what the opener can win against that within the abstraction.
        """
        solution = self._search(self.setting.blueprint_tree).solve(chips)[SEARCHER]
        return {"opener_best": self._then_blueprint(solution).best_response_value(OPENER)}

    def stitched(self, answer: Strategy) -> Strategy:
        """The searcher's strategy for the whole game: `answer` off the tree, else the blueprint."""
        tree, blueprint = self.setting.full_tree, self.blueprint[SEARCHER]
        strategy = Strategy(self.setting.game(tree), SEARCHER)
        for action, child in zip(tree.actions(0), tree.children(0), strict=True):
            on_tree = blueprint.game.tree.child(0, action)
            strategy.copy_subtree(child, *((blueprint, on_tree) if on_tree else (answer, 0)))
        return strategy

    def generated(self, chips: Chips) -> Chips:
        """The values of one more self-generated continuation."""
        solution = self._search(self.setting.blueprint_tree).solve(chips)[SEARCHER]
        return self.values_against(self._then_blueprint(solution).best_response(OPENER))

    def values_against(self, continuation: Strategy) -> Chips:
        return self._pair_values.of(Profile(self.blueprint[SEARCHER], continuation))

    def __reduce__(self) -> tuple[Any, ...]:
        tables = [self.blueprint[player].table for player in (0, 1)]
        return _rebuilt, (self.setting, tables, self.alternatives)

    def _then_blueprint(self, first_round: Strategy) -> Profile:
        played = self.blueprint[SEARCHER].copy()
        copy_first_round(played, first_round)
        return Profile(played, self.blueprint[OPENER])

    def _first_round(self, chips: Chips) -> Strategy:
        setting, all_in = self.setting, hand_classes(self.setting.deck).pair_means(self._all_in)
        leaves = interpolated_values(setting.branch_tree, setting.blueprint_tree, chips, all_in)
        return self._search(setting.branch_tree).solve(leaves, self._gadget())[SEARCHER]

    def _branch_solver(self) -> RangeSolver:
        tree, ranges, deck = self._branch.tree, self._branch.ranges, self.setting.deck
        return RangeSolver(RangeGame(tree, (), ranges, deck=deck, gadget=self._gadget()))

    def _search(self, tree: BettingTree) -> PreflopSearch:
        first_round, deck = self.setting.first_round(tree), self.setting.deck
        return PreflopSearch(first_round, deck, SEARCHER, self._all_in, PREFLOP_ITERATIONS)

    def _gadget(self) -> Gadget:
        return Gadget(Safety.RESOLVE, OPENER, self.alternatives)

    @functools.cached_property
    def _branch(self) -> RangeGame:
        return self.setting.game(self.setting.branch_tree)

    @functools.cached_property
    def _pair_values(self) -> PairValues:
        return PairValues(self.blueprint[0].game)

    @functools.cached_property
    def _all_in(self) -> NDArray[np.float32]:
        return showdown_table(self.setting.deck, (), board_size=3)


def _rebuilt(
    setting: Setting, tables: list[NDArray[np.float32]], alternatives: NDArray[np.float64]
) -> Answers:
    game = setting.game(setting.blueprint_tree)
    blueprint = Profile(Strategy(game, 0), Strategy(game, 1))
    for player, table in enumerate(tables):
        blueprint[player].table[:] = table
    return Answers(setting, blueprint, alternatives)
