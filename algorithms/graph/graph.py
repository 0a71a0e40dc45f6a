"""A game as an acyclic graph in flat arrays, and the sweeps over it.

A *node* stands for histories that have one future. A player's *view* of a node is what they see
there. A *table* is a strategy for both players that looks only at the view: it has a probability
for each *slot*, which is a view at a player's own turn with one of its actions.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyspiel
from numpy.typing import NDArray

from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.kernel_cache import cached_njit

Indices = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Graph:
    """Node 0 is the start, and every edge leads to a later node."""

    player: NDArray[np.int8]  # [node] who moves: 0, 1, CHANCE or TERMINAL
    first: Indices  # [node + 1] its first edge
    child: Indices  # [edge]
    action: Indices  # [edge]
    chance: Floats  # [edge] its probability, or 1 for a player's move
    payoff: Floats  # [node] player 0's return less half of the sum of both; 0 before the end
    view: Indices  # [player, node] from 1. No view is both players', or both on and off their turn.
    watchful: bool  # Whether a player learns more between turns than the next turn shows.
    merged: bool  # Whether views are only current observations. If not, they are infosets.

    def __len__(self) -> int:
        return len(self.player)

    @cached_property
    def source(self) -> Indices:
        """[edge] The node that it leaves."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.first))

    @cached_property
    def mover(self) -> NDArray[np.int8]:
        """[edge] Whose move it is."""
        return self.player[self.source]

    @cached_property
    def level(self) -> Indices:
        """[node] The length of its longest history."""
        return _longest(self.first, self.child, np.zeros(len(self.child)))[0]

    @cached_property
    def turn(self) -> Indices:
        """[node] The view of the player to move, or 0 if there is none."""
        seen = np.where(self.player == 0, self.view[0], self.view[1])
        return np.where(self.player >= 0, seen, 0).astype(np.int32)

    @cached_property
    def slots(self) -> Ints:
        """[view + 1] Its first slot. Slot 0, of view 0, stands for every move of chance."""
        widths = np.zeros(self.view.max() + 1, np.int64)
        widths[self.turn], widths[0] = np.diff(self.first), 1
        return np.concatenate([[0], np.cumsum(widths)])

    @cached_property
    def slot(self) -> Indices:
        """[edge] Its place in a table."""
        place = np.arange(len(self.child)) - self.first[self.source]
        slots = self.slots[self.turn[self.source]] + place
        return np.where(self.mover == CHANCE, 0, slots).astype(np.int32)

    @cached_property
    def owner(self) -> NDArray[np.int8]:
        """[slot] Whose it is."""
        owner = np.full(self.slots[-1], CHANCE, np.int8)
        owner[self.slot] = self.mover
        return owner

    def signals(self, player: int) -> Indices:
        """[node] The player's view where it can tell them something, and elsewhere 0."""
        return self.view[player] * (self.watchful | (self.player == player))

    def histories(self) -> float:
        """How many the nodes stand for."""
        return float(self.reach(np.ones(len(self.child))).sum())

    def normalized(self, weights: Floats) -> Floats:
        """The table in proportion to the weights, and uniform at a view that has none."""
        totals = self._by_view(np.add, weights)
        weights = np.where(totals > 0, weights, 1)
        return weights / self._by_view(np.add, weights)

    def most_of(self, weights: Floats, otherwise: Floats) -> Floats:
        """The table of each view's weightiest actions; another's at a view with no weight."""
        most = self._by_view(np.maximum, weights)
        return np.where(most > 0, self.normalized(1.0 * (weights == most)), otherwise)

    def _by_view(self, reduction: np.ufunc, weights: Floats) -> Floats:
        return np.repeat(reduction.reduceat(weights, self._runs[0]), self._runs[1])

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        widths = np.diff(self.slots)
        return self.slots[:-1][widths > 0], widths[widths > 0]

    def probabilities(self, table: Floats) -> Floats:
        """[edge] How likely each move is under a table."""
        return table[self.slot] * self.chance

    def values(self, table: Floats) -> Floats:
        """[node] The expected `payoff` under a table."""
        return _backward(self.first, self.child, self.slot, self.chance, table, self.payoff)

    def reach(self, weights: Floats) -> Floats:
        """[node] The sum, over its histories, of the product of their edges' weights."""
        return _forward(self.first, self.child, weights)

    def node_of(self, state: pyspiel.State) -> int:
        """Where the state's history leads."""
        node = _follow(self.first, self.child, self.action, np.array(state.history(), np.int32))
        if node < 0:
            raise InputError(
                f"the history {state.history()} is not one of the game that this blueprint was "
                "trained for"
            )
        return node

    def nodes_of(self, states: Sequence[pyspiel.State]) -> Ints:
        """The same for many states, sooner."""
        moves, ends = array("i"), array("q")
        for state in states:
            moves.fromlist(state.history())
            ends.append(len(moves))
        nodes = _follow_each(self.first, self.child, self.action, np.array(moves), np.array(ends))
        for stray in np.flatnonzero(nodes < 0).tolist():
            self.node_of(states[stray])
        return nodes

    def arrivals(self) -> Indices:
        """For each node but the first, the last edge of a longest history, drawn at random."""
        luck = np.random.default_rng(0).random(len(self.child))
        return np.sort(_longest(self.first, self.child, luck)[1][1:])

    def states(self, game: pyspiel.Game, wanted: Ints) -> Iterator[tuple[int, pyspiel.State]]:
        """Those nodes and the ones on the way to them, each with one of its histories."""
        arrival = self.arrivals()
        parent, is_needed = np.zeros(len(self), np.int64), np.zeros(len(self), bool)
        parent[self.child[arrival]] = self.source[arrival]
        while len(wanted := wanted[~is_needed[wanted]]):
            is_needed[wanted], wanted = True, np.unique(parent[wanted])
        arrival = arrival[is_needed[self.child[arrival]]]
        starts = np.searchsorted(arrival, self.first).tolist()
        children, actions = self.child[arrival].tolist(), self.action[arrival].tolist()
        stack = [(0, game.new_initial_state())]
        while stack:
            node, state = stack.pop()
            yield node, state
            for k in range(starts[node], starts[node + 1]):
                stack.append((children[k], state.child(actions[k])))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """What `from_arrays` takes."""
        return {name: np.asarray(getattr(self, name)) for name in self.__dataclass_fields__}

    @classmethod
    def from_arrays(cls, arrays: Any) -> "Graph":
        """From a mapping that holds those of `arrays`."""
        *parts, watchful, merged = (arrays[name] for name in cls.__dataclass_fields__)
        return cls(*parts, bool(watchful), bool(merged))  # type: ignore[call-arg]


