"""The ways to answer the off-tree raise of `nlfh_off_tree`, and what each concedes.

Every answer keeps the blueprint outside the off-tree branch. So the opener's best response
takes, hand by hand, the better of its value in that branch and its value against the blueprint.
"""

import dataclasses
import functools
from collections.abc import Callable
from enum import StrEnum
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
    Neighbour,
    borrowed_strategy,
    find_neighbours,
    interpolated_strategy,
    interpolated_values,
    neighbours_values,
    translated_strategy,
)
from open_spiel_dls.algorithms.poker.flop_holdem.pair_values import PairValues
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import (
    Chips,
    PreflopSearch,
    copy_first_round,
)
from open_spiel_dls.algorithms.poker.flop_holdem.two_sided import TwoSidedSearch
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.experiments.nlfh.setting import OPENER, SEARCHER, Setting
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.runtime.progress import Progress, silent

_LEAST_WEIGHT = 1e-6  # A hand of weight zero would get no strategy.

Answer = Callable[..., Strategy]  # A method of `Answers` that takes `progress` as a keyword.


class Reading(StrEnum):
    """What section 6.1 leaves open, each as one change to the paper's method."""

    APART = "values_apart"  # The opener picks a neighbour too, instead of getting their average.
    NEIGHBOURS = "neighbours_as_alternatives"  # The gadget offers only the two raises' values.
    UNSAFE = "unsafe_first_round"  # No gadget: the opener holds the two raises' ranges.
    GUARANTEED = "guaranteed_flops"  # A flop's gadget offers a best response's values.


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

    def searched(
        self, chips: Chips, progress: Progress = silent, reading: Reading | None = None
    ) -> Strategy:
        """The paper's method: solves the first round against `chips`, and then each flop."""
        expected = Profile(
            *(interpolated_strategy(self._branch, self.blueprint[player]) for player in (0, 1))
        )
        copy_first_round(expected[SEARCHER], self._first_round(chips, reading))
        return self._flops(expected, progress, best_response=reading == Reading.GUARANTEED)

    def two_sided(self, size: int, progress: Progress = silent) -> Strategy:
        """Both players pick among `size` continuations, and each flop is solved from their picks.

        The first two are the blueprint's play after the two neighbours.
        """
        ranges = self._two_sided.first_round(size, progress).ranges
        return self._flops(self._two_sided.expected(size), progress, ranges=ranges)

    def with_ideal_flops(self, chips: Chips, progress: Progress = silent) -> Strategy:
        """The same first round, then all flops as one game, which needs no estimated values.

        No player could do that in real time. It shows what the first round alone concedes.
        """
        solver = self._branch_solver()
        strategy, tree = Strategy(solver.game, SEARCHER), solver.game.tree
        copy_first_round(strategy, self._first_round(chips))
        solver.fix(strategy, tree.decisions(SEARCHER, 0))
        self.setting.accuracy("branch").solve(solver, progress, holds_first_round=True)
        return solver.average[SEARCHER]

    def solved_to_the_end(self, progress: Progress = silent) -> Strategy:
        """Solves all that follows the off-tree raise as one subgame, with no depth limit."""
        solver = self._branch_solver()
        self.setting.accuracy("branch").solve(solver, progress)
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

    def _first_round(self, chips: Chips, reading: Reading | None = None) -> Strategy:
        setting, all_in = self.setting, hand_classes(self.setting.deck).pair_means(self._all_in)
        sources = setting.branch_tree, setting.blueprint_tree, chips, all_in
        if reading == Reading.APART:
            leaves = np.concatenate(neighbours_values(*sources).swapaxes(0, 1), axis=1)
        else:
            leaves = interpolated_values(*sources)
        search, gadget = self._search(setting.branch_tree), self._gadget()
        if reading == Reading.UNSAFE:
            ranges = self._after_neighbours(self.blueprint.street().reach) + _LEAST_WEIGHT
            return search.solver(leaves, None, ranges).average[SEARCHER]
        if reading == Reading.NEIGHBOURS:
            values = self._after_neighbours(self.blueprint.street(best_response=True).values)
            gadget = Gadget(Safety.RESOLVE, OPENER, values[OPENER])
        return search.solve(leaves, gadget)[SEARCHER]

    def _after_neighbours(self, at: Callable[[int], NDArray[np.float64]]) -> NDArray[np.float64]:
        """[player, hand]: interpolates between the nodes that follow the two raises."""
        classes = hand_classes(self.setting.deck)
        mean = np.sum([each.share * at(int(each.nodes[0])) for each in self._neighbours], axis=0)
        return mean[:, classes.first_hand[classes.of_hand]]

    def _flops(self, expected: Profile, progress: Progress, **options: Any) -> Strategy:
        options |= dataclasses.asdict(self.setting.flop_accuracy)
        return resolve_flops(expected, SEARCHER, self.setting.sizes, progress=progress, **options)

    def _branch_solver(self) -> RangeSolver:
        tree, ranges, deck = self._branch.tree, self._branch.ranges, self.setting.deck
        return RangeSolver(RangeGame(tree, (), ranges, deck=deck, gadget=self._gadget()))

    def _search(self, tree: BettingTree) -> PreflopSearch:
        first_round, deck = self.setting.first_round(tree), self.setting.deck
        limits = dataclasses.astuple(self.setting.accuracy("first round"))
        return PreflopSearch(first_round, deck, SEARCHER, self._all_in, *limits)

    def _gadget(self) -> Gadget:
        return Gadget(Safety.RESOLVE, OPENER, self.alternatives)

    @functools.cached_property
    def _branch(self) -> RangeGame:
        return self.setting.game(self.setting.branch_tree)

    @functools.cached_property
    def _neighbours(self) -> list[Neighbour]:
        return find_neighbours(self.setting.branch_tree, self.setting.blueprint_tree)

    @functools.cached_property
    def _two_sided(self) -> TwoSidedSearch:
        borrowed = [
            [borrowed_strategy(self._branch, self.blueprint[p], each) for each in self._neighbours]
            for p in (0, 1)
        ]
        search, self_play = self._search(self._branch.tree), self.setting.accuracy("self-play")
        return TwoSidedSearch(search, self._gadget(), borrowed, self_play)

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
