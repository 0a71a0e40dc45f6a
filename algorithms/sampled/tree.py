"""The tree below sampled roots, in any game: its infosets are told apart by the way to them."""

from array import array
from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import numbered
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.sampled.resampling import thin
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.algorithms.tabular.game_tree import GameTree, Infosets, endings_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL, TreeShape
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, make_treeplex
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_CHANCE_BREADTH = 16
_MOST_TRIED_FOR_ENDINGS = 128

_Branches = tuple[list[int], list[float]]  # Actions, and the blueprint's probabilities.


class SampledRoot(NamedTuple):
    """A history at which the subgame begins."""

    state: pyspiel.State
    infosets: tuple[Hashable, Hashable]  # By seat: what the player knows there.
    held: tuple[bool, bool]  # By seat: whether they just follow the blueprint below it.


@dataclass(frozen=True)
class Extent:
    """How deep and how wide a tree is. Beyond a breadth, actions are sampled by the blueprint."""

    shape: TreeShape
    root_breadth: int
    breadth: int


class SampledWalk:
    """Grows one tree, a root at a time. Past `most_nodes` it raises `OutOfTime`."""

    def __init__(
        self,
        blueprint: Sequence[BehaviorStrategy],
        view: View,
        extent: Extent,
        most_nodes: float,
        rng: np.random.Generator,
    ) -> None:
        self._blueprint, self._view, self._extent, self._rng = blueprint, view, extent, rng
        self._most_nodes, self.nodes, self._roots = most_nodes, 0, 0
        self._players = (_Decisions(), _Decisions())
        self._terminals, self._leaves = array("d"), array("d")
        self.leaf_states: list[pyspiel.State] = []
        self._leaf_roots: list[SampledRoot] = []

    def add(self, root: SampledRoot, deadline: Deadline) -> None:
        """Walks the tree below one more root."""
        number, is_leaf = self._roots, self._extent.shape.is_leaf
        self._roots += 1
        stack = [(root.state, -1, 0, 0, 1.0, 0)]
        while stack:
            state, action, s0, s1, chance, moves = stack.pop()
            self.nodes += 1
            if deadline.remaining < 0 or self.nodes > self._most_nodes:
                raise OutOfTime
            if action >= 0:
                state = state.child(action)
            player = state.current_player()
            stops = player != TERMINAL and moves and is_leaf and is_leaf(state, moves)
            if not stops and not state.legal_actions():  # The end, or a dead end.
                self._terminals.extend((number, s0, s1, chance, state.returns()[0]))
            elif stops:
                self._leaves.extend((number, s0, s1, chance))
                self.leaf_states.append(state)
                self._leaf_roots.append(root)
            elif player == CHANCE or root.held[player]:
                after = moves + (player != CHANCE)
                for action, p in zip(*self._branches(state, moves, deadline), strict=True):
                    if p > 0:
                        stack.append((state, action, s0, s1, chance * p, after))
            else:
                decisions, parent = self._players[player], s1 if player else s0
                sight = moves and (self._view(state, player), hash(tuple(state.legal_actions())))
                key = (parent, root.infosets[player], sight)
                if key not in decisions.index:
                    decisions.add(key, parent, state, self._branches(state, moves, deadline))
                infoset = decisions.index[key]
                for s, action in enumerate(decisions.actions[infoset], decisions.first[infoset]):
                    sequences = (s0, s) if player else (s, s1)
                    stack.append((state, action, *sequences, chance, moves + 1))

    def finished(self, game: pyspiel.Game, exact: bool, deadline: Deadline) -> "SampledLeaves":
        """The tree with its leaves; if `exact`, with the rest of the game below them."""
        terminals = np.frombuffer(self._terminals).reshape(-1, 5)
        first, second = self._players
        tree = GameTree(
            game,
            (first.infosets(), second.infosets()),
            (first.examples, second.examples),
            endings_of(terminals),
            terminals[:, 4].copy(),
            endings_of(np.frombuffer(self._leaves).reshape(-1, 4)),
            self.leaf_states,
        )
        leaves = SampledLeaves(tree, self._view, self._leaf_roots)
        leaves.priors = {
            (strategy, seat): np.array(self._players[seat].priors)
            for seat, strategy in enumerate(self._blueprint)
        }
        if exact:
            leaves.walk_below(self._extent.shape, deadline)
        return leaves

    def _branches(self, state: pyspiel.State, moves: int, deadline: Deadline) -> _Branches:
        if state.is_chance_node():
            outcomes, chances = zip(*state.chance_outcomes(), strict=True)
            return self._sampled(list(outcomes), np.array(chances), _CHANCE_BREADTH, [])
        actions = self._extent.shape.moves_at(state)
        odds = self._blueprint[state.current_player()].weights([state], [actions])
        odds = odds / odds.sum() if odds.any() else np.full(len(odds), 1 / len(odds))
        breadth = self._extent.breadth if moves else self._extent.root_breadth
        endings = []  # An action that ends the game needs no rollout, and is often the best.
        if breadth < len(actions) <= _MOST_TRIED_FOR_ENDINGS:
            for place, action in enumerate(actions):
                deadline.check()
                if state.child(action).is_terminal():
                    endings.append(place)
            self.nodes += len(actions) // 4
        return self._sampled(actions, odds, breadth, endings)

    def _sampled(
        self, actions: list[int], odds: Floats, breadth: int, sure: list[int]
    ) -> _Branches:
        """The `sure` places and so many others, with odds that keep their expectations."""
        if len(actions) <= breadth + len(sure):
            return actions, odds.tolist()
        others = odds + 1e-3 / len(odds)  # Room that is left goes to what the blueprint omits.
        others[sure] = 0
        kept, chances = thin(others, breadth, self._rng)
        odds[kept] /= chances
        places = sorted([*sure, *kept.tolist()])
        return [actions[place] for place in places], (odds[places] / odds[places].sum()).tolist()


class _Decisions:
    def __init__(self) -> None:
        self.index: dict[Hashable, int] = {}
        self.actions: list[list[int]] = []
        self.examples: list[pyspiel.State] = []
        self.parent: list[int] = []
        self.first, self.priors = [1], [1.0]

    def add(self, key: Hashable, parent: int, state: pyspiel.State, branches: _Branches) -> None:
        self.index[key] = len(self.parent)
        self.parent.append(parent)
        self.examples.append(state)
        self.actions.append(branches[0])
        self.priors += branches[1]
        self.first.append(len(self.priors))

    def infosets(self) -> Infosets:
        """They have no strings to be looked up by."""
        return Infosets({}, self.actions, make_treeplex(self.parent, np.diff(self.first)))


class SampledLeaves(Leaves):
    """The leaves of such a tree."""

    def __init__(self, tree: GameTree, view: View, roots: list[SampledRoot]) -> None:
        self._begin(tree)
        self._view, self._roots = view, roots
        self.priors: dict[tuple[BehaviorStrategy, int], Floats] = {}

    def above(self, strategy: BehaviorStrategy, player: int) -> Floats:
        known = self.priors.get((strategy, player))
        return super().above(strategy, player) if known is None else known

    def part(self, places: Ints) -> Leaves:
        """Some of them, to be valued apart from the rest."""
        part = copy(self)
        part.states = [self.states[place] for place in places.tolist()]
        part.roots = self.roots[places]
        return part

    def _views(self, player: int) -> Sequence[Hashable]:
        pairs = zip(self._roots, self.states, strict=True)
        return numbered(
            (root.infosets[player], self._view(s, player)) for root, s in pairs
        ).tolist()