def edges_of(first: NDArray[Any], nodes: NDArray[Any]) -> tuple[Ints, Ints]:
    """The edges that leave some nodes, in order, and the place among those of each one's node."""
    widths = first[nodes + 1] - first[nodes]
    place = np.repeat(np.arange(len(nodes)), widths)
    return np.arange(len(place)) + (first[nodes] - np.cumsum(widths) + widths)[place], place


def with_recall(tree: Graph) -> Graph:
    """The tree with infosets for views: each also holds all that its player saw and did before."""
    views = []
    for player in (0, 1):
        seen = tree.view[player], tree.signals(player), tree.player == player
        views.append(_recalled(tree.first, tree.child, tree.action, *seen))
    views[1] += views[0].max()
    view = np.where(tree.player == TERMINAL, 0, views).astype(np.int32)
    return Graph.from_arrays({**tree.arrays(), "view": view, "merged": False})


@cached_njit(nogil=True)
def _recalled(
    first: Indices, child: Indices, action: Indices, view: Indices, signal: Indices, moves: Any
) -> Ints:
    numbers = {(0, -1, np.int64(view[0])): 1}
    infoset = np.ones(len(view), np.int64)
    last_infoset, last_action = np.zeros(len(view), np.int64), np.full(len(view), -1)
    for node in range(len(view)):
        for edge in range(first[node], first[node + 1]):
            below = child[edge]
            last_infoset[below], last_action[below] = last_infoset[node], last_action[node]
            if moves[node]:
                last_infoset[below], last_action[below] = infoset[node], action[edge]
            elif signal[node] and signal[node] != signal[below]:
                last_infoset[below], last_action[below] = infoset[node], -1
            key = (last_infoset[below], last_action[below], np.int64(view[below]))
            infoset[below] = numbers.setdefault(key, len(numbers) + 1)
    return infoset


@cached_njit(nogil=True)
def _longest(first: Indices, child: Indices, luck: Floats) -> tuple[Indices, Indices]:
    """Each node's level, and the luckiest edge that gives it that."""
    level, arrival = np.zeros(len(first) - 1, np.int32), np.zeros(len(first) - 1, np.int32)
    for node in range(len(level)):
        for edge in range(first[node], first[node + 1]):
            below = child[edge]
            if (level[node] + 1, luck[edge]) > (level[below] + 0, luck[arrival[below]]):
                level[below], arrival[below] = level[node] + 1, edge
    return level, arrival


@cached_njit(nogil=True)
def _backward(
    first: Indices, child: Indices, slot: Indices, chance: Floats, table: Floats, payoff: Floats
) -> Floats:
    values = payoff.copy()
    for node in range(len(values) - 1, -1, -1):
        total = values[node]
        for edge in range(first[node], first[node + 1]):
            total += table[slot[edge]] * chance[edge] * values[child[edge]]
        values[node] = total
    return values


@cached_njit(nogil=True)
def _forward(first: Indices, child: Indices, weights: Floats) -> Floats:
    reach = np.zeros(len(first) - 1)
    reach[0] = 1.0
    for node in range(len(reach)):
        for edge in range(first[node], first[node + 1]):
            reach[child[edge]] += reach[node] * weights[edge]
    return reach


@cached_njit(nogil=True)
def _follow(first: Indices, child: Indices, action: Indices, history: Indices) -> int:
    node = 0
    for move in history:
        edge, stop = first[node], first[node + 1]
        while edge < stop and action[edge] != move:
            edge += 1
        if edge == stop:
            return -1
        node = child[edge]
    return node


@cached_njit(nogil=True)
def _follow_each(
    first: Indices, child: Indices, action: Indices, moves: Indices, ends: Ints
) -> Ints:
    nodes = np.empty(len(ends), np.int64)
    for k in range(len(ends)):
        nodes[k] = _follow(first, child, action, moves[ends[k - 1] if k else 0 : ends[k]])
    return nodes
