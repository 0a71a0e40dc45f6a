"""Monte Carlo CFR on an abstraction: epochs of sampled deals, with a discount after each.

Iteration t draws all its cards and actions from the seed and t, so any range of iterations is a
self-contained piece of work. Threads share the tables without locks: a lost update is rare, and
is only more noise.
"""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables
from open_spiel_dls.algorithms.poker.blueprint.deals import Deal, empty_deal, sample_deal, uniform
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import (
    StrategyTable,
    round_to_shares,
    table_offsets,
)
from open_spiel_dls.algorithms.poker.blueprint.traversal import (
    SampledPass,
    Stack,
    Tables,
    empty_stack,
    pack_nodes,
    traverse,
)
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.kernel_cache import cached_njit

# Negative regrets fade faster than in linear CFR. Strategies then stay mixed where the buckets
# cannot tell, which costs little head to head and much lowers exploitability in the real cards.
_RULE = RegretRule(alpha=1, beta=0.5, gamma=3)
_LEAST_EPOCH = 200
_ENTRIES_PER_ITERATION = 100_000  # A longer epoch for larger tables keeps the discounts cheap.
_AVERAGE_STRIDE = 4  # Strategies change slowly, and the averages are half of the memory traffic.


@dataclass(frozen=True)
class Sampling:
    """The choices within Monte Carlo CFR. `benchmarks/blueprint_sampling.py` compares them.

    Attributes:
        rule: Its discounts, with an epoch in the place of an iteration.
        pile: The most cards from which a player's hands are made; 2 deals one hand each.
        threshold: An opposing line is followed for certain if the part of the range that takes
            it, times its stake in big blinds to the `power`, is at least this. Large pots are
            rare and decide much, so they are the ones to look at. A threshold of 1 with a power
            of 0 is external sampling.
        pruning: The part of the iterations that skip the actions which no hand takes. It is
            off: among hundreds of hands nearly every action has a taker, so it saves little.
    """

    rule: RegretRule = _RULE
    pile: int = 26
    threshold: float = 0.15
    pruning: float = 0.0
    power: float = 0.5


class _Work(NamedTuple):
    key: np.uint64
    first: int
    stop: int
    pile: int
    pruning: float
    weight: float


