"""Solvers that stop at the end of the round, in multi-valued leaves (section 4)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import checksum
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, name_of
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.playbook import biased_playbook, playbook_of
from open_spiel_dls.algorithms.poker.leaves.preflop_table import TableValues
from open_spiel_dls.algorithms.poker.leaves.rollout_values import SampledValues
from open_spiel_dls.algorithms.poker.leaves.self_generation import GrowingRound, grows
from open_spiel_dls.algorithms.poker.modicum import stopping
from open_spiel_dls.algorithms.poker.modicum.budgets import PREFLOP
from open_spiel_dls.algorithms.poker.modicum.caches import HURRIED, Arrays, SolutionCache
from open_spiel_dls.algorithms.poker.modicum.external_sampling import (
    PERIODS,
    Holdings,
    SampledLeaves,
    solve_by_sampling,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import RoundLeaves
from open_spiel_dls.algorithms.poker.modicum.round_subgame import (
    RoundSubgame,
    SubgameLeaves,
    digest,
)
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    RoundSolution,
    TabledSolution,
    arrays_of,
    probability_table,
)
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver, tree_of
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.runtime.deadline import OutOfTime
from open_spiel_dls.runtime.recent import Recent


@dataclass(frozen=True)
class WithLeaves(SubgameSolver):
    """For all hands at once. The first round's subgames recur, so they are cached."""

    leaves: RoundLeaves
    cache: SolutionCache
    _grown: Recent[Matchups] = field(default_factory=lambda: Recent(4), init=False)

    def opposing_values(self, solution: RoundSolution, later: RoundSubgame) -> ByHand:
        """Values the leaf again with the new cards. Each of our hands keeps its continuation."""
        betting, searcher, sources = later.root.betting, later.searcher, self.sources
        node, values, matchups = (
            solution.tree.find(betting.line),
            self.leaves.values,
            solution.matchups,
        )
        assert node is not None and matchups is not None
        if dealt := self.leaves.once_dealt:
            values, matchups = dealt.values, dealt.matchups[searcher]
        leaves = RangeLeaves(sources.game.start, (betting,), sources.groups_on(later))
        chips = leaves.valued(values, matchups, later.root.generator(sources.seed), later.deadline)
        choice = solution.choice(node, searcher)
        if chips.shape[1] != len(choice):
            raise InputError(
                f"leaf_values: {name_of(values)} gave the searcher {len(choice)} continuations "
                f'after "{betting.line}", and {chips.shape[1]} once the next cards were dealt'
            )
        return leaves.opposing_values(chips, choice * later.ranges[searcher])

    def _solve(self, subgame: RoundSubgame, bets: ActionAbstraction) -> tuple[RoundSolution, str]:
        tree = tree_of(subgame.root.betting, bets, self.round)
        limit = self._depth_limit(subgame, tree)
        solve = self._through_cache if self.round == PREFLOP else self._on_board
        solution = solve(subgame, tree, limit)
        solution.matchups = limit.matchups
        return solution, str(limit)

    def _iterations(self, subgame: RoundSubgame) -> int:
        count = self.sources.budget.iterations[self.round].at(subgame.root.betting)
        is_part = self.round == PREFLOP and subgame.gadget is not None
        return min(count, self.sources.budget.after_raise) if is_part else count

    def _on_board(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> RoundSolution:
        return self._by_ranges(subgame, tree, limit.table())

    def _first_round(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> tuple[Arrays, stopping.Effort]:
        """The solution as arrays with a column for each hand."""
        solved = self._by_ranges(subgame, tree, limit.table())
        return arrays_of(solved, subgame.searcher), solved.effort

    @property
    def _algorithm(self) -> object:
        """For the cache's key."""
        return self.engine.rule

    def _depth_limit(self, subgame: RoundSubgame, tree: BettingTree) -> SubgameLeaves:
        (betting, board), sources, rule = subgame.root, self.sources, self.leaves
        leaves = RangeLeaves.of(tree, sources.game.start, sources.groups_on(subgame))
        matchups = rule.matchups[subgame.searcher]

        def profile(table: LeafTable | None, iterations: int) -> Profile:
            solver = self._range_solver(subgame, tree, table)
            if stopping.run(solver, iterations, None, subgame.deadline).was_hurried:
                raise OutOfTime
            return solver.average

        def grown() -> Matchups:
            growing = GrowingRound(
                sources.blueprint,
                leaves,
                rule.values,
                matchups,
                profile,
                both_players=rule.both_players,
                runouts=sources.budget.runouts if board else sources.budget.boards,
                rng=subgame.root.generator(sources.seed + 1),
            )
            iterations = sources.budget.iterations[self.round].at(betting)
            rule.portfolio.extend(growing, iterations, subgame.deadline)
            subgame.deadline.check()  # A portfolio that was cut short is not kept.
            return growing.matchups

        if grows(rule.portfolio) and len(leaves):
            matchups = grown() if board else self._grown.fetch(subgame.key, grown)
        rng = subgame.root.generator(sources.seed)
        return SubgameLeaves(leaves, rule.values, matchups, rng, subgame.deadline)

    def _through_cache(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> RoundSolution:
        classes = hand_classes(self.sources.game.deck)

        def solve() -> Arrays:
            subgame.deadline.check()
            arrays, effort = self._first_round(subgame, tree, limit)
            mark = {HURRIED: np.array(effort.iterations, np.float32)} if effort.was_hurried else {}
            return {name: array[..., classes.first_hand] for name, array in arrays.items()} | mark

        arrays = self.cache.fetch(self._key(subgame, tree, limit), solve)
        solution = TabledSolution(tree, arrays, classes.of_hand)
        if HURRIED in arrays:
            solution.effort = stopping.Effort(int(arrays[HURRIED]), was_hurried=True)
        return solution

    def _key(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> dict[str, object]:
        """All that a solution of the first round depends on."""
        played, gadget, sources = subgame.played_nodes(tree), subgame.gadget, self.sources
        leaves: object = limit.matchups.shape[1]
        if not isinstance(limit.values, TableValues):
            leaves = limit.chips.shape, digest(limit.chips)
        key: dict[str, object] = {
            "leaves": (
                sources.blueprint.checksum,
                sources.table.checksum,
                leaves,
                subgame.searcher,
            ),
            "tree": (sources.game.start, tree.states[0], checksum(tree.parent, tree.action)),
            "hands": (checksum(subgame.ranges, *played.values()), list(played)),
            "solver": (self._iterations(subgame), self._algorithm),
        }
        depths = self._mapping(limit).depths
        if (depths < 1).any():
            key["depths"] = depths.round(4).tolist()
        if self.engine.best_values:
            key["values"] = "best"
        if gadget is not None:
            terms = np.array([gadget.alternatives, gadget.forced, subgame.belief])
            key["gadget"] = (gadget.safety, digest(terms))
        return key

    def _mapping(self, limit: SubgameLeaves) -> LeafMapping:
        return LeafMapping(self.sources.blueprint, limit.leaves.states, self.sources.game.start)


class BySampling(WithLeaves):
    """One pair of hands at a time, by Monte Carlo CFR, as appendix A does."""

    _iteration_name = "sampled iterations"

    def _iterations(self, subgame: RoundSubgame) -> int:
        return self.sources.budget.deals[self.round].at(subgame.root.betting)

    def _on_board(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> RoundSolution:
        hands = np.arange(self.sources.game.deck.num_hands, dtype=np.int32)
        return TabledSolution(tree, self._by_deals(subgame, tree, limit, hands), hands)

    def _first_round(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> tuple[Arrays, stopping.Effort]:
        classes = hand_classes(self.sources.game.deck).of_hand
        return self._by_deals(subgame, tree, limit, classes), stopping.Effort(
            self._iterations(subgame)
        )

    @property
    def _algorithm(self) -> object:
        return self.sources.seed, PERIODS

    def _by_deals(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        limit: SubgameLeaves,
        infosets: NDArray[np.int32],
    ) -> Arrays:
        holdings = Holdings(subgame.ranges, hand_bits(self.sources.game.deck), infosets)
        seed = int(subgame.root.generator(self.sources.seed).integers(2**63))
        deals, leaves = self._iterations(subgame), self._sampled_leaves(limit)
        strategies = solve_by_sampling(
            tree, holdings, leaves, deals, seed, subgame.played_nodes(tree), subgame.deadline
        )
        return {"probability": probability_table(tree, strategies.__getitem__)}

    def _sampled_leaves(self, limit: SubgameLeaves) -> SampledLeaves:
        """On the flop, the blueprint's own leanings are rolled out afresh at each visit."""
        groups, values, blueprint = limit.leaves.groups, limit.values, self.sources.blueprint
        if groups.board and isinstance(values, SampledValues) and values.may_resample:
            playbook = playbook_of(limit.matchups)
            if not playbook.source.any():
                nodes, runouts = self._mapping(limit).nodes, blueprint.cards.runouts(groups.board)
                return SampledLeaves.rolled_out(playbook, groups.all_in, nodes, runouts)
        playbook = biased_playbook(blueprint, limit.matchups.player)
        return SampledLeaves.tabled(playbook, groups.all_in, limit.table().chips, groups.of_hand)
