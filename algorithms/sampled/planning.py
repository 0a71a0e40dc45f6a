"""Shares a move's budget between depth, breadth, roots and rollouts.

Work is counted in moves of a rollout, so that a search with no clock repeats exactly.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.depth_limits import leaf_test
from open_spiel_dls.algorithms.nested.off_tree import Abstraction
from open_spiel_dls.algorithms.sampled.tree import Extent, SampledWalk
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

NODE_WORK = 5  # Walking a node, and solving with it.
_CHILD_WORK = 1
_DOUBTS = 2  # For each root of the searcher's own, where the opponent has moves to choose.
_LEAST_ROLLOUTS = 100  # A deeper tree is worth having only with this many rollouts for each leaf.
_NARROW = 4
_ALL = 10**9
_PROBED_MOVES = 150
_SPARE_ROOTS = 1.4  # With a clock: walking a root in vain costs less than running out of them.
_MOST_DEPTH = 64


@dataclass(frozen=True)
class Allotment:
    """The subgame to build."""

    extent: Extent
    own_roots: int
    doubts: int
    rounds: float  # How many times its leaves can be valued.


def moves_left(
    state: pyspiel.State, rng: np.random.Generator, hurry: Deadline
) -> tuple[float, int]:
    """The mean length of a few random games from here, and the moves that it took to tell."""
    moves = games = 0
    while (moves < _PROBED_MOVES or not games) and not (games and hurry.remaining < 0):
        probe, games = state.clone(), games + 1
        while (legal := probe.legal_actions()) and not (moves and hurry.remaining < 0):
            probe.apply_action(legal[int(rng.random() * len(legal))])
            moves += 1
    return moves / games, moves


@dataclass(frozen=True)
class Planner:
    """`trial` walks one root's tree of a given extent, up to a number of nodes."""

    player: int
    options: SearchOptions
    trial: Callable[[Extent, float], SampledWalk]
    work: float  # What the move may cost.
    leaf_work: float  # What valuing one leaf once costs.
    repeats: bool  # Whether leaves are valued again while work is left.
    particles: int
    has_doubts: bool

    def allot(self, width: int) -> Allotment:
        """The deepest subgame that the work allows, for a root of so many actions."""
        limit, listed = self.options.depth_limit, self.options.action_abstraction
        actions = Abstraction(listed) if listed else None
        if limit is not None:
            extent = Extent(TreeShape(leaf_test(limit), actions), _ALL, _ALL)
            with suppress(OutOfTime):
                walk = self.trial(extent, self._most_nodes)
                if self._cost(walk) <= self.work or self.options.seconds is None:
                    return self._allotment(extent, walk, doubtful=True)
        leaves = self.work / (self.leaf_work + NODE_WORK)
        breadth = int(max(2, min(leaves / 2, 16), 1.5 * math.sqrt(leaves)))
        extent = Extent(TreeShape(self._is_quiet, actions), breadth, 1)
        walk = self.trial(extent, math.inf)
        best = self._allotment(extent, walk, doubtful=self.options.roots is not None)
        with suppress(OutOfTime):
            for extent in _deeper(width, actions) if width <= breadth else ():
                if not walk.leaf_states and best.extent.breadth == _ALL:
                    break
                sides = 1 + _DOUBTS * self.has_doubts
                most = self.work / (sides * min(self.particles, _LEAST_ROLLOUTS / 4) * NODE_WORK)
                nodes, walk = walk.nodes, self.trial(extent, most)
                if sides * _LEAST_ROLLOUTS * len(walk.leaf_states) * self.leaf_work > self.work * (
                    1 - walk.nodes / most
                ):
                    break
                if walk.nodes == nodes and best.extent.breadth == extent.breadth:
                    break
                best = self._allotment(extent, walk, doubtful=True)
        return best

    def _is_quiet(self, state: pyspiel.State, moves: int) -> bool:
        """The shallowest leaves: one move on, or two where the opponent could end the game.

        Rollouts seldom find the one reply that ends it, such as calling a bluff.
        """
        if moves > 1 or state.current_player() != 1 - self.player:
            return True
        legal = state.legal_actions()
        if legal and len(legal) * _CHILD_WORK > self.leaf_work:
            legal = [legal[0], legal[-1]]  # Where games keep such moves as folding and calling.
        return not any(state.child(action).is_terminal() for action in reversed(legal))

    @property
    def _most_nodes(self) -> float:
        if self.options.seconds is None:
            return self.options.max_nodes / (self.options.roots or 1)
        return min(self.options.max_nodes, self.work / NODE_WORK)

    def _cost(self, walk: SampledWalk) -> float:
        return walk.nodes * NODE_WORK + len(walk.leaf_states) * self.leaf_work

    def _allotment(self, extent: Extent, walk: SampledWalk, *, doubtful: bool) -> Allotment:
        untimed = self.options.seconds is None
        spare = 1 if untimed else _SPARE_ROOTS
        roots = max(1, math.ceil(spare * self.work / self._cost(walk)))
        if self.options.roots is not None:
            roots = self.options.roots if untimed else min(roots, self.options.roots)
        roots = max(1, min(roots, self.options.max_nodes // walk.nodes))
        own, doubts = min(self.particles, roots), 0
        if doubtful and self.has_doubts:
            if 2 * self.particles > roots:
                own = min(own, max(1, roots // (1 + _DOUBTS)))
            doubts = min(roots - own, own * 8 * _DOUBTS)
        allotment = Allotment(extent, own, doubts, 1.0)
        if not self.repeats:
            return allotment
        return replace(allotment, rounds=self.work / ((own + doubts) * self._cost(walk)))


def _deeper(width: int, actions: Abstraction | None) -> Iterator[Extent]:
    if width > 2 * _NARROW:
        yield Extent(_shape(2, actions), _ALL, _NARROW)
    for depth in range(2, _MOST_DEPTH):
        yield Extent(_shape(depth, actions), _ALL, _ALL)


def _shape(depth: int, actions: Abstraction | None) -> TreeShape:
    """So many moves, or to the end of the round if that comes sooner."""
    return TreeShape(lambda state, moves: moves >= depth or state.is_chance_node(), actions)
