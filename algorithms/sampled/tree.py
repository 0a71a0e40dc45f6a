"""The tree below sampled roots, in any game. It grows by a root, or by a move at every leaf."""

from collections.abc import Hashable, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import numbered
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.sampled.resampling import Priorities
from open_spiel_dls.algorithms.sampled.roots import SampledRoot
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.algorithms.tabular.game_tree import GameTree, Infosets, endings_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL, TreeShape
from open_spiel_dls.algorithms.tabular.treeplex import Floats, make_treeplex, normalized
from open_spiel_dls.runtime.deadline import Deadline

Situation = tuple[str, int]
"""What the player to move sees, and a hash of their actions. It means the same in any tree."""


class Node(NamedTuple):
    """A history, with the way to it from its root."""

    root: int
    first: int  # The last sequence of player 0,
    second: int  # and of player 1.
    chance: float
    moves: int
    state: pyspiel.State


class Decisions:
    """One player's infosets, which are told apart by the way to them."""

    def __init__(self) -> None:
        self.index: dict[tuple[int, Hashable, Situation], int] = {}  # By parent and root infoset.
        self.actions: list[list[int]] = []
        self.examples: list[pyspiel.State] = []
        self.first, self.blueprint = [1], [1.0]

    def infosets(self) -> Infosets:
        """They have no strings to be looked up by."""
        parents = [parent for parent, _, _ in self.index]
        return Infosets({}, self.actions, make_treeplex(parents, np.diff(self.first)))


