"""Solves a flop or a turn to the end of its round, with multi-valued leaves (section 4).

A user's spot has no blueprint, so the first iterations make a coarse one. Its later rounds then
give the continuations among which both players choose at the leaves. The solve starts from the
blueprint's regrets, since so few continuations also allow equilibria that the whole game would
punish. A saved solution holds the blueprint's tables, so the coarse game is part of that format.
"""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.bias import LEANINGS
from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive, Portfolio
from open_spiel_dls.algorithms.poker.coarse.blueprint import CoarseBlueprint
from open_spiel_dls.algorithms.poker.coarse.leaf_values import CoarseValues, groups_of, leaning
from open_spiel_dls.algorithms.poker.engine.budget import StoppingRule
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.locks import Lock
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, require_room
from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE, RangeSolver, Report
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves
from open_spiel_dls.algorithms.poker.spots.next_round import resolve_safely
from open_spiel_dls.algorithms.poker.spots.round_estimate import (
    BLUEPRINT_ITERATIONS,
    estimate,
    symmetries_of,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import LEAF, BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.interrupts import deferred_interrupts
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.progress import Progress, silent

_PORTFOLIO = Biased()
_TREMBLE = 1e-9  # So much of each hand comes to any leaf, so that it has a strategy there.


class RoundSolver:
    """A `SpotSolver` whose tree stops in leaves at the end of the spot's round.

    `portfolio` is `Biased(factor)`, or `Naive()` for one value at a leaf.
    """

    def __init__(
        self,
        spot: Spot,
        sizes: Sizes,
        *,
        locks: Iterable[Lock] = (),
        merge_suits: bool = True,
        threads: int | None = None,
        portfolio: Portfolio = _PORTFOLIO,
    ) -> None:
        is_biased = type(portfolio) is Biased and portfolio.groups is None
        if not is_biased and type(portfolio) is not Naive:
            raise InputError(f"portfolio: {portfolio!r} is not Naive() or Biased(factor)")
        self._spot, self._sizes, self._portfolio = spot, sizes, portfolio
        self._merge_suits, self._threads = merge_suits, cores_to_use("threads", threads)
        require_room(estimate(spot, sizes, merge_suits=merge_suits)[0], "solving this round")
        self._tree = build_betting_tree(spot.betting, sizes, last_round=spot.betting.round)
        self._symmetries = symmetries_of(spot, merge_suits)
        self._locks = list(map(self._checked, locks))
        self._blueprint = CoarseBlueprint(spot, sizes, self._symmetries, self._threads)
        for lock in self._locks:
            self._blueprint.lock(lock.line, lock.probabilities)
        self._leaf_solver: RangeSolver | None = None
        self._resolved: dict[tuple[int, int], Profile] = {}  # The last, by its leaf and card.

    @property
    def method(self) -> str:
        first, *later = ROUND_NAMES[self._spot.betting.round :]
        return (
            f"Depth-limited: every hand and size on the {first} is exact, and so are its folds and "
            f"all-ins. Play on the {' and '.join(later)} is estimated, over every runout, with "
            "fewer sizes and with like hands merged. Values and exploitability are those of that "
            "estimate, not of the whole game."
        )

    @property
    def iterations(self) -> int:
        """The blueprint's, and then those against the leaves."""
        return (self._leaf_solver or self._blueprint).iterations

    @property
    def last_exploitability(self) -> float | None:
        return self._leaf_solver.last_exploitability if self._leaf_solver else None

    def solve(
        self,
        iterations: int | None = None,
        target: float | None = None,
        progress: Progress = silent,
        *,
        interruptible: bool = False,
    ) -> Report:
        """As `RangeSolver.solve`. The `target` counts only once the blueprint is made."""
        StoppingRule(self.iterations, iterations, None, target, False)  # Checks the limits.
        start, self._resolved = time.perf_counter(), {}
        end = None if iterations is None else self.iterations + iterations
        last = BLUEPRINT_ITERATIONS if end is None else min(end, BLUEPRINT_ITERATIONS)
        with deferred_interrupts() as interrupts:
            while not interrupts and self._blueprint.iterations < last:
                self._leaf_solver = None
                self._blueprint.iterate()
                progress("making a blueprint", self._blueprint.iterations, last)
        if interrupts and not interruptible:
            raise KeyboardInterrupt
        more = 0 if interrupts else None if end is None else end - self.iterations
        report = self._solver(progress).solve(
            more, None, target, progress, interruptible=interruptible
        )
        interrupted = report.interrupted or bool(interrupts)
        return Report(
            self.iterations, time.perf_counter() - start, report.exploitability, interrupted
        )

    def value(self) -> float:
        return self._solver().average.value()

    def exploitability(self) -> float:
        return self._solver().exploitability()

    def street(
        self, line: str = "", board: tuple[int, ...] | None = None, progress: Progress = silent
    ) -> tuple[BettingTree, int, StreetView]:
        """A later street is re-solved, to the end of the game and with all its sizes."""
        spot = self._spot
        board = spot.board if board is None else tuple(board)
        way_in = line[: line.find("/", len(spot.betting.line)) + 1]
        if way_in:
            profile = self._after(way_in, board, progress)
        else:
            profile, line = self._solver().average, line or spot.betting.line
        if (node := profile.game.tree.find(line)) is None:
            raise InputError(f'the line "{line}" is not in the tree')
        return profile.game.tree, node, profile.street(board)

    def state(self) -> dict[str, NDArray[Any]]:
        made = self._blueprint.iterations
        state = self._blueprint.state(with_regrets=made < BLUEPRINT_ITERATIONS)
        return state | self._solver().state() | {"blueprint.iterations": np.array(made)}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        made = int(arrays.get("blueprint.iterations", 0))
        for name, table in self._blueprint.state(with_regrets=made < BLUEPRINT_ITERATIONS).items():
            if name not in arrays or arrays[name].shape != table.shape:
                raise InputError(f'the stored table "{name}" is not of this game')
            table[...] = arrays[name]
        self._blueprint.iterations, self._leaf_solver, self._resolved = made, None, {}
        self._solver().restore(arrays)

    def _checked(self, lock: Lock) -> Lock:
        node, round = self._tree.find(lock.line), ROUND_NAMES[self._spot.betting.round]
        if len(lock.board) != len(self._spot.board) or node is None or not self._tree.actions(node):
            raise InputError(
                f'lock: "{lock.line}" is not a decision on the {round}, and a depth-limited solve '
                "locks only those; solve to the end of the game, or start from the later street"
            )
        # A game of one value a leaf finds the same faults as the real one, and finds them now.
        chips = np.zeros((len(self._tree.leaves), 1, 1, 1))
        hands = self._spot.deck.num_hands
        table = LeafTable(chips, 0, np.zeros(hands, np.intp), np.zeros((hands, hands), np.float32))
        RangeSolver(self._game(table)).lock(node, lock.probabilities, lock.board)
        return lock

    def _game(self, leaves: LeafTable) -> RangeGame:
        spot = self._spot
        return RangeGame(
            self._tree,
            spot.board,
            spot.ranges,
            deck=spot.deck,
            leaves=leaves,
            merge_suits=self._merge_suits,
            threads=self._threads,
        )

    def _solver(self, progress: Progress = silent) -> RangeSolver:
        """The solver of the round against its leaves, as the blueprint now values them."""
        if self._leaf_solver is None:
            solver = RangeSolver(self._game(self._leaves(progress)))
            self._start_from_blueprint(solver)
            for lock in self._locks:
                solver.lock(self._tree.find(lock.line) or 0, lock.probabilities, lock.board)
            self._leaf_solver = solver
        return self._leaf_solver

    def _leaves(self, progress: Progress) -> LeafTable:
        blueprint = self._blueprint
        continuations: list[Any] = [[blueprint.average[player]] for player in (0, 1)]
        if isinstance(self._portfolio, Biased):
            factor = self._portfolio.factor
            for player, own in enumerate(continuations):
                own += [leaning(blueprint, player, kind, factor) for kind in LEANINGS.values()]
        leaves = RangeLeaves.of(self._tree, self._spot.betting, groups_of(blueprint))
        values, rng = CoarseValues(blueprint, progress), np.random.default_rng(0)
        return leaves.for_engine(leaves.valued(values, Matchups(0, *continuations), rng), 0)

    def _start_from_blueprint(self, solver: RangeSolver) -> None:
        """A few continuations leave many equilibria. One near the blueprint's is the safest."""
        blueprint, tree, images = self._blueprint, self._tree, self._symmetries.hands
        solver.iterations = blueprint.iterations
        scale = max(blueprint.iterations, 1) ** -DEFAULT_RULE.gamma
        for player in (0, 1):
            for node in tree.decisions(player):
                line = tree.states[node].line
                regrets = np.maximum(blueprint.first_round(blueprint.regrets, line), 0)
                average = scale * blueprint.first_round(blueprint.average, line)
                solver.current[player].set(node, regrets[:, images].max(axis=1))
                solver.average[player].set(node, average[:, images].max(axis=1))
            for leaf in set(tree.leaves) & set(solver.game.flat_tree.places[player]):
                choice = np.zeros_like(solver.current[player].get(leaf))
                choice[0] = 1e-9  # The blueprint, until any regret says otherwise.
                solver.current[player].set(leaf, choice)
                solver.average[player].set(leaf, choice)

    def _after(self, line: str, board: tuple[int, ...], progress: Progress) -> Profile:
        spot, tree, leaf = self._spot, self._tree, self._tree.find(line)
        if leaf is None or tree.kind[leaf] != LEAF:
            raise InputError(f'the line "{line}" is not in the tree')
        size = BOARD_SIZES[spot.betting.round + 1]
        if len(board) < size or sorted(board[: size - 1]) != sorted(spot.board):
            shown = spot.deck.cards_text(spot.board)
            raise InputError(f'the line "{line}" needs a board of {shown} and a further card')
        card = board[size - 1]
        if (leaf, card) not in self._resolved:
            reach = self._solver().average.street().reach(leaf) + _TREMBLE * spot.ranges
            later = Spot(spot.deck, (*spot.board, card), tree.states[leaf], reach)
            index = tree.leaves.tolist().index(leaf)
            values = [self._blueprint.best_values(p, index, card, reach[1 - p]) for p in (0, 1)]
            self._resolved = {}
            self._resolved[leaf, card] = resolve_safely(
                later, self._sizes, spot.ranges, np.array(values), self._threads, progress
            )
        return self._resolved[leaf, card]
