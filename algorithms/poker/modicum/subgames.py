"""Solves one subgame: to the end of its round before the turn, and else to the end of the game."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, checksum
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves import rollouts
from open_spiel_dls.algorithms.poker.leaves.flop_groups import FlopGroups
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.network import ValueNetwork, line_features
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues, flop_openings
from open_spiel_dls.algorithms.poker.modicum.caches import Arrays, Recent, SolutionCache
from open_spiel_dls.algorithms.poker.modicum.external_sampling import (
    PERIODS,
    Holdings,
    SampledLeaves,
    solve_by_sampling,
)
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    EngineSolution,
    RoundSolution,
    TabledSolution,
    probability_table,
)
from open_spiel_dls.algorithms.poker.modicum.speeds import FLOP, PREFLOP, TURN, Speed
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.games.poker.holdem import HoldemGame


@dataclass(frozen=True, eq=False)
class RoundSubgame:
    """What to solve.

    Attributes:
        ranges: [player, hand], none of which is zero for a hand that the board leaves.
        off_tree: Raises to offer beside the usual ones, as in `ActionAbstraction.off_tree`.
        belief: [hand]. Under a gadget, the opponent's range as we believe it, for our own values.
        played: Before the flop, the searcher's earlier decisions by line, which stay as they are.
    """

    root: PublicState
    searcher: int
    ranges: NDArray[np.float64]
    off_tree: tuple[tuple[str, int], ...] = ()
    gadget: Gadget | None = None
    belief: NDArray[np.float64] | None = None
    played: Mapping[str, ByHand] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SubgameSolver:
    """All that Modicum knows before a hand.

    Attributes:
        network: Values the flop's leaves, if given; otherwise rollouts do.
        naive: Gives each leaf one value, the blueprint's.
    """

    game: HoldemGame
    blueprint: Blueprint
    values: PreflopValues
    speed: Speed
    network: ValueNetwork | None = None
    naive: bool = False
    seed: int = 0
    threads: int | None = None
    cache: SolutionCache = field(default_factory=SolutionCache)
    _flops: Recent[FlopGroups] = field(default_factory=lambda: Recent(2), init=False)
    _samples: Recent[rollouts.Samples] = field(default_factory=lambda: Recent(2), init=False)

    def reaches_end(self, round: int) -> bool:
        """Whether a subgame of this round has no depth limit."""
        return round >= min(TURN, self.game.num_rounds - 1)

    def bets(self, round: int) -> ActionAbstraction:
        """The usual sizes in a subgame that starts on this round."""
        later = (None, None, self.speed.turn_bets, self.speed.river_bets)[round]
        return self.game.abstraction or later or self.blueprint.actions

    def solve(self, subgame: RoundSubgame) -> RoundSolution:
        betting = subgame.root.betting
        bets = self.bets(betting.round)
        for line, amount in subgame.off_tree:
            bets = bets.with_off_tree(line, amount)
        if self.reaches_end(betting.round):
            return self._to_the_end(subgame, _tree(betting, bets, None))
        tree = _tree(betting, bets, betting.round)
        return (self._preflop if betting.round == PREFLOP else self._flop)(subgame, tree)

    def _preflop(self, subgame: RoundSubgame, tree: BettingTree) -> RoundSolution:
        classes, size = hand_classes(self.game.deck), 1 if self.naive else self.values.size
        iterations = self.speed.budgets[PREFLOP].at(subgame.root.betting)
        played = {tree.find(line) or 0: each for line, each in subgame.played.items()}
        mapping = LeafMapping(self.blueprint, tree, self.game.start)

        def solve() -> Arrays:
            places = np.searchsorted(flop_openings(self.blueprint), mapping.nodes)
            pots = self.values.pots(subgame.searcher, places.tolist(), size)
            chips = mapping.chips(pots, self.values.net_equity)
            all_in = self.values.all_in(self.game.deck)
            table = LeafTable(chips, 1 - subgame.searcher, classes.of_hand, all_in)
            if self.speed.samples:
                leaves = SampledLeaves.tabled(
                    self._playbook(subgame), all_in, chips, classes.of_hand
                )
                arrays = self._sampled(subgame, tree, leaves, classes.of_hand, iterations, played)
            else:
                view = self._engine(subgame, tree, iterations, table, played).street()
                arrays = {
                    "probability": probability_table(tree, view.strategy),
                    "values": np.array(list(map(view.values, range(tree.num_nodes))), np.float32),
                }
            return {name: array[..., classes.first_hand] for name, array in arrays.items()}

        key: dict[str, object] = {
            "leaves": (self.blueprint.checksum, self.values.checksum, size, subgame.searcher),
            "tree": (self.game.start, tree.states[0], checksum(tree.parent, tree.action)),
            "hands": (checksum(subgame.ranges, *played.values()), list(played)),
            "solver": (iterations, (self.seed, PERIODS) if self.speed.samples else self.speed.rule),
        }
        if (mapping.depths < 1).any():
            key["depths"] = mapping.depths.round(4).tolist()
        reasoning = self._reasoning(subgame, iterations, f"{_values(size)} from a table")
        return TabledSolution(tree, self.cache.fetch(key, solve), classes.of_hand, reasoning)

    def _flop(self, subgame: RoundSubgame, tree: BettingTree) -> RoundSolution:
        board, playbook = subgame.root.board, self._playbook(subgame)
        flop, mapping = self._recent_flop(board), LeafMapping(self.blueprint, tree, self.game.start)
        iterations = self.speed.budgets[FLOP].at(subgame.root.betting)
        source = "the network" if self.network else "rollouts"
        about = f"{_values(len(playbook.source))} from {source}"
        reasoning = self._reasoning(subgame, iterations, about)
        if self.speed.samples and self.network is None:
            runouts = self.blueprint.cards.runouts(board)
            leaves = SampledLeaves.rolled_out(playbook, flop.all_in, mapping.nodes, runouts)
        else:
            chips = mapping.chips(self._flop_pots(board, playbook, mapping.nodes), flop.net_equity)
            if not self.speed.samples:
                table = LeafTable(chips, 1 - subgame.searcher, flop.groups, flop.all_in)
                profile = self._engine(subgame, tree, iterations, table)
                return EngineSolution(profile, False, reasoning, subgame.ranges)
            leaves = SampledLeaves.tabled(playbook, flop.all_in, chips, flop.groups)
        hands = np.arange(self.game.deck.num_hands, dtype=np.int32)
        arrays = self._sampled(subgame, tree, leaves, hands, iterations)
        return TabledSolution(tree, arrays, hands, reasoning)

    def _flop_pots(
        self, board: tuple[int, ...], playbook: rollouts.Playbook, starts: NDArray[np.int64]
    ) -> NDArray[np.float32]:
        """[leaf, continuation, group 0, group 1], worked out once for each of the blueprint's."""
        flop, count = self._recent_flop(board), len(playbook.source)
        distinct, of_leaf = np.unique(starts, return_inverse=True)
        if self.network is not None:
            lines = [line_features(self.blueprint, node, playbook.searcher) for node in distinct]
            return self.network.pots(flop, lines)[of_leaf, :count]
        sums = rollouts.roll_out(
            playbook, distinct.tolist(), self._recent_samples(board), self.seed
        )
        return sums.values(flop.net_equity)[of_leaf]

    def _to_the_end(self, subgame: RoundSubgame, tree: BettingTree) -> RoundSolution:
        betting = subgame.root.betting
        is_last = betting.round == betting.num_rounds - 1
        iterations = self.speed.budgets[-1 if is_last else TURN].at(betting)
        profile = self._engine(subgame, tree, iterations)
        reasoning = self._reasoning(subgame, iterations, "to the end of the game")
        ranges = subgame.ranges.copy()
        if subgame.belief is not None:
            ranges[1 - subgame.searcher] = subgame.belief
        return EngineSolution(profile, self.speed.best_response_alternatives, reasoning, ranges)

    def _engine(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        iterations: int,
        leaves: LeafTable | None = None,
        played: Mapping[int, ByHand] | None = None,
    ) -> Profile:
        game = RangeGame(
            tree,
            subgame.root.board,
            subgame.ranges,
            deck=self.game.deck,
            leaves=leaves,
            gadget=subgame.gadget,
            threads=self.threads,
        )
        solver = RangeSolver(game, self.speed.rule)
        if played:
            earlier = Strategy(game, subgame.searcher)
            for node, probabilities in played.items():
                earlier.set(node, probabilities)
            solver.fix(earlier, played)
        solver.solve(iterations)
        return solver.average

    def _sampled(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        leaves: SampledLeaves,
        infosets: NDArray[np.int32],
        iterations: int,
        played: Mapping[int, ByHand] | None = None,
    ) -> Arrays:
        holdings = Holdings(subgame.ranges, hand_bits(self.game.deck), infosets)
        seed = int(subgame.root.generator(self.seed).integers(2**63))
        strategies = solve_by_sampling(tree, holdings, leaves, iterations, seed, played)
        return {"probability": probability_table(tree, strategies.__getitem__)}

    def _playbook(self, subgame: RoundSubgame) -> rollouts.Playbook:
        count = 1 if self.naive else len(rollouts.BIASES)
        return rollouts.biased_playbook(self.blueprint, subgame.searcher, count)

    def _reasoning(self, subgame: RoundSubgame, iterations: int, depth: str) -> str:
        betting = subgame.root.betting
        sampled = self.speed.samples and not self.reaches_end(betting.round)
        parts = [
            f"solved the {ROUND_NAMES[betting.round]} {'safely' if subgame.gadget else 'unsafely'}",
            depth,
            f"{iterations:,} {'sampled ' * sampled}iterations",
            *(f"with a raise to {amount} added" for _, amount in subgame.off_tree),
        ]
        return ", ".join(parts)

    def _recent_flop(self, board: tuple[int, ...]) -> FlopGroups:
        return self._flops.fetch(
            board, lambda: FlopGroups(self.blueprint.cards, board, self.speed.groups)
        )

    def _recent_samples(self, board: tuple[int, ...]) -> rollouts.Samples:
        flop = self._recent_flop(board)
        return self._samples.fetch(board, lambda: flop.samples(self.speed.runouts, self.seed))


@functools.lru_cache(maxsize=64)
def _tree(root: Betting, bets: ActionAbstraction, last_round: int | None) -> BettingTree:
    return build_betting_tree(root, bets, last_round=last_round)


def _values(count: int) -> str:
    return f"{count} value{'s' * (count > 1)} a leaf"
