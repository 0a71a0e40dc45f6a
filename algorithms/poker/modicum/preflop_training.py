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

from open_spiel_dls.algorithms.deadline import NEVER, Deadline, OutOfTime
from open_spiel_dls.algorithms.memory import require_memory
from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables, bucket_tables
from open_spiel_dls.algorithms.poker.abstraction.chunks import Chunks
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.mccfr import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import WHOLE
from open_spiel_dls.algorithms.poker.blueprint.training import training_bytes
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.modicum import rollouts
from open_spiel_dls.algorithms.poker.modicum.preflop_values import (
    PreflopValues,
    flop_openings,
    shipped_margins,
)
from open_spiel_dls.algorithms.poker.preflop_search import PreflopSearch, weakened
from open_spiel_dls.algorithms.poker.tree_matching import decisions_of
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES, FULL_DECK

_RANK = 6  # Of a continuation's difference from the baseline. Higher ones hold mostly noise.
_BOARDS_A_BATCH = 16
_THRESHOLD = 1.0  # Before the flop most of the noise is in the cards: more boards, fewer lines.
_ITERATIONS_A_STEP = 200
_FROZEN = 1e12  # Regrets so large that learning does not move them.
_WARM_START = (
    0.05  # In big blinds of regret: where a response meets few hands, it is the blueprint.
)
_TREMBLE = 0.01  # Lets a response learn something at leaves that the solution avoids.


