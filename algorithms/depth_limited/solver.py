"""Depth-limited solving of the subgame at the start of a game (sections 2 to 4)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.depth_limited.growing import GrowingSubgame
from open_spiel_dls.algorithms.depth_limited.leaf_options import (
    LeafOptions,
    LeafValuesOption,
    PortfolioOption,
)
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.searcher import Handicap
from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.nested.root import Root
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, strategies_of
from open_spiel_dls.algorithms.tabular.sequence_game import ROW
from open_spiel_dls.algorithms.tabular.strategies import TabularStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.deadline import NEVER
from open_spiel_dls.runtime.progress import Progress, silent

_GENERATING_ITERATIONS = 1000


class DepthLimitedSolver:
    """Solves, for each seat, the game down to `depth_limit` with multi-valued leaves.

    Args:
        game: A sequential two-player game, zero-sum or constant-sum.
        blueprint: Any OpenSpiel policy. The searcher follows it below the limit.
        depth_limit: A number of moves, "round", or a function from a state to True at a leaf.
        portfolio: The opponent's continuations: `Naive()`, `Biased()`, `SelfGenerated(size)`,
            `AllPure()` or a list of policies. By default `SelfGenerated(8)`, or with rollouts
            `Biased()`.
        leaf_values: `ExactValues()`, which is the default; `Rollouts(count)`; or a function from
            a state and the searcher to the searcher's return under each continuation.
        weaken: Shifts the values so that no continuation beats the blueprint at a leaf infoset.
        handicap: What each continuation but the blueprint pays the searcher: a number, or a
            function of the leaf.
        variant: The regret rule, as for `CFRSolver`.
        seed: For rollouts.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        blueprint: Any,
        depth_limit: DepthLimit = "round",
        portfolio: PortfolioOption = None,
        *,
        leaf_values: LeafValuesOption = None,
        weaken: bool = False,
        handicap: Handicap = 0.0,
        variant: str = "dcfr",
        seed: int = 0,
    ) -> None:
        rule = regret_rule(variant)
        options = LeafOptions.checked(blueprint, portfolio, leaf_values, weaken, handicap)
        self.game = game
        self._subgames = opening_subgames(game, blueprint, (0, 1), depth_limit, options, seed)
        self._seats = [CFR(subgame.gadget_game().game, rule) for subgame in self._subgames]

    @property
    def iterations(self) -> int:
        """How many have been run for both seats."""
        return self._seats[-1].now.iterations

    def solve(self, iterations: int = 1000, *, progress: Progress = silent) -> "DepthLimitedSolver":
        """Runs so many more iterations for each seat."""
        whole_number("iterations", iterations, 0)
        first, second = self._seats
        first.run(iterations, progress=lambda stage, done, n: progress(stage, done, 2 * n))
        second.run(iterations, progress=lambda stage, done, n: progress(stage, n + done, 2 * n))
        return self

    def evaluate_and_update_policy(self) -> None:
        """Runs one iteration for each seat."""
        self.solve(1)

    def average_policy(self) -> Policy:
        """Both seats: the solution so far above the limit, and the blueprint below it."""
        tables = [
            TabularStrategy(
                subgame.leaves.tree.infosets[player], cfr.average()[ROW], subgame.own[0]
            )
            for player, (subgame, cfr) in enumerate(zip(self._subgames, self._seats, strict=True))
        ]
        return StrategyPolicy(self.game, tables)

    def value(self, player: int = 0) -> float:
        """What the player expects in their own subgame, whose opponent has the portfolio."""
        cfr = self._seats[whole_number("player", player, 0, 1)]
        return cfr.game.value(*cfr.average())

    def num_values(self, player: int = 0) -> int:
        """The most continuations that the player's opponent has at one leaf; 0 with no leaves."""
        return int(self._subgames[whole_number("player", player, 0, 1)].choices.max(initial=0))


def opening_subgames(
    game: pyspiel.Game,
    blueprint: Any,
    players: Sequence[int],
    depth_limit: DepthLimit,
    options: LeafOptions,
    seed: int,
) -> list[Subgame]:
    """Each given player's subgame at the start of the game, with its portfolio complete."""
    require_solvable(game)
    whole_number("seed", seed, 0)
    strategies = strategies_of(game, blueprint, "blueprint")
    searchers = [options.searcher(game, player, strategies) for player in players]
    root = Root.of_game(game)
    leaves = Leaves(game, root.states, TreeShape(leaf_test(depth_limit)), exact=options.needs_tree)
    subgames: list[Subgame] = []
    for searcher in searchers:
        rng = np.random.default_rng([seed, searcher.player])
        subgames.append(GrowingSubgame(searcher, leaves, root, strategies[searcher.player], rng))
        options.portfolio.extend(subgames[-1], _GENERATING_ITERATIONS, NEVER)
    return subgames
