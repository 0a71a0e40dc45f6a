"""Depth-limited solving from the start of a compiled game (section 4).

The subgame is the tree of the first moves, in which both players have perfect recall. At a leaf
the opponent picks a continuation for each of their infosets, and the searcher keeps to the
blueprint. Best responses to its solutions are the self-generated continuations.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.graph.best_response import Crew
from open_spiel_dls.algorithms.graph.continuations import best_continuation
from open_spiel_dls.algorithms.graph.frontier import process_against
from open_spiel_dls.algorithms.graph.graph import Graph, edges_of, with_recall
from open_spiel_dls.algorithms.graph.tables import values_against
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.sequence_game import Entries, SequenceGame
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Ints,
    Treeplex,
    make_treeplex,
    with_infosets,
)
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import NEVER, Deadline

# Added to each probability of the searcher, so that a response has a belief at every leaf, and of
# the opponent, so that the leaves which they avoid still count towards `visits`.
_TREMBLES = 1e-6, 1e-2
_MOST_NODES_OF_ONE_MOVE = 1_000_000


class _Side(NamedTuple):
    treeplex: Treeplex
    slots: Ints  # [sequence - 1] in the tree's table
    sequence: Ints  # [node] the player's last


class Opening:
    """The game until the searcher has made `moves` moves, and the opponent as many if they can."""

    def __init__(self, graph: Graph, searcher: int, moves: int, most_nodes: float = np.inf) -> None:
        self.graph, self.searcher = graph, searcher
        self._node, self._edge, self._is_leaf = _unrolled(graph, searcher, moves, most_nodes)
        node, edge = self._node, self._edge
        widths = np.diff(graph.first)[node] * ~self._is_leaf
        tree = Graph(
            np.where(self._is_leaf, CHANCE, graph.player[node]).astype(np.int8),
            np.concatenate([[0], np.cumsum(widths)]).astype(np.int32),
            np.arange(1, len(node), dtype=np.int32),
            graph.action[edge],
            graph.chance[edge],
            graph.payoff[node],
            graph.view[:, node],
            graph.watchful,
            merged=False,
        )
        self._tree = with_recall(tree)
        self._chance = self._tree.reach(tree.chance)
        self._sides = [self._side(player) for player in (searcher, 1 - searcher)]
        self.leaves = node[self._is_leaf]
        views = self._tree.view[1 - searcher, self._is_leaf]
        # The opponent's infoset at each leaf, and a leaf in each of those.
        _, self._example, self._infoset = np.unique(views, return_index=True, return_inverse=True)

    @classmethod
    def deepest(cls, graph: Graph, searcher: int, most_nodes: float) -> "Opening":
        """Of the most moves that fit and leave a leaf, but at least of one."""
        opening = cls(graph, searcher, 1, max(most_nodes, _MOST_NODES_OF_ONE_MOVE))
        with suppress(TooLargeError):
            for moves in count(2):
                deeper = cls(graph, searcher, moves, most_nodes)
                if not len(deeper.leaves):
                    break
                opening = deeper
        return opening

    def solve(self, values: Floats, iterations: int, deadline: Deadline = NEVER) -> Floats:
        """Takes the searcher's values as [leaf, continuation], and gives the tree's table."""
        tree, (own, other) = self._tree, self._sides
        leaves, ends = np.flatnonzero(self._is_leaf), np.flatnonzero(tree.player == TERMINAL)
        size = values.shape[1]
        choices = other.treeplex.size + size * self._infoset[:, None] + np.arange(size)
        payoffs = -tree.payoff[ends] if self.searcher else tree.payoff[ends]
        rows = np.concatenate([own.sequence[ends], own.sequence[leaves].repeat(size)])
        entries = Entries(
            rows,
            np.concatenate([other.sequence[ends], choices.ravel()]),
            np.concatenate(
                [self._chance[ends] * payoffs, (self._chance[leaves, None] * values).ravel()]
            ),
            np.zeros_like(rows),
        )
        parents = other.sequence[leaves[self._example]]
        choosing = with_infosets(other.treeplex, parents, np.full(len(parents), size))
        cfr = CFR(SequenceGame((own.treeplex, choosing), entries), regret_rule("dcfr"))
        cfr.run(iterations, deadline)
        table = np.ones(tree.slots[-1])
        for side, strategy in zip(self._sides, cfr.average(), strict=True):
            table[side.slots] = strategy[1 : 1 + len(side.slots)]
        return table

    def generate(
        self, blueprint: Floats, iterations: int, threads: int, deadline: Deadline = NEVER
    ) -> Iterator[tuple[Floats, Floats]]:
        """Solutions with one value a leaf, then two, and so on; just one if there is no leaf.

        Each new value is that of the best response to the last solution, whose `visits` come too.
        """
        graph, tree, searcher = self.graph, self._tree, self.searcher
        values = values_against(graph, searcher, blueprint, [blueprint])[self.leaves]
        solution = self.solve(values, iterations, deadline)
        yield solution, np.zeros(len(blueprint))
        crew = Crew(process_against(graph, searcher, graph.probabilities(blueprint), None), threads)
        while len(self.leaves):
            deadline.check()
            own, other = (
                tree.reach(np.where(tree.mover == player, solution[tree.slot] + tremble, 1))
                for player, tremble in zip((searcher, 1 - searcher), _TREMBLES, strict=True)
            )
            weights = np.maximum((own * self._chance)[self._is_leaf], 1e-100)
            reach = other[self._is_leaf][self._example]
            found = best_continuation(
                graph, crew, self.leaves, self._infoset, weights, reach, deadline
            )
            values = np.column_stack([values, -found.values])
            solution = self.solve(values, iterations, deadline)
            yield solution, found.visits

    def then(self, solution: Floats, blueprint: Floats) -> tuple[Graph, Floats]:
        """The searcher who plays the solution and then the blueprint, as a graph and its table."""
        graph, tree, searcher = self.graph, self._tree, self.searcher
        view = graph.view[:, self._node]
        view[searcher] = graph.view.max() + tree.view[searcher]
        child = np.where(self._is_leaf[1:], len(tree) + self._node[1:], tree.child)
        joined = Graph(
            np.concatenate([np.where(self._is_leaf, TERMINAL, tree.player), graph.player]).astype(
                np.int8
            ),
            np.concatenate([tree.first[:-1], len(child) + graph.first]).astype(np.int32),
            np.concatenate([child, len(tree) + graph.child]).astype(np.int32),
            np.concatenate([tree.action, graph.action]),
            np.concatenate([tree.chance, graph.chance]),
            np.concatenate([tree.payoff, graph.payoff]),
            np.concatenate([view, graph.view], axis=1),
            graph.watchful,
            merged=False,
        )
        table = np.ones(joined.slots[-1])
        table[: len(blueprint)] = blueprint
        own = np.flatnonzero(tree.mover == searcher)
        table[joined.slot[own]] = solution[tree.slot[own]]
        return joined, table

    def _side(self, player: int) -> _Side:
        tree = self._tree
        slots = np.flatnonzero(tree.owner == player)
        numbers = np.cumsum(tree.owner == player)[tree.slot]
        sequence = np.zeros(len(tree), np.int64)
        ends = np.searchsorted(tree.level, np.arange(tree.level[-1] + 1), side="right") - 1
        for edges in map(slice, ends, ends[1:]):
            inherited = sequence[tree.source[edges]]
            sequence[tree.child[edges]] = np.where(
                tree.mover[edges] == player, numbers[edges], inherited
            )
        turns = np.flatnonzero(tree.player == player)
        examples = turns[np.unique(tree.turn[turns], return_index=True)[1]]
        return _Side(
            make_treeplex(sequence[examples], np.diff(tree.first)[examples]), slots, sequence
        )


def _unrolled(
    graph: Graph, searcher: int, moves: int, most_nodes: float
) -> tuple[Ints, Ints, np.ndarray]:
    """Breadth first: each history's node, the edge to each but the first, and which are leaves."""
    nodes, edges, are_leaves = [np.zeros(1, np.int64)], [], []
    made = np.zeros((2, 1), np.int64)
    while len(nodes[-1]):
        if sum(map(len, nodes)) > most_nodes:
            raise TooLargeError(f"an opening of {moves} moves has over {most_nodes:,} histories")
        mover = graph.player[nodes[-1]]
        has_met = (mover == searcher) | (made[1 - searcher] >= moves)
        are_leaves.append((made[searcher] >= moves) & has_met & (mover != TERMINAL))
        inner = np.flatnonzero(~are_leaves[-1])
        below, place = edges_of(graph.first, nodes[-1][inner])
        made = (made + np.stack([mover == 0, mover == 1]))[:, inner[place]]
        nodes.append(graph.child[below].astype(np.int64))
        edges.append(below)
    return np.concatenate(nodes), np.concatenate(edges), np.concatenate(are_leaves)