@dataclass(frozen=True, kw_only=True)
class LeafBudget:
    """The work that goes into a table of values."""

    baseline_boards: int
    response_iterations: int
    response_boards: int
    solve_iterations: int
    size: int = 10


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

    When time runs out there are fewer values a leaf, but always the blueprint's.
    """
    trainer, values = _Trainer(blueprint, budget, seed, chunks or Chunks()), None
    if path is not None:
        with contextlib.suppress(InputError):
            values = PreflopValues.load(path, blueprint)
    if values is None or values.boards < budget.baseline_boards:
        fresh = trainer.baseline(deadline)
        values = fresh if values is None or fresh.boards > values.boards else values
    with contextlib.suppress(OutOfTime):
        while True:
            if path is not None:
                values.save(path)
            if values.size >= budget.size:
                break
            added = np.stack([trainer.continuation(values, seat, deadline) for seat in (0, 1)])
            factors = np.concatenate([values.factors, added[:, :, None]], axis=2)
            values = dataclasses.replace(values, factors=factors)
    return values


class _Trainer:
    def __init__(self, blueprint: Blueprint, budget: LeafBudget, seed: int, chunks: Chunks) -> None:
        self._blueprint, self._budget, self._seed, self._chunks = blueprint, budget, seed, chunks
        self._classes, self._leaves = hand_classes(blueprint.deck), flop_openings(blueprint)
        self._tree = build_betting_tree(blueprint.start, blueprint.actions, last_round=0)
        self._pots = 2 * self._tree.stake[self._tree.leaves, None, None, None].astype(np.float32)

    def baseline(self, deadline: Deadline) -> PreflopValues:
        blueprint, classes = self._blueprint, self._classes
        margins = self._margins()
        playbook = rollouts.biased_playbook(blueprint, 0, 1)
        sums, boards = self._roll_out("leaf value 1", playbook, 0, deadline.share(1 / 2))
        pots = sums.values(margins)[:, 0].astype(np.float16)
        none = np.zeros(
            (2, len(pots), 0, 2, min(_RANK + 1, len(classes)), len(classes)), np.float16
        )
        return PreflopValues(blueprint.checksum, margins.astype(np.float32), pots, none, boards)

    def continuation(self, values: PreflopValues, searcher: int, deadline: Deadline) -> NDArray:
        """The factors of a weakened best response to the solution under `values`."""
        deadline.check()
        blueprint, deck, number = self._blueprint, self._blueprint.deck, 2 * values.size + searcher
        stage = f"leaf value {values.size + 1}, seat {searcher}"
        search = PreflopSearch(
            self._tree, deck, searcher, values.all_in(deck), self._budget.solve_iterations
        )

        def respond(solution: Strategy) -> NDArray[np.float32]:
            response = self._best_response(solution, number, deadline)
            playbook = rollouts.response_playbook(blueprint, searcher, response)
            sums, _ = self._roll_out(stage, playbook, number, deadline)
            deadline.check()
            both = sums.values(values.margins)
            rows, columns = self._factors(both[:, 1] - both[:, 0], _RANK).swapaxes(0, 1)
            return (values.baseline + rows.swapaxes(1, 2) @ columns) * self._pots[:, 0]

        chips = values.pots(searcher, range(len(self._leaves)), values.size) * self._pots
        pair = np.stack([chips[:, 0], search.self_generate(chips, respond)], axis=1)
        pots = weakened(pair, self._leaf_reach(searcher), deck, searcher) / self._pots
        # Weakening shifts whole rows or columns, which takes one more rank.
        return self._factors(pots[:, 1] - pots[:, 0], _RANK + 1).astype(np.float16)

    def _margins(self) -> NDArray[np.floating]:
        """A full deck's take half a minute to work out, and the shipped values hold them."""
        deck, rounds = self._blueprint.deck, self._blueprint.start.num_rounds
        if (deck, rounds) == (FULL_DECK, len(BOARD_SIZES)):
            with contextlib.suppress(InputError):
                return shipped_margins()
        return self._classes.pair_means(
            showdown_table(deck, (), board_size=BOARD_SIZES[rounds - 1])
        )

    @functools.cached_property
    def _tables(self) -> BucketTables:
        require_memory(training_bytes(self._blueprint.settings), "the leaf values", "free some")
        return bucket_tables(self._blueprint.cards, self._chunks)

    def _best_response(self, solution: Strategy, number: int, deadline: Deadline) -> NDArray:
        """The shares of a response to `solution` and the blueprint after it."""
        blueprint, tree = self._blueprint, self._blueprint.tree
        sampling = Sampling(rule=RegretRule(gamma=2), threshold=_THRESHOLD)
        solver = MonteCarloCFR(
            tree, blueprint.cards.sizes, seed=1000 * self._seed + number, sampling=sampling
        )
        regrets, offsets = solver.tables.regrets, blueprint.table.offsets
        weight = np.where(tree.player == solution.player, _FROZEN, _WARM_START) / WHOLE
        regrets[:] = np.repeat(weight.astype(np.float32), np.diff(offsets))
        regrets *= blueprint.table.shares
        for node in decisions_of(self._tree, solution.player):
            same = tree.find(self._tree.states[node].line)
            by_class = solution.get(node)[:, self._classes.first_hand] + _TREMBLE
            regrets[offsets[same] :][: by_class.size] = _FROZEN * by_class.T.ravel()
        while (left := self._budget.response_iterations - solver.iterations) > 0:
            deadline.check()
            solver.run(self._tables, min(left, _ITERATIONS_A_STEP), self._chunks.threads)
        return solver.average_strategy().shares

    def _roll_out(
        self, stage: str, playbook: rollouts.Playbook, number: int, deadline: Deadline
    ) -> tuple[rollouts.Sums, int]:
        """Sums over the budget's boards, or those that there is time for; and how many."""
        wanted = self._budget.response_boards if number else self._budget.baseline_boards
        tables = self._tables

        def batch(index: int) -> rollouts.Sums:
            rng = np.random.default_rng([self._seed, number, index])
            samples = self._deal(tables, rng)
            seed = int(rng.integers(2**63))
            return rollouts.roll_out(playbook, self._leaves, samples, seed, _THRESHOLD)

        def work(batches: range) -> rollouts.Sums:
            return functools.reduce(rollouts.Sums.plus, map(batch, batches))

        total = None
        for batches, sums in self._chunks.map(stage, work, range(-(-wanted // _BOARDS_A_BATCH))):
            total = sums if total is None else total.plus(sums)
            boards = batches.stop * _BOARDS_A_BATCH
            if deadline.remaining <= 0:
                break
        assert total is not None
        return total, boards

    def _deal(self, tables: BucketTables, rng: np.random.Generator) -> rollouts.Samples:
        deck, rounds = self._blueprint.deck, self._blueprint.start.num_rounds
        buckets = np.zeros((_BOARDS_A_BATCH, rounds, deck.num_hands), np.uint16)
        ranks = np.empty((_BOARDS_A_BATCH, deck.num_hands), np.uint8)
        for sample in range(_BOARDS_A_BATCH):
            cards = rng.permutation(deck.num_cards)
            for round in range(1, rounds):
                row, renamed = tables.index.find(cards[: BOARD_SIZES[round]].tolist())
                buckets[sample, round] = tables.buckets[row].take(renamed)
            ranks[sample] = tables.ranks[row - tables.index.first_row[rounds - 1]].take(renamed)
        return rollouts.draw_hands(deck, self._classes.of_hand, buckets, ranks, rng)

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
