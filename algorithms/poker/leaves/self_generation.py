"""The self-generative approach (section 4) in one poker subgame, for one side or for both."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.growing import require_chooser
from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues, Matchups
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.leaves.continuations import Continuation, continuation_from
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.playbook import abstractions_of
from open_spiel_dls.algorithms.poker.leaves.responses import Responder
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.memory import require_memory

# Of a range, added to its reach at each leaf, so that a response is sensible where play never goes.
_TREMBLE = 0.01


class GrowingRound:
    """`Growing` in poker. `matchups` holds the continuations so far."""

    def __init__(
        self,
        blueprint: Blueprint,
        leaves: RangeLeaves,
        values: LeafValues,
        matchups: Matchups,
        solve: Callable[[LeafTable, int], Profile],
        *,
        both_players: bool,
        runouts: int,
        rng: np.random.Generator,
    ) -> None:
        self.leaves, self.matchups = leaves, matchups
        self.choosers = (1 - matchups.player, matchups.player)[: 1 + both_players]
        self._blueprint, self._values, self._solve = blueprint, values, solve
        self._runouts, self._rng = runouts, rng

    def continuations(self, player: int) -> list[Any]:
        return list(self.matchups.own if player == self.matchups.player else self.matchups.opponent)

    def first_responses(self) -> list[Continuation]:
        """None: here a gadget's alternatives come from the last solution."""
        return []

    def solve(self, iterations: int, deadline: Deadline = NEVER) -> Profile:
        chips = self.leaves.valued(self._values, self.matchups, self._rng, deadline)
        return self._solve(self.leaves.for_engine(chips, self.matchups.player), iterations)

    def best_response(self, solution: Profile, player: int) -> Continuation:
        blueprint, abstractions = self._blueprint, abstractions_of(self.matchups)
        seed, groups = int(self._rng.integers(2**63)), self.leaves.groups
        require_memory(
            blueprint.table.shares.nbytes + 24 * self._runouts * len(groups) ** 2,
            "one more self-generated continuation",
            "use a smaller portfolio",
        )
        samples = groups.samples(self._runouts, seed, abstractions)
        responder = Responder(
            blueprint, player, self.continuations(1 - player), samples, abstractions
        )
        nodes = LeafMapping(blueprint, self.leaves.states, self.leaves.start).nodes
        faced, own = (self._arrivals(solution, each) for each in (1 - player, player))
        for node in np.unique(nodes).tolist():
            here = nodes == node
            responder.respond(node, faced[here].sum(axis=0), own[here].sum(axis=(0, 1)))
        return responder.continuation()

    def offer(
        self, player: int, continuation: Continuation | Blueprint, deadline: Deadline = NEVER
    ) -> bool:
        require_chooser(self, player)
        added: Any = continuation_from(continuation, self._blueprint, "portfolio: the offer")
        known = self.continuations(player)
        if added.checksum in (each.checksum for each in known):
            return False
        sides = {
            self.matchups.player: self.matchups.own,
            1 - self.matchups.player: self.matchups.opponent,
        }
        sides[player] = [*known, added]
        self.matchups = Matchups(self.matchups.player, *sides.values())
        return True

    def _arrivals(self, solution: Profile, player: int) -> NDArray[np.float64]:
        """[leaf, continuation, group]: the mean reach of a group's hands."""
        game, view, groups = solution.game, solution.street(), self.leaves.groups
        members = np.eye(len(groups))[groups.of_hand] * game.deck.live_hands(game.board)[:, None]
        arrivals = []
        for leaf in game.tree.leaves.tolist():
            reach = view.reach(leaf)[player] + _TREMBLE * game.ranges[player]
            chooses = leaf in game.flat_tree.places[player]
            arrivals.append(reach * view.strategy(leaf, player) if chooses else reach[None])
        return np.array(arrivals) @ members / members.sum(axis=0)


def grows(portfolio: Portfolio) -> bool:
    """Whether it makes continuations for each subgame."""
    return type(portfolio).extend is not Portfolio.extend
