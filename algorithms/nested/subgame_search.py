"""One search: builds the subgame at a public state, within the budget, and solves it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.depth_limited.growing import GrowingSubgame
from open_spiel_dls.algorithms.depth_limited.leaf_values import ExactValues
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.depth_limited.self_generated import FOR_BOTH_PLAYERS, SelfGenerated
from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.nested.gadgets import GadgetGame
from open_spiel_dls.algorithms.nested.off_tree import Abstraction, OffTree
from open_spiel_dls.algorithms.nested.root import Beliefs, Root
from open_spiel_dls.algorithms.nested.solution import SubgameSolution
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.search.leaf_setups import LeafSetup
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError
from open_spiel_dls.algorithms.tabular.sequence_game import COLUMN
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape, estimate_nodes
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_ITERATIONS = 1000
_HURRIED_ITERATIONS = 200  # With a clock, more continuations gain more than finer solves for each.
_MOST_ITERATIONS = 20_000  # With a budget in seconds, a tiny subgame need not use them all.
_NODES_PER_SECOND = 50_000  # A cautious pace for walking states; it only guides the defaults.
_ALWAYS_SMALL = 20_000  # In a game of so few nodes, even the blueprint beats a few rollouts.
# Continuations for both players: values for each node that a move affords, and the most in all,
# which take about three seconds.
_VALUES_PER_NODE, _MOST_VALUES = 10, 250_000
_LISTABLE = 40  # Up to so many times the nodes that a move affords, most values are exact.
# Of a search's time: building comes first, then generating continuations, then solving.
_BUILDING_SHARE, _GENERATING_SHARE, _SOLVING_SHARE = 0.75, 0.6, 0.7
# A solution may raise the opponent's best values by this share of what it gains against the play
# that we expect of them. More helps a poor blueprint on a small budget, and risks a good one.
_RISKED_GAIN = 0.1


class SubgameSearch:
    """One seat's searches. `setups` is by whether the rest of the game can be walked."""

    def __init__(
        self, game: pyspiel.Game, setups: Mapping[bool, LeafSetup], options: SearchOptions
    ) -> None:
        self._game, self._setups, self._options = game, setups, options
        self.searcher = setups[True].searcher
        listed = options.action_abstraction
        self.abstraction = Abstraction(listed, opponent=self.searcher.opponent) if listed else None
        seconds = math.inf if options.seconds is None else options.seconds
        self._affordable = min(options.most_nodes, seconds * _NODES_PER_SECOND)
        small = max(self._affordable, min(_ALWAYS_SMALL, options.most_nodes))
        whole, listable = TreeShape(None, self.abstraction), _LISTABLE * small
        nodes = estimate_nodes([game.new_initial_state()], whole, listable)
        self.is_small_game = nodes <= small
        # Whether listing public states is worth a try: it gives more only where values are exact.
        self.is_promising = nodes <= listable or setups[False].options.needs_tree
        if self.abstraction and self.is_small_game:
            self.abstraction = self._widened(self.abstraction, [game.new_initial_state()], None)

    def solve(
        self,
        root: Root,
        previous: SubgameSolution,
        added: OffTree,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> tuple[SubgameSolution, Beliefs, bool]:
        """The solution; the root's beliefs, with the gifts that it leaves unspent; and whether its
        values are exact, so that neither luck nor a user's value function has shaped it."""
        built = self._build(root, previous, added, rng, deadline.share(_BUILDING_SHARE))
        if built is None:
            return previous, root.beliefs, True
        subgame, portfolio = built
        iterations, variant = self._options.iterations, self._options.variant
        generating = _ITERATIONS if self._options.seconds is None else _HURRIED_ITERATIONS
        portfolio.extend(subgame, iterations or generating, deadline.share(_GENERATING_SHARE))
        subgame.measure_error(deadline.share(1 - _SOLVING_SHARE))
        gadget, cfr = subgame.solver(variant, self._options.anchor)
        default = _ITERATIONS if self._options.seconds is None else _MOST_ITERATIONS
        cfr.run(iterations or default, deadline.share(_SOLVING_SHARE))
        own, opponent = cfr.average()
        is_exact = isinstance(subgame.searcher.leaf_values, ExactValues) or not len(subgame.leaves)
        if not self._is_tested(subgame, portfolio):
            beliefs = _with_unspent_gifts(root.beliefs, gadget.margins(own))
            return SubgameSolution.of(subgame, gadget, own, opponent), beliefs, is_exact
        # Too few iterations or continuations can leave a solution worse than the plan.
        tested, plan = subgame.tested(own)
        true_game = tested.gadget_game()
        own = max(own, plan, key=lambda strategy: _worth(true_game, root, strategy))
        solution = SubgameSolution.of(subgame, gadget, own, opponent)
        beliefs = _with_unspent_gifts(root.beliefs, true_game.margins(own))
        return solution.valued_in(tested, true_game, own), beliefs, is_exact

    def _is_tested(self, subgame: Subgame, portfolio: Portfolio) -> bool:
        """Options that give up safety do so, as does a portfolio that is made small on purpose."""
        options = self._options
        return (
            isinstance(portfolio, SelfGenerated)
            and isinstance(subgame.searcher.leaf_values, ExactValues)
            and (options.portfolio is None or options.seconds is not None)
            and options.safety != Safety.UNSAFE
            and subgame.searcher.model is None
        )

    def _build(
        self,
        root: Root,
        previous: SubgameSolution,
        added: OffTree,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> tuple[GrowingSubgame, Portfolio] | None:
        """The largest subgame that the budget allows, or `None` if it would not be worth it."""
        actions = replace(self.abstraction, added=added) if self.abstraction else None
        enumerable = self.is_small_game or self._fits(root.states, TreeShape(None, actions))
        setup = self._setups[enumerable]
        limit = self._depth_limit(root, actions, setup, enumerable)
        if limit == 1 and not enumerable and self._only_informs_gifts(root):
            return None
        plan, exact = previous.strategies[self.searcher.player], setup.options.needs_tree
        if actions:
            cost = 1 if exact else setup.searcher.leaf_values.nodes_per_leaf
            actions = self._widened(actions, root.states, None if exact else limit, cost)

        def build(limit: DepthLimit) -> tuple[GrowingSubgame, Portfolio]:
            shape = TreeShape(leaf_test(limit), actions)
            leaves = Leaves(self._game, root.states, shape, exact=exact, deadline=deadline)
            if not leaves.one_depth_each:
                raise UnlistableError(f"{self._game} hides how many moves were made")
            searcher, portfolio = setup.searcher, setup.options.portfolio
            if self._affords_both_players(portfolio, leaves):
                searcher, portfolio = replace(searcher, own_continuations=[]), FOR_BOTH_PLAYERS
            return GrowingSubgame(searcher, leaves, root, plan, rng, deadline), portfolio

        if not enumerable:
            self._require_room(root, TreeShape(None if exact else leaf_test(limit), actions), exact)
        if self._options.seconds is None or enumerable or exact:
            return build(limit)
        # Only a trial shows what rollouts cost in this game, so an estimated limit is a ceiling.
        limits = [limit]
        if self._options.depth_limit is None:
            limits = [*range(1, limit + 1)] if isinstance(limit, int) else [1, limit]
        built = build(limits[0])
        with suppress(OutOfTime):
            for deeper in limits[1:]:
                built = build(deeper)
        return built

    def _affords_both_players(self, portfolio: Portfolio, leaves: Leaves) -> bool:
        """Where that is left open. A leaf then has a value for each pair of continuations."""
        most = min(_VALUES_PER_NODE * self._affordable, _MOST_VALUES)
        return (
            self._options.both_players is None
            and self._options.portfolio is None
            and isinstance(portfolio, SelfGenerated)
            and len(leaves) * FOR_BOTH_PLAYERS.size**2 <= most
        )

    def _widened(
        self,
        actions: Abstraction,
        states: list[pyspiel.State],
        limit: DepthLimit | None,
        cost: int = 1,
    ) -> Abstraction:
        is_leaf = None if limit is None else leaf_test(limit)
        return actions.widened(
            lambda wider: self._fits(states, TreeShape(is_leaf, wider), cost),
            self._game.num_distinct_actions(),
        )

    def _fits(self, states: list[pyspiel.State], shape: TreeShape, cost: int = 1) -> bool:
        return estimate_nodes(states, shape, self._affordable / cost) * cost <= self._affordable

    def _depth_limit(
        self, root: Root, actions: Abstraction | None, setup: LeafSetup, enumerable: bool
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

    def _require_room(self, root: Root, shape: TreeShape, exact: bool) -> None:
        if exact and self._options.seconds is None:
            return  # Exact values were asked for, so only memory sets a limit.
        most = self._options.most_nodes
        if estimate_nodes(root.states, shape, most) > most:
            raise TooLargeError(f"{self._game}: the subgame has more than {most:,} nodes")


def _worth(gadget: GadgetGame, root: Root, strategy: Floats) -> float:
    """To the searcher, against a best response."""
    if root.safety == Safety.UNSAFE:
        return -float(gadget.game.best_values(COLUMN, strategy)[0])
    margins, expected = gadget.margins(strategy), root.beliefs.opponent
    gains = _RISKED_GAIN * margins * expected / expected.max()
    return float(root.beliefs.reach @ (np.minimum(margins, 0) + gains))


def _with_unspent_gifts(beliefs: Beliefs, margins: Floats) -> Beliefs:
    """A gift passes on as far as the solution kept below the alternative that included it."""
    unspent = np.clip(margins, 0, beliefs.gift)
    return replace(beliefs, gift=unspent, ceiling=np.full(len(margins), np.nan))
