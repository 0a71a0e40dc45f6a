"""One search: builds the subgame at a public state, within the budget, and solves it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.search.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.search.leaf_options import LeafOptions
from open_spiel_dls.algorithms.search.leaves import Leaves
from open_spiel_dls.algorithms.search.off_tree import Abstraction, OffTree
from open_spiel_dls.algorithms.search.portfolios import Portfolio
from open_spiel_dls.algorithms.search.public_states import hidden_depth
from open_spiel_dls.algorithms.search.root import Beliefs, Root
from open_spiel_dls.algorithms.search.sampled_roots import largest_in_time, sample_roots
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.search.searcher import OpponentModel, Searcher
from open_spiel_dls.algorithms.search.solution import SubgameSolution
from open_spiel_dls.algorithms.search.subgame import Subgame
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.mccfr import MCCFR
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape, estimate_nodes
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_ITERATIONS = 1000
_MOST_ITERATIONS = 20_000  # With a budget in seconds, a tiny subgame need not use them all.
_NODES_PER_SECOND = 50_000  # A cautious pace for walking states; it only guides the defaults.
_ALWAYS_SMALL = 20_000  # In a game of so few nodes, even the blueprint beats a few rollouts.
# Of a search's time: building comes first, then generating continuations, then solving.
_BUILDING_SHARE, _GENERATING_SHARE, _SOLVING_SHARE = 0.85, 0.6, 0.7


@dataclass(frozen=True)
class _Setup:
    options: LeafOptions
    searcher: Searcher


class SubgameSearch:
    """One seat's searches."""

    def __init__(
        self, game: pyspiel.Game, player: int, blueprint: Any, options: SearchOptions
    ) -> None:
        self._game, self._options = game, options
        strategies = strategies_of(game, blueprint, "blueprint")
        model = None
        if options.opponent_model is not None:
            strategy = strategies_of(game, options.opponent_model, "opponent_model")[1 - player]
            # A trace of freedom keeps the opponent's values, which later gadgets need, defined.
            model = OpponentModel(strategy, min(options.model_probability, 1 - 1e-9))
        given = (
            blueprint,
            options.portfolio,
            options.leaf_values,
            options.weaken,
            options.handicap,
        )
        self._setups: dict[bool, _Setup] = {}  # By whether the rest of the game can be walked.
        for enumerable in (True, False):
            leaf = LeafOptions.checked(
                *given, enumerable=enumerable, both_players=options.both_players
            )
            searcher = leaf.searcher(
                game, player, strategies, both_players=options.both_players, model=model
            )
            self._setups[enumerable] = _Setup(leaf, searcher)
        self.searcher = self._setups[True].searcher
        listed = options.action_abstraction
        self.abstraction = Abstraction(listed) if listed else None
        seconds = math.inf if options.seconds is None else options.seconds
        self._affordable = min(options.max_nodes, seconds * _NODES_PER_SECOND)
        small = max(self._affordable, min(_ALWAYS_SMALL, options.max_nodes))
        whole = TreeShape(None, self.abstraction)
        self._small_game = estimate_nodes([game.new_initial_state()], whole, small) <= small

    def solve(
        self,
        root: Root,
        own_infosets: Ints,
        previous: SubgameSolution,
        added: OffTree,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> tuple[SubgameSolution, Beliefs]:
        """Returns the solution, and the root's beliefs with the gifts that it leaves unspent."""
        built = self._build(
            root, own_infosets, previous, added, rng, deadline.share(_BUILDING_SHARE)
        )
        if built is None:
            return previous, root.beliefs
        subgame, portfolio = built
        iterations, variant = self._options.iterations, self._options.variant
        portfolio.extend(subgame, iterations or _ITERATIONS, deadline.share(_GENERATING_SHARE))
        gadget = subgame.gadget_game()
        cfr = (
            MCCFR(gadget.game, rng)
            if variant == "mccfr"
            else CFR(gadget.game, regret_rule(variant))
        )
        default = _ITERATIONS if self._options.seconds is None else _MOST_ITERATIONS
        cfr.run(iterations or default, deadline.share(_SOLVING_SHARE))
        own, opponent = cfr.average()
        beliefs = _with_unspent_gifts(root, subgame.root.infosets, gadget.margins(own))
        return SubgameSolution.of(subgame, gadget, own, opponent), beliefs

    def _build(
        self,
        root: Root,
        own_infosets: Ints,
        previous: SubgameSolution,
        added: OffTree,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> tuple[Subgame, Portfolio] | None:
        """The largest subgame that the budget allows, or `None` if it would not be worth it."""
        actions = replace(self.abstraction, added=added) if self.abstraction else None
        enumerable = self._small_game or self._fits(root.states, TreeShape(None, actions))
        setup = self._setups[enumerable]
        limit = self._depth_limit(root, actions, setup, enumerable)
        if limit == 1 and not enumerable and self._only_informs_gifts(root):
            return None
        plan, exact = previous.strategies[self.searcher.player], setup.options.needs_tree

        def build(limit: DepthLimit, count: int) -> Subgame:
            part = sample_roots(root, own_infosets, count, rng)
            shape = TreeShape(leaf_test(limit), actions)
            leaves = Leaves(self._game, part.states, shape, exact=exact, deadline=deadline)
            if not leaves.one_depth_each:
                raise hidden_depth(self._game, "DepthLimitedSolver can still solve its opening")
            return Subgame(setup.searcher, leaves, part, plan, rng, deadline)

        size = len(root.states)
        most = size if enumerable else self._most_roots(root, limit, actions, setup)
        if self._options.seconds is None or enumerable or exact:
            return build(limit, most), setup.options.portfolio
        # Only a trial shows what rollouts cost in this game, so an estimated limit is a ceiling.
        limits = [limit]
        if self._options.depth_limit is None:
            limits = [*range(1, limit + 1)] if isinstance(limit, int) else [1, limit]
        subgame = largest_in_time(partial(build, limits[0]), most, deadline)
        with suppress(OutOfTime):
            for deeper in limits[1:] if len(subgame.root.states) == size else ():
                subgame = build(deeper, size)
        return subgame, setup.options.portfolio

    def _fits(self, states: list[pyspiel.State], shape: TreeShape, cost: int = 1) -> bool:
        return estimate_nodes(states, shape, self._affordable / cost) * cost <= self._affordable

    def _depth_limit(
        self, root: Root, actions: Abstraction | None, setup: _Setup, enumerable: bool
    ) -> DepthLimit:
        def fits(limit: DepthLimit) -> bool:
            shape = TreeShape(leaf_test(limit), actions)
            return self._fits(root.states, shape, setup.searcher.leaf_values.nodes_per_leaf)

        if self._options.depth_limit is not None:
            return self._options.depth_limit
        if enumerable or fits("round"):
            return "round"
        moves = 1
        while moves < self._game.max_game_length() and fits(moves + 1):
            moves += 1
        return moves

    def _only_informs_gifts(self, root: Root) -> bool:
        """Whether a subgame of one move would hold no decision of ours, and set no range."""
        if self._options.safety == Safety.UNSAFE or self.abstraction:
            return False
        return all(state.current_player() != self.searcher.player for state in root.states)

    def _most_roots(
        self, root: Root, limit: DepthLimit, actions: Abstraction | None, setup: _Setup
    ) -> int:
        size, most_nodes, exact = (
            len(root.states),
            self._options.max_nodes,
            setup.options.needs_tree,
        )
        if exact and self._options.seconds is None:
            return size  # Exact values were asked for, so only memory sets a limit.
        shape = TreeShape(None if exact else leaf_test(limit), actions)
        least = size if exact else 1  # Roots that it cannot do without.
        nodes = estimate_nodes(root.states, shape, most_nodes * size / least) / size
        if nodes * least > most_nodes:
            raise TooLargeError(
                f"{self._game}: the subgame is too large to search: it needs {nodes * least:.2g} "
                f"nodes or more, and max_nodes is {most_nodes:,}; lower depth_limit or leave it "
                "out, and use Biased() or a list of policies with Rollouts()"
            )
        cost = nodes * setup.searcher.leaf_values.nodes_per_leaf
        return max(least, min(size, int(most_nodes / cost)))


def _with_unspent_gifts(root: Root, infosets: Ints, margins: Floats) -> Beliefs:
    """A gift passes on as far as the solution kept below the alternative that included it.

    `infosets` and `margins` are those of the root histories that were built.
    """
    size = len(root.states)
    by_infoset = np.zeros(size)
    by_infoset[infosets] = margins
    unspent = np.clip(by_infoset[root.infosets], 0, root.beliefs.gift)
    return replace(root.beliefs, gift=unspent, ceiling=np.full(size, np.nan))
