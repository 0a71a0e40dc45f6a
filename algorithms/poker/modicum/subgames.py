"""Solves one subgame: to the end of its round before the turn, and else to the end of the game."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, checksum
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups, HandGroups
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, name_of
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.playbook import biased_playbook, playbook_of
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues, TableValues
from open_spiel_dls.algorithms.poker.leaves.rollout_values import SampledValues
from open_spiel_dls.algorithms.poker.leaves.self_generation import GrowingRound, grows
from open_spiel_dls.algorithms.poker.modicum import stopping
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP, PREFLOP, RIVER, TURN, Budget
from open_spiel_dls.algorithms.poker.modicum.caches import HURRIED, Arrays, SolutionCache
from open_spiel_dls.algorithms.poker.modicum.external_sampling import (
    PERIODS,
    Holdings,
    SampledLeaves,
    solve_by_sampling,
)
from open_spiel_dls.algorithms.poker.modicum.flop_lookahead import (
    LookaheadLeaves,
    Lookaheads,
    LookaheadSolution,
)
from open_spiel_dls.algorithms.poker.modicum.method import SearchMethod
from open_spiel_dls.algorithms.poker.modicum.round_leaves import RoundLeaves, mark
from open_spiel_dls.algorithms.poker.modicum.round_subgame import (
    RoundSubgame,
    SubgameLeaves,
    digest,
)
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    EngineSolution,
    LookedUpSolution,
    RoundSolution,
    TabledSolution,
    arrays_of,
    probability_table,
)
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.deadline import OutOfTime
from open_spiel_dls.runtime.recent import Recent


@dataclass(frozen=True, kw_only=True)
class SubgameSolver:
    """All that Modicum knows before a hand. `leaves` is by round, for those with a depth limit."""

    game: HoldemGame
    blueprint: Blueprint
    table: PreflopValues
    leaves: tuple[RoundLeaves, ...]
    method: SearchMethod
    budget: Budget
    seed: int = 0
    threads: int | None = None
    cache: SolutionCache = field(default_factory=SolutionCache)
    _groups: Recent[HandGroups] = field(default_factory=lambda: Recent(3), init=False)
    _grown: Recent[Matchups] = field(default_factory=lambda: Recent(4), init=False)
    _grouping: stopping.SetUpTime = field(default_factory=stopping.SetUpTime, init=False)

    @property
    def fingerprint(self) -> str:
        """Changes when its play does."""
        leaves = [each.description for each in self.leaves]
        safety = self.method.safety
        method = vars(self.method) | {"safety": safety if isinstance(safety, str) else mark(safety)}
        play = [self.blueprint.checksum, self.table.checksum, leaves, method, self.budget]
        return f"{zlib.crc32(repr(play).encode()):08x}"

    def reaches_end(self, round: int) -> bool:
        """Whether a subgame of this round has no depth limit."""
        return round >= len(self.leaves)

    def is_even_handed(self, round: int) -> bool:
        """Whether a subgame of this round leaves the searcher as free as the opponent."""
        return self.reaches_end(round) or self.leaves[round].both_players

    def safety(self, round: int) -> Safety:
        """Of a solve that follows one of this round."""
        if self.method.safety is not None:
            return self.method.safety
        # Only a gadget carries the searcher's choice at a leaf on into the next solve.
        return Safety.REACH if self.is_even_handed(round) else Safety.UNSAFE

    def bets(self, round: int) -> ActionAbstraction:
        """The usual sizes in a subgame that starts on this round."""
        flop_bets = self.budget.lookahead.flop_bets if self._looks_ahead(FLOP) else None
        later = (None, flop_bets, self.budget.turn_bets, self.budget.river_bets)[round]
        return self.game.abstraction or later or self.blueprint.actions

    def solve(self, subgame: RoundSubgame) -> RoundSolution:
        """If the deadline leaves no time for a solution, the blueprint stands in."""
        betting, board = subgame.root
        bets = self.bets(betting.round)
        for line, amount in subgame.off_tree:
            bets = bets.with_off_tree(line, amount)
        try:
            return self._solved(subgame, bets)
        except OutOfTime:
            tree = _tree(betting, bets, betting.round)
            return LookedUpSolution(tree, board, BlueprintAgent(self.blueprint, self.game))

    def _solved(self, subgame: RoundSubgame, bets: ActionAbstraction) -> RoundSolution:
        betting = subgame.root.betting
        solution: RoundSolution
        limit: SubgameLeaves | LookaheadLeaves | None
        if self.reaches_end(betting.round):
            subgame.deadline.check()
            solution, limit = self._by_ranges(subgame, _tree(betting, bets, None), None), None
        elif self._looks_ahead(betting.round):
            tree = _tree(betting, bets, FLOP)
            limit = self._lookaheads.leaves(subgame, tree)
            kind = functools.partial(LookaheadSolution, limit.lookahead)
            solution = self._by_ranges(subgame, tree, limit.table, kind)
        else:
            tree = _tree(betting, bets, betting.round)
            limit = self._depth_limit(subgame, tree)
            if betting.round == PREFLOP:
                solution = self._through_cache(subgame, tree, limit)
            elif self._samples(betting.round):
                hands = np.arange(self.game.deck.num_hands, dtype=np.int32)
                solution = TabledSolution(tree, self._by_deals(subgame, tree, limit, hands), hands)
            else:
                solution = self._by_ranges(subgame, tree, limit.table())
            solution.matchups = limit.matchups
        solution.reasoning = self._reasoning(subgame, limit, solution.effort)
        return solution

    def opposing_values(self, earlier: RoundSolution, subgame: RoundSubgame) -> ByHand:
        """What each opposing hand could win at a round's start, against the last round's solution.

        If that ended at a leaf, the leaf is valued again with the new cards, and each of the
        searcher's hands plays the continuation that it chose there.
        """
        (betting, board), searcher = subgame.root, subgame.searcher
        node = earlier.tree.find(betting.line)
        assert node is not None
        if earlier.matchups is None:
            assert isinstance(earlier, EngineSolution)
            return earlier.values_on(board, node)[1 - searcher]
        rule = self.leaves[betting.round - 1]
        values, matchups = rule.values, earlier.matchups
        if rule.once_dealt is not None:
            values, matchups = rule.once_dealt.values, rule.once_dealt.matchups[searcher]
        leaves = RangeLeaves(self.game.start, (betting,), self._groups_on(subgame))
        chips = leaves.valued(values, matchups, subgame.root.generator(self.seed), subgame.deadline)
        choice = earlier.choice(node, searcher)
        if chips.shape[1] != len(choice):
            raise InputError(
                f"leaf_values: {name_of(values)} gave the searcher {len(choice)} continuations "
                f'after "{betting.line}", and {chips.shape[1]} once the next cards were dealt'
            )
        return leaves.opposing_values(chips, choice * subgame.ranges[searcher])

    def _looks_ahead(self, round: int) -> bool:
        return not self.reaches_end(round) and self.leaves[round].looks_ahead

    @functools.cached_property
    def _lookaheads(self) -> Lookaheads:
        return Lookaheads(self.game, self.budget.lookahead, self.threads)

    def _depth_limit(self, subgame: RoundSubgame, tree: BettingTree) -> SubgameLeaves:
        (betting, board), rng = subgame.root, subgame.root.generator(self.seed)
        rule = self.leaves[betting.round]
        leaves = RangeLeaves.of(tree, self.game.start, self._groups_on(subgame))
        matchups = rule.matchups[subgame.searcher]

        def grown() -> Matchups:
            growing = GrowingRound(
                self.blueprint,
                leaves,
                rule.values,
                matchups,
                functools.partial(self._profile, subgame, tree),
                both_players=rule.both_players,
                runouts=self.budget.runouts if board else self.budget.boards,
                rng=subgame.root.generator(self.seed + 1),
            )
            iterations = self.budget.iterations[betting.round].at(betting)
            rule.portfolio.extend(growing, iterations, subgame.deadline)
            subgame.deadline.check()  # A portfolio that was cut short is not kept.
            return growing.matchups

        if grows(rule.portfolio) and len(leaves):
            matchups = grown() if board else self._grown.fetch(subgame.key, grown)
        return SubgameLeaves(leaves, rule.values, matchups, rng, subgame.deadline)

    def _groups_on(self, subgame: RoundSubgame) -> HandGroups:
        board = subgame.root.board

        def make() -> HandGroups:
            if not board:
                return HandGroups.preflop(self.game.deck, self.table.net_equity)
            with self._grouping.step(subgame.deadline):
                return BoardGroups(self.blueprint.cards, board, self.budget.groups)

        return self._groups.fetch(board, make)

    def _samples(self, round: int) -> bool:
        """Monte Carlo CFR has no gadget, no choice for the searcher and no values to pass on."""
        if self.is_even_handed(round):
            return False
        return self.method.samples and self.safety(round) == Safety.UNSAFE

    def _iterations(self, subgame: RoundSubgame) -> int:
        betting = subgame.root.betting
        if self._samples(betting.round):
            return self.budget.deals[betting.round].at(betting)
        if self._looks_ahead(betting.round):
            return self.budget.lookahead.iterations.at(betting)
        is_last = betting.round == betting.num_rounds - 1
        count = self.budget.iterations[RIVER if is_last else min(betting.round, TURN)].at(betting)
        is_part = betting.round == PREFLOP and subgame.gadget is not None
        return min(count, self.budget.after_raise) if is_part else count

    def _target(self, subgame: RoundSubgame) -> float | None:
        """Maxmargin's game is not measured, and a rule that halves its average needs a count."""
        betting, gadget = subgame.root.betting, subgame.gadget
        if self.budget.targets is None or not self.reaches_end(betting.round):
            return None
        if self.method.rule.skips_first_half or (gadget and gadget.safety == Safety.MAXMARGIN):
            return None
        return self.budget.targets[betting.round == betting.num_rounds - 1]

    def _by_ranges(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        leaves: LeafTable | None,
        kind: Callable[..., EngineSolution] = EngineSolution,
    ) -> EngineSolution:
        """All hands at once, in the engine."""
        betting, ranges = subgame.root.betting, subgame.ranges.copy()
        solver, target = self._solver(subgame, tree, leaves), self._target(subgame)
        effort = stopping.run(solver, self._iterations(subgame), target, subgame.deadline)
        if subgame.belief is not None:
            ranges[1 - subgame.searcher] = subgame.belief
        solution = kind(solver.average, self._wants_best_values(betting.round), ranges)
        solution.effort = effort
        return solution

    def _profile(
        self, subgame: RoundSubgame, tree: BettingTree, leaves: LeafTable | None, iterations: int
    ) -> Profile:
        solver = self._solver(subgame, tree, leaves)
        if stopping.run(solver, iterations, None, subgame.deadline).was_hurried:
            raise OutOfTime
        return solver.average

    def _solver(
        self, subgame: RoundSubgame, tree: BettingTree, leaves: LeafTable | None
    ) -> RangeSolver:
        subgame.deadline.check()
        game = RangeGame(
            tree,
            subgame.root.board,
            subgame.ranges,
            deck=self.game.deck,
            leaves=leaves,
            gadget=subgame.gadget,
            threads=self.threads,
            # Not on the river, where a blocker that is overlooked tips many close decisions.
            pool_suits=self.method.pools_suits and subgame.root.betting.round == TURN,
        )
        solver = RangeSolver(game, self.method.rule)
        if played := subgame.played_nodes(tree):
            earlier = Strategy(game, subgame.searcher)
            for node, probabilities in played.items():
                earlier.set(node, probabilities)
            solver.fix(earlier, played)
        return solver

    def _wants_best_values(self, round: int) -> bool:
        return self.method.best_response_alternatives and (
            self.reaches_end(round) or self.safety(round) != Safety.UNSAFE
        )

    def _by_deals(
        self,
        subgame: RoundSubgame,
        tree: BettingTree,
        limit: SubgameLeaves,
        infosets: NDArray[np.int32],
    ) -> Arrays:
        """One pair of hands at a time, as appendix A does."""
        holdings = Holdings(subgame.ranges, hand_bits(self.game.deck), infosets)
        seed = int(subgame.root.generator(self.seed).integers(2**63))
        deals, leaves = self._iterations(subgame), self._sampled_leaves(limit)
        strategies = solve_by_sampling(
            tree, holdings, leaves, deals, seed, subgame.played_nodes(tree), subgame.deadline
        )
        return {"probability": probability_table(tree, strategies.__getitem__)}

    def _sampled_leaves(self, limit: SubgameLeaves) -> SampledLeaves:
        """On the flop, the blueprint's own leanings are rolled out afresh at each visit."""
        groups, values = limit.leaves.groups, limit.values
        if groups.board and isinstance(values, SampledValues) and values.may_resample:
            playbook = playbook_of(limit.matchups)
            if not playbook.source.any():
                nodes = LeafMapping(self.blueprint, limit.leaves.states, self.game.start).nodes
                runouts = self.blueprint.cards.runouts(groups.board)
                return SampledLeaves.rolled_out(playbook, groups.all_in, nodes, runouts)
        playbook = biased_playbook(self.blueprint, limit.matchups.player)
        return SampledLeaves.tabled(playbook, groups.all_in, limit.table().chips, groups.of_hand)

    def _through_cache(
        self, subgame: RoundSubgame, tree: BettingTree, limit: SubgameLeaves
    ) -> TabledSolution:
        """The first round, whose subgames come again and again."""
        classes = hand_classes(self.game.deck)

        def solve() -> Arrays:
            subgame.deadline.check()
            mark = {}
            if self._samples(PREFLOP):
                arrays = self._by_deals(subgame, tree, limit, classes.of_hand)
            else:
                solved = self._by_ranges(subgame, tree, limit.table())
                arrays = arrays_of(solved, subgame.searcher)
                if solved.effort.was_hurried:
                    mark[HURRIED] = np.array(solved.effort.iterations, np.float32)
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
        played, gadget = subgame.played_nodes(tree), subgame.gadget
        leaves: object = limit.matchups.shape[1]
        if not isinstance(limit.values, TableValues):
            leaves = limit.chips.shape, digest(limit.chips)
        solver = (self.seed, PERIODS) if self._samples(PREFLOP) else self.method.rule
        key: dict[str, object] = {
            "leaves": (self.blueprint.checksum, self.table.checksum, leaves, subgame.searcher),
            "tree": (self.game.start, tree.states[0], checksum(tree.parent, tree.action)),
            "hands": (checksum(subgame.ranges, *played.values()), list(played)),
            "solver": (self._iterations(subgame), solver),
        }
        depths = LeafMapping(self.blueprint, limit.leaves.states, self.game.start).depths
        if (depths < 1).any():
            key["depths"] = depths.round(4).tolist()
        if self._wants_best_values(PREFLOP):
            key["values"] = "best"
        if gadget is not None:
            terms = np.array([gadget.alternatives, gadget.forced, subgame.belief])
            key["gadget"] = (gadget.safety, digest(terms))
        return key

    def _reasoning(self, subgame: RoundSubgame, limit: object, effort: stopping.Effort) -> str:
        betting, count = subgame.root.betting, effort.iterations or self._iterations(subgame)
        parts = [
            f"solved the {ROUND_NAMES[betting.round]} {'safely' if subgame.gadget else 'unsafely'}",
            str(limit or "to the end of the game"),
            f"{count:,} {'sampled ' * self._samples(betting.round)}iterations",
            *(f"with a raise to {amount} added" for _, amount in subgame.off_tree),
        ]
        if effort.exploitability is not None:
            parts.append(f"exploitable by {max(effort.exploitability, 0):.2%} of the pot")
        return ", ".join(parts + ["cut short by the clock"] * effort.was_hurried)


@functools.lru_cache(maxsize=64)
def _tree(root: Betting, bets: ActionAbstraction, last_round: int | None) -> BettingTree:
    return build_betting_tree(root, bets, last_round=last_round)
