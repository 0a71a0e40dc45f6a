"""Exact beliefs: the histories that match all that one player saw and did, with their weights."""

import heapq
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Belief
from open_spiel_dls.algorithms.graph.graph import Graph, Indices
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.kernel_cache import cached_njit

_TREMBLE = 1e-9  # Added to each probability, so that a move off the blueprint leaves a belief.
_WAITS, _STOPS = -1, -2  # In place of a player's own choice: it is not their turn; it is the last.


class _Lattice(NamedTuple):
    """The matching histories, as paths from point 0. An arc with no edge ends a path."""

    first: Ints  # [point + 1]
    edge: Ints  # [arc] of the graph, or -1
    target: Ints  # [arc]


class ExactBeliefs:
    """A `BeliefSource`, for an opponent who plays the table."""

    def __init__(self, game: pyspiel.Game, graph: Graph, table: Floats) -> None:
        self._game, self._graph = game, graph
        self._signals = [graph.signals(player) for player in (0, 1)]
        self._moves = graph.probabilities(table) + _TREMBLE * (graph.mover >= 0)

    def __call__(
        self, state: pyspiel.State, player: int, most: int, rng: np.random.Generator
    ) -> Belief:
        graph, lattice = self._graph, self._lattice(state, player)
        is_theirs = (lattice.edge >= 0) & (graph.mover[lattice.edge] != player)
        weights, ones = np.where(is_theirs, self._moves[lattice.edge], 1), np.ones(len(is_theirs))
        shares, _ = _shares(lattice, weights)
        evenly, count = _shares(lattice, ones)

        def draw(by: Floats, places: Floats) -> dict[tuple[int, ...], float]:
            arcs, ends = _paths_at(lattice, by, places)
            starts, moves = np.append(0, ends[:-1]), graph.action[lattice.edge[arcs]].tolist()
            chances = np.multiply.reduceat(shares[arcs], starts).tolist()
            spans = zip(starts.tolist(), ends.tolist(), chances, strict=True)
            return {tuple(moves[start : end - 1]): chance for start, end, chance in spans}

        if count <= most:
            found = draw(evenly, (np.arange(count) + 0.5) / count)
        else:
            # One that is less likely than 1 / most stands for those that were not drawn.
            likely = draw(shares, (np.arange(most) + rng.random()) / most)
            # What room is left goes to any others, where an opponent could hide.
            spare = most - len(likely)
            found = draw(evenly, (np.arange(spare) + rng.random()) / spare) if spare else {}
            found |= {history: max(chance, 1 / most) for history, chance in likely.items()}
        chances = np.array(list(found.values()))
        return Belief(
            list(map(self._replayed, found)), chances / chances.sum(), 1 - len(found) / count
        )

    def _lattice(self, state: pyspiel.State, player: int) -> _Lattice:
        """All that it takes from the state is the player's signals and actions, and who moves."""
        graph, signals = self._graph, self._signals[player]
        now = graph.node_of(state)
        seen, node, unchanged = [], 0, 0
        for action in [*state.history(), None]:
            start, stop = graph.first[node : node + 2].tolist()
            choice = _STOPS if action is None else graph.action[start:stop].tolist().index(action)
            is_own = graph.player[node] == player
            if signals[node] != unchanged:
                seen.append((signals[node], choice if is_own else _WAITS))
                unchanged = 0 if is_own else signals[node]
            if action is not None:
                node = graph.child[start + choice]
        record = np.array(seen, np.int64).reshape(-1, 2)
        present = graph.view[player], graph.view[player, now], graph.player, graph.player[now]
        return _Lattice(*_matching(graph.first, graph.child, signals, record, *present))

    def _replayed(self, history: tuple[int, ...]) -> pyspiel.State:
        state = self._game.new_initial_state()
        for action in history:
            state.apply_action(action)
        return state


@cached_njit(nogil=True)
def _matching(
    first: Indices,
    child: Indices,
    signals: Indices,
    record: Ints,
    views: Indices,
    view: int,
    players: np.ndarray,
    mover: int,
) -> tuple[Ints, Ints, Ints]:
    """A point is a node with the number of the record's rows, of signal and choice, that it met."""
    stages = len(record) + 1
    heap, points, starts, edges, targets = [int(signals[0] != 0)], [0][:0], [0], [0][:0], [0][:0]
    while heap:
        point = heapq.heappop(heap)
        if points and points[-1] == point:
            continue
        points.append(point)
        node, met = divmod(point, stages)
        if met == len(record) and views[node] == view and players[node] == mover:
            edges.append(-1)
            targets.append(0)
        choice = record[met - 1, 1] if met else _WAITS
        unchanged = record[met - 1, 0] if met and choice == _WAITS else 0
        start, stop = np.int64(first[node]), np.int64(first[node + 1])
        if unchanged != signals[node]:  # It is their turn.
            start, stop = start + choice, start + choice + (choice != _STOPS)
        for edge in range(start, stop):
            signal = signals[child[edge]]
            if signal == unchanged or (met < len(record) and signal == record[met, 0]):
                edges.append(edge)
                targets.append(child[edge] * stages + met + (signal != unchanged))
                heapq.heappush(heap, targets[-1])
        starts.append(len(edges))
    return np.array(starts), np.array(edges), np.searchsorted(np.array(points), np.array(targets))


@cached_njit(nogil=True)
def _shares(lattice: _Lattice, weights: Floats) -> tuple[Floats, float]:
    """Each arc's share of the weight of the paths from its point, and the weight of all paths."""
    first, edge, target = lattice
    below, shares = np.zeros(len(first) - 1), np.zeros(len(edge))
    for point in range(len(below) - 1, -1, -1):
        for arc in range(first[point], first[point + 1]):
            shares[arc] = weights[arc] * (below[target[arc]] if edge[arc] >= 0 else 1.0)
            below[point] += shares[arc]
        if below[point] > 0:
            shares[first[point] : first[point + 1]] /= below[point]
    return shares, below[0]


@cached_njit(nogil=True)
def _paths_at(lattice: _Lattice, shares: Floats, places: Floats) -> tuple[Ints, Ints]:
    """With the paths laid along [0, 1) by their shares: the arcs of those at the places."""
    first, edge, target = lattice
    arcs, ends = [0][:0], np.zeros(len(places), np.int64)
    for k in range(len(places)):
        point, place, taken = 0, places[k], -1
        while taken < 0 or edge[taken] >= 0:
            for arc in range(first[point], first[point + 1]):
                if shares[arc] > 0:
                    taken, place = arc, place - shares[arc]
                    if place < 0:
                        break
            arcs.append(taken)
            point, place = target[taken], 1 + place / shares[taken]
        ends[k] = len(arcs)
    return np.array(arcs), ends
