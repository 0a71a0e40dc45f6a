"""Solvers of one round's subgames: what all share, and those that look to the end of the game."""

import abc
import functools
from collections.abc import Callable
from dataclasses import dataclass

from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.modicum import stopping
from open_spiel_dls.algorithms.poker.modicum.budgets import RIVER, TURN
from open_spiel_dls.algorithms.poker.modicum.flop_lookahead import Lookaheads, LookaheadSolution
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    EngineSolution,
    LookedUpSolution,
    RoundSolution,
)
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.runtime.deadline import OutOfTime


@dataclass(frozen=True)
class Engine:
    """How a subgame is solved for all hands at once.

    Attributes:
        best_values: A solution's values are a best response's. After few iterations, hands that
            seldom come to a node play badly there, and their expected values would be too low.
        pool_suits: As in `RangeGame`.
    """

    rule: RegretRule
    best_values: bool = False
    pool_suits: bool = False


@dataclass(frozen=True)
class SubgameSolver(abc.ABC):
    """Solves the subgames that start on one round, within the budget of its `sources`."""

    sources: LeafSources
    round: int
    engine: Engine
    _iteration_name = "iterations"

    @property
    def bets(self) -> ActionAbstraction:
        """The usual sizes."""
        return self.sources.game.abstraction or self._own_bets() or self.sources.blueprint.actions

    def solve(self, subgame: RoundSubgame) -> RoundSolution:
        """If the deadline leaves no time for a solution, the blueprint stands in."""
        (betting, board), bets = subgame.root, self.bets
        for line, amount in subgame.off_tree:
            bets = bets.with_off_tree(line, amount)
        try:
            solution, leaves = self._solve(subgame, bets)
        except OutOfTime:
            blueprint = BlueprintAgent(self.sources.blueprint, self.sources.game)
            return LookedUpSolution(tree_of(betting, bets, self.round), board, blueprint)
        solution.reasoning = self._reasoning(subgame, leaves, solution.effort)
        return solution

    def opposing_values(self, solution: RoundSolution, later: RoundSubgame) -> ByHand:
        """What each opposing hand could win against our solution, as the next round starts."""
        node = solution.tree.find(later.root.betting.line)
        assert node is not None and isinstance(solution, EngineSolution)
        return solution.values_on(later.root.board, node)[1 - later.searcher]

    @abc.abstractmethod
    def _solve(self, subgame: RoundSubgame, bets: ActionAbstraction) -> tuple[RoundSolution, str]:
        """The solution, and a few words on its leaves."""

    @abc.abstractmethod
    def _iterations(self, subgame: RoundSubgame) -> int: ...

    def _own_bets(self) -> ActionAbstraction | None:
        return None

    def _by_ranges(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        leaves: LeafTable | None,
        target: float | None = None,
        kind: Callable[..., EngineSolution] = EngineSolution,
    ) -> EngineSolution:
        solver, ranges = self._range_solver(subgame, tree, leaves), subgame.ranges.copy()
        effort = stopping.run(solver, self._iterations(subgame), target, subgame.deadline)
        if subgame.belief is not None:
            ranges[1 - subgame.searcher] = subgame.belief
        solution = kind(solver.average, self.engine.best_values, ranges)
        solution.effort = effort
        return solution

    def _range_solver(
        self, subgame: RoundSubgame, tree: BettingTree, leaves: LeafTable | None
    ) -> RangeSolver:
        subgame.deadline.check()
        game = RangeGame(
            tree,
            subgame.root.board,
            subgame.ranges,
            deck=self.sources.game.deck,
            leaves=leaves,
            gadget=subgame.gadget,
            threads=self.sources.threads,
            pool_suits=self.engine.pool_suits,
        )
        solver = RangeSolver(game, self.engine.rule)
        if played := subgame.played_nodes(tree):
            earlier = Strategy(game, subgame.searcher)
            for node, probabilities in played.items():
                earlier.set(node, probabilities)
            solver.fix(earlier, played)
        return solver

    def _reasoning(self, subgame: RoundSubgame, leaves: str, effort: stopping.Effort) -> str:
        parts = [
            f"solved the {ROUND_NAMES[self.round]} {'safely' if subgame.gadget else 'unsafely'}",
            leaves,
            f"{effort.iterations or self._iterations(subgame):,} {self._iteration_name}",
            *(f"with a raise to {amount} added" for _, amount in subgame.off_tree),
        ]
        if effort.exploitability is not None:
            parts.append(f"exploitable by {max(effort.exploitability, 0):.2%} of the pot")
        return ", ".join(parts + ["cut short by the clock"] * effort.was_hurried)


class ToTheEnd(SubgameSolver):
    """With no depth limit, and on to the budget's target."""

    def _solve(self, subgame: RoundSubgame, bets: ActionAbstraction) -> tuple[RoundSolution, str]:
        subgame.deadline.check()
        tree = tree_of(subgame.root.betting, bets, None)
        return self._by_ranges(subgame, tree, None, self._target(subgame)), "to the end of the game"

    def _iterations(self, subgame: RoundSubgame) -> int:
        return self.sources.budget.iterations[RIVER if self._is_last else TURN].at(
            subgame.root.betting
        )

    def _own_bets(self) -> ActionAbstraction | None:
        budget = self.sources.budget
        return {TURN: budget.turn_bets, RIVER: budget.river_bets}.get(self.round)

    def _target(self, subgame: RoundSubgame) -> float | None:
        """Maxmargin's game is not measured, and a rule that halves its average needs a count."""
        targets, gadget = self.sources.budget.targets, subgame.gadget
        if self.engine.rule.skips_first_half or (gadget and gadget.safety == Safety.MAXMARGIN):
            return None
        return None if targets is None else targets[self._is_last]

    @property
    def _is_last(self) -> bool:
        return self.round == self.sources.game.num_rounds - 1


class WithLookahead(SubgameSolver):
    """A flop, along with a coarse turn and river behind each of its leaves."""

    def _solve(self, subgame: RoundSubgame, bets: ActionAbstraction) -> tuple[RoundSolution, str]:
        tree = tree_of(subgame.root.betting, bets, self.round)
        lookahead, leaves = self._lookaheads.leaves(subgame, tree)
        kind = functools.partial(LookaheadSolution, lookahead)
        return self._by_ranges(subgame, tree, leaves, kind=kind), "with a coarse turn and river"

    def _iterations(self, subgame: RoundSubgame) -> int:
        return self.sources.budget.lookahead.iterations.at(subgame.root.betting)

    def _own_bets(self) -> ActionAbstraction:
        return self.sources.budget.lookahead.flop_bets

    @functools.cached_property
    def _lookaheads(self) -> Lookaheads:
        return Lookaheads(self.sources.game, self.sources.budget.lookahead, self.sources.threads)


@functools.lru_cache(maxsize=64)
def tree_of(root: Betting, bets: ActionAbstraction, last_round: int | None) -> BettingTree:
    return build_betting_tree(root, bets, last_round=last_round)
