"""The self-generative approach (section 4) for the first round of a blueprint's game.

Each best response is approximate: Monte Carlo CFR in the blueprint's abstraction against a
player who does not learn. Its values are sampled, on the same boards and lines as the
blueprint's, and only the difference is kept, which is far less noisy than either.
"""

import contextlib
import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.runs import start_run
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import WHOLE
from open_spiel_dls.algorithms.poker.blueprint.training import training_bytes
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import PreflopSearch, weakened
from open_spiel_dls.algorithms.poker.leaves import rollouts
from open_spiel_dls.algorithms.poker.leaves.preflop_rollouts import (
    BOARDS_A_BATCH,
    THRESHOLD,
    Response,
    roll_out_batches,
)
from open_spiel_dls.algorithms.poker.leaves.preflop_table import (
    PreflopValues,
    flop_openings,
    shipped_net_equity,
)
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES, FULL_DECK
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.chunks import Chunks

_RANK = 6  # Of a continuation's difference from the baseline. Higher ones hold mostly noise.
_FROZEN = 1e12  # Regrets so large that learning does not move them.
_WARM_START = 0.05  # In big blinds of regret: a response that meets few hands is the blueprint.
_TREMBLE = 0.01  # Lets a response learn something at leaves that the solution avoids.


@dataclass(frozen=True, kw_only=True)
class LeafBudget:
    """The work that goes into a table of values."""

    baseline_boards: int
    response_iterations: int
    response_boards: int
    solve_iterations: int
    size: int = 10

    def replaces_baseline(self, values: PreflopValues) -> bool:
        """Whether it has too few boards, and no lessons that a new one would lose."""
        return values.boards < self.baseline_boards and not values.lessons


LEAF_BUDGETS = {
    "tiny": LeafBudget(
        baseline_boards=2000, response_iterations=400, response_boards=200, solve_iterations=100
    ),
    "laptop": LeafBudget(
        baseline_boards=16_000, response_iterations=1600, response_boards=640, solve_iterations=100
    ),
    "paper": LeafBudget(
        baseline_boards=2_000_000,
        response_iterations=2_000_000,
        response_boards=200_000,
        solve_iterations=1000,
    ),
}


def train_preflop_values(
    blueprint: Blueprint,
    budget: LeafBudget,
    *,
    path: Path | None = None,
    seed: int = 0,
    chunks: Chunks | None = None,
    deadline: Deadline = NEVER,
) -> PreflopValues:
    """Makes the table, or goes on with the one at `path`, where it is saved after each value.

    When time runs out there are fewer values a leaf, but always the blueprint's. A baseline with
    too few boards is made again, unless it has had lessons.
    """
    values = None
    if path is not None:
        with contextlib.suppress(InputError):
            values = PreflopValues.load(path, blueprint)
    with _Trainer(blueprint, budget, seed, chunks or Chunks()) as trainer:
        if values is None or budget.replaces_baseline(values):
            fresh = trainer.baseline(deadline)
            values = fresh if values is None or fresh.boards > values.boards else values
        while True:
            if path is not None:
                values.save(path)
            if values.size >= budget.size:
                return values
            try:
                added = np.stack([trainer.continuation(values, seat, deadline) for seat in (0, 1)])
            except OutOfTime:
                return values
            factors = np.concatenate([values.factors, added[:, :, None]], axis=2)
            values = dataclasses.replace(values, factors=factors)


