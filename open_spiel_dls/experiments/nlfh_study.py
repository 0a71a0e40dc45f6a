"""The stages of `nlfh_off_tree`: ways to answer the off-tree raise, and what each concedes.

Every answer keeps the blueprint outside the off-tree branch. So the opener's best response
takes, hand by hand, the better of its value in that branch and its value against the blueprint.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.biased_strategy import LEANINGS, biased_strategy
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_resolving import resolve_flops
from open_spiel_dls.algorithms.poker.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.off_tree import (
    first_round_ends,
    interpolated_strategy,
    interpolated_values,
    translated_strategy,
)
from open_spiel_dls.algorithms.poker.pair_values import PairValues
from open_spiel_dls.algorithms.poker.preflop_search import (
    Chips,
    PreflopSearch,
    copy_first_round,
    weakened,
)
from open_spiel_dls.algorithms.poker.tree_matching import decisions_of
from open_spiel_dls.algorithms.progress import Progress, silent
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.experiments.nlfh_equilibria import solve_blueprint, solve_with_off_tree_raise
from open_spiel_dls.experiments.nlfh_setting import OPENER, SEARCHER, Setting
from open_spiel_dls.experiments.stages import Arrays, Stages
from open_spiel_dls.games.poker.betting_tree import BettingTree

PREFLOP_ITERATIONS = 1000
FLOP_ITERATIONS = 600


class Study:
    """Runs a stage when its result is first asked for. Values are the opener's, in chips."""

    def __init__(self, setting: Setting, stages: Stages) -> None:
        self.setting, self._stages = setting, stages

    def in_abstraction(self) -> Arrays:
        solve = functools.partial(solve_with_off_tree_raise, self.setting)
        return self._stages.result("in abstraction", solve)

    @functools.cached_property
    def blueprint_figures(self) -> Arrays:
        def solve(progress: Progress) -> dict[str, Any]:
            blueprint, figures = solve_blueprint(self._game, self.setting.iterations, progress)
            for player in (0, 1):
                blueprint[player].save(self._stages.path(f"blueprint player {player}"))
            return figures

        return self._stages.result("blueprint", solve)

    @functools.cached_property
    def alternatives(self) -> NDArray[np.float64]:
        """[hand]: what the opener can win against the blueprint without the off-tree raise."""
        # Rounding may tell apart hands that differ only by suit, which would stop their merging.
        classes = hand_classes(self.setting.deck)
        return self.blueprint_figures["alternatives"][classes.first_hand[classes.of_hand]]

    @functools.cached_property
    def blueprint(self) -> Profile:
        self.blueprint_figures  # noqa: B018 (runs the stage that writes the files)
        paths = [self._stages.path(f"blueprint player {player}") for player in (0, 1)]
        return Profile(*(Strategy.load(path, self._game, p) for p, path in enumerate(paths)))

    def self_generated(self, size: int) -> Chips:
        """The leaf table of the blueprint and `size - 1` self-generated continuations."""
        chips = self._table("value 1", lambda: self._pair_values.of(self.blueprint))
        for number in range(2, size + 1):
            generate = functools.partial(self._generate, chips)
            chips = np.concatenate([chips, self._table(f"value {number}", generate)], axis=1)
        return chips

    def weakened(self, size: int) -> Chips:
        view = self.blueprint.street()
        reach = [view.reach(leaf)[SEARCHER] for leaf in first_round_ends(self._game.tree)]
        return weakened(self.self_generated(size), np.array(reach), self.setting.deck, SEARCHER)

    def biased(self) -> Chips:
        """The leaf table of the blueprint, and of its leanings to fold, to call and to raise."""

        def values(leaning: int) -> Chips:
            return self._values_against(biased_strategy(self.blueprint[OPENER], leaning))

        tables = [
            self._table(f"value biased to {name}", functools.partial(values, leaning))
            for name, leaning in LEANINGS.items()
        ]
        return np.concatenate([self.self_generated(1), *tables], axis=1)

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
        solver.fix(strategy, decisions_of(tree, SEARCHER, 0))
        solver.solve(FLOP_ITERATIONS, progress=progress)
        return solver.average[SEARCHER]

    def solved_to_the_end(self, progress: Progress = silent) -> Strategy:
        """Solves all that follows the off-tree raise as one subgame, with no depth limit."""
        solver = self._branch_solver()
        solver.solve(FLOP_ITERATIONS, progress=progress)
        return solver.average[SEARCHER]

    def best_response_value(self, name: str, answer: Callable[[Progress], Strategy]) -> float:
        """What the opener can win if the searcher plays `answer` after the off-tree raise."""
        alternatives = self.alternatives

        def evaluate(progress: Progress) -> dict[str, Any]:
            strategy = answer(progress)
            profile = Profile(strategy, Strategy(strategy.game, OPENER))
            return {"off_tree_values": profile.street(best_response=True).values(0)[OPENER]}

        values = self._stages.result(name, evaluate)["off_tree_values"]
        return float(np.maximum(values, alternatives).mean())

    def on_tree_value(self, chips: Chips) -> float:
        """A control with no off-tree raise: search from the blinds, then play the blueprint.

        Returns what the opener can win against that within the abstraction.
        """

        def evaluate(progress: Progress) -> dict[str, Any]:
            solution = self._search(self.setting.blueprint_tree).solve(chips)[SEARCHER]
            return {"opener_best": self._then_blueprint(solution).best_response_value(OPENER)}

        name = f"on-tree search with {chips.shape[1]} self-generated"
        return float(self._stages.result(name, evaluate)["opener_best"])

    def stitched(self, answer: Strategy) -> Strategy:
        """The searcher's strategy for the whole game: `answer` off the tree, else the blueprint."""
        tree, blueprint = self.setting.full_tree, self.blueprint[SEARCHER]
        strategy = Strategy(self.setting.game(tree), SEARCHER)
        for action, child in zip(tree.actions(0), tree.children(0), strict=True):
            on_tree = blueprint.game.tree.child(0, action)
            strategy.copy_subtree(child, *((blueprint, on_tree) if on_tree else (answer, 0)))
        return strategy

    def _table(self, name: str, compute: Callable[[], Chips]) -> Chips:
        self.blueprint_figures  # noqa: B018 (one stage may not start within another)
        return self._stages.result(name, lambda progress: {"chips": compute()})["chips"][:, None]

    def _generate(self, chips: Chips) -> Chips:
        def respond(solution: Strategy) -> Chips:
            return self._values_against(self._then_blueprint(solution).best_response(OPENER))

        return self._search(self.setting.blueprint_tree).self_generate(chips, respond)

    def _then_blueprint(self, first_round: Strategy) -> Profile:
        played = self.blueprint[SEARCHER].copy()
        copy_first_round(played, first_round)
        return Profile(played, self.blueprint[OPENER])

    def _values_against(self, continuation: Strategy) -> Chips:
        return self._pair_values.of(Profile(self.blueprint[SEARCHER], continuation))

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
    def _game(self) -> RangeGame:
        return self.setting.game(self.setting.blueprint_tree)

    @functools.cached_property
    def _branch(self) -> RangeGame:
        return self.setting.game(self.setting.branch_tree)

    @functools.cached_property
    def _pair_values(self) -> PairValues:
        return PairValues(self._game)

    @functools.cached_property
    def _all_in(self) -> NDArray[np.float32]:
        return showdown_table(self.setting.deck, (), board_size=3)