class SampledTree:
    """`shape` holds the user's depth limit and action abstraction, if any."""

    def __init__(
        self,
        player: int,
        blueprint: Sequence[BehaviorStrategy],
        view: View,
        shape: TreeShape,
        rng: np.random.Generator,
    ) -> None:
        self._player, self._blueprint, self._view, self._rng = player, blueprint, view, rng
        self.shape, self.decisions = shape, (Decisions(), Decisions())
        self.roots: list[SampledRoot] = []
        self.terminals: list[tuple[int, int, int, float, float]] = []  # As a node, then a return.
        self.nodes = 0

    def add(self, roots: Sequence[SampledRoot], depth: float, deadline: Deadline) -> list[Node]:
        """Walks the tree below more roots, and gives its leaves."""
        nodes = [Node(n, 0, 0, 1.0, 0, r.state) for n, r in enumerate(roots, len(self.roots))]
        self.roots += roots
        return self.grow(nodes, depth, deadline)

    def grow(self, nodes: list[Node], depth: float, deadline: Deadline) -> list[Node]:
        """Walks on from some nodes, a level at a time, so that a network is asked in batches."""
        leaves = []
        while nodes:
            children, turns = [], []
            for node in nodes:
                root, first, second, chance, moves, state = node
                player = state.current_player()
                if player != TERMINAL and (moves >= depth or self.stops(node)):
                    leaves.append(node)
                elif player == CHANCE:
                    for action, p in state.chance_outcomes():
                        deadline.check()
                        children.append(
                            Node(root, first, second, chance * p, moves, state.child(action))
                        )
                elif player == TERMINAL or not (legal := state.legal_actions()):  # Or a dead end.
                    self.terminals.append((root, first, second, chance, state.returns()[0]))
                else:
                    infoset = self.roots[root].infosets[player]
                    situation = (self._view(state, player), hash(tuple(legal)))
                    key = (second if player else first, infoset, situation)
                    turns.append((node, player, key, legal))
            for player in (0, 1):
                known = self.decisions[player].index
                new = {k: (n.state, a) for n, p, k, a in turns if p == player and k not in known}
                self._open(player, new, deadline)
            for (root, first, second, chance, moves, state), player, key, _ in turns:
                decisions = self.decisions[player]
                infoset = decisions.index[key]
                deadline.check(len(decisions.actions[infoset]))
                for s, action in enumerate(decisions.actions[infoset], decisions.first[infoset]):
                    s0, s1 = (first, s) if player else (s, second)
                    children.append(Node(root, s0, s1, chance, moves + 1, state.child(action)))
            nodes, self.nodes = children, self.nodes + len(children)
        return sorted(leaves, key=attrgetter("root"))

    def stops(self, node: Node) -> bool:
        """Whether a node is at the user's depth limit."""
        is_leaf = self.shape.is_leaf
        return bool(is_leaf and node.moves and is_leaf(node.state, node.moves))

    def finished(self, game: pyspiel.Game, terminals: int, leaves: list[Node]) -> "SampledLeaves":
        """The tree as it was with so many terminals and these leaves."""
        ends = np.array(self.terminals[:terminals]).reshape(-1, 5)
        first, second = self.decisions
        tree = GameTree(
            game,
            (first.infosets(), second.infosets()),
            (first.examples, second.examples),
            endings_of(ends),
            ends[:, 4].copy(),
            endings_of(np.array([leaf[:4] for leaf in leaves]).reshape(-1, 4)),
            [leaf.state for leaf in leaves],
        )
        found = SampledLeaves(tree, self._view, self.roots)
        for seat, strategy in enumerate(self._blueprint):
            weights = np.array(self.decisions[seat].blueprint)
            found.known[strategy, seat] = normalized(tree.infosets[seat].treeplex, weights)
        return found

    def _open(
        self,
        player: int,
        new: dict[tuple[int, Hashable, Situation], tuple[pyspiel.State, list[int]]],
        deadline: Deadline,
    ) -> None:
        """Adds infosets. An abstraction binds the opponent only where all actions are too many."""
        decisions, items = self.decisions[player], list(new.items())
        for start in range(0, len(items), TUNING.particles):
            deadline.check(0)
            keys, pairs = zip(*items[start : start + TUNING.particles], strict=True)
            states = [state for state, _ in pairs]
            listed = [
                self.shape.actions(state)
                if self.shape.actions and (player == self._player or len(legal) > TUNING.breadth)
                else legal
                for state, legal in pairs
            ]
            weights = self._blueprint[player].weights(states, listed).tolist()
            stops = accumulate(map(len, listed))
            for key, state, actions, stop in zip(keys, states, listed, stops, strict=True):
                odds = weights[stop - len(actions) : stop]
                if len(actions) > TUNING.breadth:
                    actions, odds = self._sampled(actions, np.array(odds))
                decisions.index[key] = len(decisions.actions)
                decisions.actions.append(actions)
                decisions.examples.append(state)
                decisions.blueprint += odds
                decisions.first.append(len(decisions.blueprint))

    def _sampled(self, actions: list[int], odds: Floats) -> tuple[list[int], list[float]]:
        """Some of too many actions, by the blueprint, with odds that keep their expectations."""
        odds = odds + TUNING.anchor_tremble * (odds.mean() or 1)
        sample = Priorities(odds, self._rng).sample(TUNING.breadth)
        order = np.argsort(sample.places)
        return [actions[place] for place in sample.places[order]], sample.weights[order].tolist()


class SomeLeaves(Leaves):
    """Leaves to be valued while their tree still grows."""

    def __init__(self, game: pyspiel.Game, leaves: Sequence[Node]) -> None:
        self.game, self.states = game, [leaf.state for leaf in leaves]
        self.roots = np.array([leaf.root for leaf in leaves], np.int64)


class SampledLeaves(Leaves):
    """The leaves of a finished tree. `known` holds the strategies above them, by seat."""

    def __init__(self, tree: GameTree, view: View, roots: list[SampledRoot]) -> None:
        self._begin(tree)
        self._view, self._roots = view, roots
        self.known: dict[tuple[BehaviorStrategy, int], Floats] = {}

    def above(self, strategy: BehaviorStrategy, player: int) -> Floats:
        known = self.known.get((strategy, player))
        return super().above(strategy, player) if known is None else known

    def _views(self, player: int) -> Sequence[Hashable]:
        infosets = numbered(root.infosets[player] for root in self._roots)[self.roots].tolist()
        return list(zip(infosets, (self._view(s, player) for s in self.states), strict=True))