class MonteCarloCFR:
    """The regrets and average strategy of both players, and the iterations that improve them."""

    def __init__(
        self,
        tree: BettingTree,
        sizes: tuple[int, ...],
        *,
        seed: int,
        sampling: Sampling,
        tables: Tables | None = None,
        iterations: int = 0,
    ) -> None:
        self.offsets = table_offsets(tree, sizes)
        self.tables = tables or Tables(*(np.zeros(self.offsets[-1], np.float32) for _ in range(2)))
        self.iterations = iterations
        self.visits = 0
        self.epoch = max(_LEAST_EPOCH, int(self.offsets[-1]) // _ENTRIES_PER_ITERATION)
        self.widths, self._sampling = tree.num_children, sampling
        stakes = tree.spent.max(axis=1) / tree.states[0].big_blind
        self.nodes = pack_nodes(tree, self.offsets, sampling.threshold / stakes**sampling.power)
        self._key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self._stack_shape = _depth(tree), int(tree.num_children.max())

    def run(self, cards: BucketTables, count: int, threads: int = 1) -> None:
        """Runs `count` more iterations. On one thread, how a run is cut up changes nothing."""
        stop = self.iterations + count
        with ThreadPoolExecutor(threads) as pool:
            spread: Callable[..., Any] = pool.map if threads > 1 else map
            while self.iterations < stop:
                end = min(stop, self.end_of_epoch(self.iterations))
                chunks = _dwindling(range(self.iterations, end), threads)
                self.visits += sum(spread(functools.partial(self._iterate, cards), chunks))
                self.iterations = end
                if end % self.epoch == 0:
                    parts = np.array_split(self.tables.regrets[: self.offsets[-1]], threads)
                    list(spread(functools.partial(self.discount, end), parts))

    def end_of_epoch(self, iteration: int) -> int:
        return (iteration // self.epoch + 1) * self.epoch

    def discount(self, end: int, regrets: NDArray[np.float32]) -> None:
        """Scales regrets, for the epoch that ends after so many iterations."""
        schedule = self._sampling.rule.schedule(end // self.epoch - 1, 1)
        _scale(regrets, np.float32(schedule.positive[0]), np.float32(schedule.negative[0]))

    def average_strategy(self) -> StrategyTable:
        """A row that has no average yet takes its current strategy, or else the uniform one."""
        shares = np.empty(self.offsets[-1], np.uint8)
        _export(self.tables, self.offsets, self.widths, shares)
        return StrategyTable(shares, self.offsets)

    def regret(self) -> float:
        """The sum of every information state's average positive regret, in mbb/g, per player.

        With perfect recall and no sampling this bounds exploitability in the abstract game.
        """
        epochs, rest = divmod(self.iterations, self.epoch)
        kept = np.cumprod(self._sampling.rule.schedule(0, epochs).positive[::-1]).sum()
        total = _positive_regret(self.tables.regrets, self.offsets, self.widths)
        return 1000 * total / 2 / max(kept * self.epoch + rest, 1)

    def _iterate(self, cards: BucketTables, iterations: range) -> int:
        """Adds these iterations, all of one epoch, to the tables. Counts the decisions visited."""
        sampling = self._sampling
        weight = sampling.rule.schedule(iterations.start // self.epoch, 1).weight[0]
        work = _Work(
            self._key,
            iterations.start,
            iterations.stop,
            sampling.pile,
            float(sampling.pruning),
            weight,
        )
        num_cards = int(np.sqrt(2 * cards.buckets.shape[1])) + 1
        deal = empty_deal(len(cards.index.first_row) - 1, num_cards)
        return _iterate(self.nodes, self.tables, cards, work, deal, empty_stack(*self._stack_shape))


def _dwindling(iterations: range, threads: int) -> Iterator[range]:
    """Chunks that get shorter, so that the threads finish together."""
    while iterations:
        size = -(-len(iterations) // (2 * threads - 1))
        yield iterations[:size]
        iterations = iterations[size:]


def _depth(tree: BettingTree) -> int:
    node, depth = tree.num_nodes - 1, 0  # In breadth-first order the last node is the deepest.
    while node:
        node, depth = tree.parent[node], depth + 1
    return depth


@cached_njit(nogil=True)
def _iterate(
    nodes: NDArray[np.void],
    tables: Tables,
    cards: BucketTables,
    work: _Work,
    deal: Deal,
    stack: Stack,
) -> int:
    random, weights = np.empty(1, np.uint64), np.empty(len(deal.size), np.float32)
    visits = 0
    for iteration in range(work.first, work.stop):
        random[0] = work.key + np.uint64(iteration) * np.uint64(0xD1342543DE82EF95)
        sample_deal(cards, work.pile, random, deal)
        for round in range(len(weights)):
            # In 32 bits a sum stops growing after some millions of terms, so the averages that
            # are met most often take fewer and heavier ones.
            stride = _AVERAGE_STRIDE + (iteration >> (18 + 3 * round))
            weights[round] = work.weight * stride * (iteration % stride == 0)
        prunes = uniform(random) < work.pruning
        key = random[0] * np.uint64(0xD1342543DE82EF95)
        for player in range(2):
            step = SampledPass(player, prunes, weights, key)
            visits += traverse(nodes, tables, deal, step, stack, random)
    return visits


@cached_njit(nogil=True)
def _scale(regrets: NDArray[np.float32], positive: np.float32, negative: np.float32) -> None:
    for place in range(len(regrets)):
        regret = regrets[place]
        scaled = regret * (positive if regret > 0 else negative)
        regrets[place] = scaled if abs(scaled) > np.float32(1e-20) else np.float32(0)


@cached_njit(nogil=True)
def _positive_regret(
    regrets: NDArray[np.float32], offsets: NDArray[np.int64], widths: NDArray[np.int32]
) -> float:
    total = 0.0
    for node, width in enumerate(widths):
        for row in range(offsets[node], offsets[node + 1], max(width, 1)):
            most = np.float32(0)
            for place in range(row, row + width):
                most = max(most, regrets[place])
            total += most  # type: ignore[assignment]
    return total


@cached_njit(nogil=True)
def _export(
    tables: Tables, offsets: NDArray[np.int64], widths: NDArray[np.int32], shares: NDArray[np.uint8]
) -> None:
    weights = np.empty(widths.max())
    for node, width in enumerate(widths):
        for row in range(offsets[node], offsets[node + 1], max(width, 1)):
            total = 0.0
            for action in range(width):
                weights[action] = tables.averages[row + action]
                total += weights[action]
            for action in range(0 if total else width):
                weights[action] = max(tables.regrets[row + action], 0)
            round_to_shares(weights, width, shares, row)