class _Trainer(contextlib.ExitStack):
    """Closing it frees what the workers hold."""

    def __init__(self, blueprint: Blueprint, budget: LeafBudget, seed: int, chunks: Chunks) -> None:
        super().__init__()
        self._blueprint, self._budget, self._seed, self._chunks = blueprint, budget, seed, chunks
        self._classes, self._leaves = hand_classes(blueprint.deck), flop_openings(blueprint)
        self._tree = build_betting_tree(blueprint.start, blueprint.actions, last_round=0)
        self._pots = 2 * self._tree.stake[self._tree.leaves, None, None, None].astype(np.float32)

    def baseline(self, deadline: Deadline) -> PreflopValues:
        blueprint, classes = self._blueprint, self._classes
        net_equity = self._net_equity()
        sums, boards = self._roll_out("leaf value 1", None, 0, deadline.share(1 / 2))
        pots = sums.values(net_equity)[:, 0].astype(np.float16)
        none = np.zeros(
            (2, len(pots), 0, 2, min(_RANK + 1, len(classes)), len(classes)), np.float16
        )
        return PreflopValues(blueprint.checksum, net_equity.astype(np.float32), pots, none, boards)

    def continuation(self, values: PreflopValues, searcher: int, deadline: Deadline) -> NDArray:
        """The factors of a weakened best response to the solution under `values`."""
        deadline.check()
        deck, number = self._blueprint.deck, 2 * values.size + searcher
        stage = f"leaf value {values.size + 1}, seat {searcher}"
        search = PreflopSearch(
            self._tree, deck, searcher, values.all_in(deck), self._budget.solve_iterations
        )
        chips = values.chips(searcher, self._tree)
        shares = self._best_response(search.solve(chips)[searcher], number, deadline)
        sums, _ = self._roll_out(stage, Response(searcher, shares), number, deadline)
        deadline.check()
        both = sums.values(values.net_equity)
        rows, columns = self._factors(both[:, 1] - both[:, 0], _RANK).swapaxes(0, 1)
        added = (values.baseline + rows.swapaxes(1, 2) @ columns) * self._pots[:, 0]
        pair = np.stack([chips[:, 0], added], axis=1)
        pots = weakened(pair, self._leaf_reach(searcher), deck, searcher) / self._pots
        # Weakening shifts whole rows or columns, which takes one more rank.
        return self._factors(pots[:, 1] - pots[:, 0], _RANK + 1).astype(np.float16)

    def _net_equity(self) -> NDArray[np.floating]:
        """A full deck's take half a minute to work out, and the shipped values hold them."""
        deck, rounds = self._blueprint.deck, self._blueprint.start.num_rounds
        if (deck, rounds) == (FULL_DECK, len(BOARD_SIZES)):
            with contextlib.suppress(InputError):
                return shipped_net_equity()
        return self._classes.pair_means(
            showdown_table(deck, (), board_size=BOARD_SIZES[rounds - 1])
        )

    @functools.cached_property
    def _dealing(self) -> Chunks:
        """Chunks that hold the blueprint and its bucket tables."""
        blueprint, chunks = self._blueprint, self._chunks
        size = training_bytes(blueprint.settings, sharded=chunks.cluster is not None)
        require_memory(size, "the leaf values", "free some")
        for held in (blueprint, bucket_tables(blueprint.cards, chunks)):
            chunks = self.enter_context(chunks.holding(held))
        return chunks

    def _best_response(self, solution: Strategy, number: int, deadline: Deadline) -> NDArray:
        """The shares of a response to `solution` and the blueprint after it."""
        blueprint, tree = self._blueprint, self._blueprint.tree
        sampling = Sampling(rule=RegretRule(gamma=2), threshold=THRESHOLD)
        solver = MonteCarloCFR(
            tree, blueprint.cards.sizes, seed=1000 * self._seed + number, sampling=sampling
        )
        regrets, offsets = solver.tables.regrets, blueprint.table.offsets
        weight = np.where(tree.player == solution.player, _FROZEN, _WARM_START) / WHOLE
        regrets[:] = np.repeat(weight.astype(np.float32), np.diff(offsets))
        regrets *= blueprint.table.shares
        for node in self._tree.decisions(solution.player):
            same = tree.find(self._tree.states[node].line)
            by_class = solution.get(node)[:, self._classes.first_hand] + _TREMBLE
            regrets[offsets[same] :][: by_class.size] = _FROZEN * by_class.T.ravel()
        run = start_run(solver, self._dealing)
        while run.iterations < self._budget.response_iterations:
            deadline.check()
            run.step(self._budget.response_iterations)
        return solver.average_strategy().shares

    def _roll_out(
        self, stage: str, response: Response | None, number: int, deadline: Deadline
    ) -> tuple[rollouts.Sums, int]:
        """Sums over the budget's boards, or those that there is time for; and how many."""
        wanted = self._budget.response_boards if response else self._budget.baseline_boards
        work, total = functools.partial(roll_out_batches, seeds=(self._seed, number)), None
        with self._dealing.holding(response) as chunks:
            for batches, sums in chunks.map(stage, work, range(-(-wanted // BOARDS_A_BATCH))):
                total = sums if total is None else total.plus(sums)
                boards = batches.stop * BOARDS_A_BATCH
                if deadline.remaining <= 0:
                    break
        assert total is not None
        return total, boards

    def _factors(self, tables: NDArray[np.floating], rank: int) -> NDArray[np.float32]:
        """[leaf, player, rank, class]: the best approximation, with each hand counted once."""
        scale = np.sqrt(np.bincount(self._classes.of_hand)).astype(np.float32)
        rows, sizes, columns = np.linalg.svd(tables * np.outer(scale, scale))
        factors = np.stack([rows.swapaxes(1, 2)[:, :rank], columns[:, :rank]], axis=1)
        return factors * np.sqrt(sizes[:, None, :rank, None]) / scale

    def _leaf_reach(self, player: int) -> NDArray[np.float64]:
        """[leaf, hand]: the chance that the player's blueprint plays to it."""
        tree = self._blueprint.tree
        reach = np.ones((len(self._leaves), self._blueprint.deck.num_hands))
        for node, row in zip(tree.parent[self._leaves], reach, strict=True):
            while (parent := tree.parent[node]) >= 0:
                if tree.player[parent] == player:
                    row *= self._blueprint.strategy(parent, ())[node - tree.first_child[parent]]
                node = parent
        return reach
