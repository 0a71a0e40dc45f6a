"""Compiles any turn-based OpenSpiel game to a `Graph`, knowing nothing of its rules.

Merging by a key is right only if the key holds all that the future depends on. So a graph is built
from the shortest history of each node, and then every edge is played again from a longest one.
"""

import math
from array import array
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.graph.graph import Graph, Indices, edges_of, with_recall
from open_spiel_dls.algorithms.graph.keys import (
    Key,
    WrongMergeError,
    knowledge_of,
    merging_keys,
    moves_of,
    observation_of,
    observations_give_infosets,
    tensor_of,
    try_key,
)
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL, WHOLE_GAME, estimate_nodes
from open_spiel_dls.algorithms.tabular.treeplex import Ints
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.memory import available_memory
from open_spiel_dls.runtime.progress import Progress, silent

MOST_NODES = 2_000_000
_MOST_EDGES = 8 * MOST_NODES
_FEW_HISTORIES = 500_000  # These are listed in a few seconds, and then nothing rests on a test.
_RESERVE_BYTES = 2**29
_NODES_BETWEEN_CHECKS = 4096

_Views = tuple[Hashable, Hashable]
_Show = Callable[[pyspiel.State, Any, int, list[int]], _Views]
"""Takes a state, its key, who is to move and their actions, and gives what each player sees."""


class Compiler:
    """Makes one game's graphs, or raises `TooLargeError` with `advice` on what to do instead."""

    def __init__(self, game: pyspiel.Game, advice: str, progress: Progress = silent) -> None:
        self.game, self.advice, self.progress, self._deadline = game, advice, progress, NEVER
        self.histories = estimate_nodes([game.new_initial_state()], WHOLE_GAME, 10 * MOST_NODES)
        self._tensor = tensor_of(game) if game.get_type().provides_observation_string else None

    @property
    def is_small(self) -> bool:
        """Whether the histories are so few that merging them is not worth its doubt."""
        return self.histories <= _FEW_HISTORIES

    @property
    def can_list(self) -> bool:
        """Whether the histories seem to fit unmerged."""
        return self.histories <= MOST_NODES

    def keys(self, merge: bool) -> Iterator[Key | None]:
        """Those that pass a quick trial, coarsest first. The last is None, which merges nothing."""
        nodes = 0.0
        for key in merging_keys(self.game) if merge else []:
            trial = try_key(self.game, key)
            self._require_room(max(nodes, trial.nodes), "states")
            nodes = max(nodes, trial.nodes * trial.laps)
            if trial.is_sound and self._watchful is not None:
                yield key
        what = "histories that cannot be merged" if merge else "histories"
        self._require_room(self.histories, what)
        yield None

    def compile(self, key: Key | None, deadline: Deadline = NEVER) -> Graph:
        """Raises `WrongMergeError` if the key proves too coarse."""
        self._deadline = deadline
        if key is None:
            return self._tree()
        graph, digests, views = self._build(key.of, self._observed, bool(self._watchful))
        self._check(graph, key, digests, views)
        return graph

    @cached_property
    def _watchful(self) -> bool | None:
        """Whether infosets need the observations between turns; None if even those fall short."""
        return next((w for w in (False, True) if observations_give_infosets(self.game, w)), None)

    def _tree(self) -> Graph:
        know = knowledge_of(self.game)
        see = know or observation_of(self.game)
        if see is None:
            raise InputError(f"{self.game} has neither information states nor observations")

        numbers = count()

        def key_of(state: pyspiel.State) -> Hashable:
            return (TERMINAL, *state.returns()) if state.is_terminal() else next(numbers)

        def show(state: pyspiel.State, key: Any, mover: int, legal: list[int]) -> _Views:
            return (0, see(state, 0), mover == 0 and (*legal,)), (
                1,
                see(state, 1),
                mover == 1 and (*legal,),
            )

        return with_recall(self._build(key_of, show, know is None)[0])

    def _observed(self, state: pyspiel.State, key: Any, mover: int, legal: list[int]) -> _Views:
        """At their turn a player also sees their actions, and the tensor that a network reads."""
        if mover < 0:
            return (0, key[1]), (1, key[2])
        turn = mover, key[1 + mover], self._tensor and self._tensor(state, mover), *legal
        return ((0, key[1]), turn) if mover else (turn, (1, key[2]))

    def _build(
        self, key_of: Callable[[pyspiel.State], Hashable], show: _Show, watchful: bool
    ) -> tuple[Graph, Ints, list[Hashable]]:
        """Breadth first. Also gives the hash of each node's key, and what each view shows."""
        root = self.game.new_initial_state()
        nodes, waiting = {hash(key := key_of(root)): 0}, deque([(root, key)])
        views: dict[Hashable, int] = {None: 0}
        player, first = array("b"), array("i", [0])
        child, action, view = array("i"), array("i"), array("i")
        chance, payoff = array("d"), array("d")
        while waiting:
            if not len(player) % _NODES_BETWEEN_CHECKS:
                self._watch("compiling the game", len(nodes), len(child), 0)
            state, key = waiting.popleft()
            mover = state.current_player()
            actions, chances = moves_of(state, mover)
            player.append(mover if actions else TERMINAL)
            payoff.append(0.0 if actions else self._payoff(state))
            for shown in show(state, key, mover, actions) if actions else (None, None):
                view.append(views.setdefault(shown, len(views)))
            for below in map(state.child, actions):
                size = len(nodes)
                child.append(node := nodes.setdefault(hash(key := key_of(below)), size))
                if node == size:
                    waiting.append((below, key))
            action.fromlist(actions)
            chance.fromlist(chances)
            first.append(len(child))
        starts, children = np.array(first), np.array(child)
        order = _parents_first(starts, children)
        if len(order) < len(nodes):
            raise WrongMergeError
        edges, _ = edges_of(starts, order)
        graph = Graph(
            np.array(player)[order],
            np.concatenate([[0], np.cumsum(np.diff(starts)[order])]).astype(np.int32),
            np.argsort(order).astype(np.int32)[children[edges]],
            np.array(action)[edges],
            np.array(chance)[edges],
            np.array(payoff)[order],
            np.ascontiguousarray(np.array(view).reshape(-1, 2)[order].T),
            watchful,
            merged=True,
        )
        return graph, np.fromiter(nodes, np.int64)[order], list(views)

    def _check(self, graph: Graph, key: Key, digests: Ints, views: list[Hashable]) -> None:
        """Depth first, along a longest history of each node. Python indexes `data` soonest."""
        first, child, action, turn = (
            each.data for each in (graph.first, graph.child, graph.action, graph.turn)
        )
        goes_on = np.isin(np.arange(len(child)), graph.arrivals(), kind="table").data
        key_of, expected, root = (
            key.of,
            digests[graph.child].data,
            self.game.new_initial_state(),
        )
        stack = [(0, root, key_of(root))]
        for done in range(len(graph)):
            if not done % _NODES_BETWEEN_CHECKS:
                self._watch("checking the graph", done, 0, len(graph))
            node, state, seen = stack.pop()
            start, stop, mover = first[node], first[node + 1], state.current_player()
            actions, chances = moves_of(state, mover)
            if not actions:
                agrees = self._payoff(state) == graph.payoff[node]
            elif mover < 0:
                agrees = chances == graph.chance[start:stop].tolist()
            else:
                agrees = self._observed(state, seen, mover, actions)[mover] == views[turn[node]]
            if not agrees or actions != action[start:stop].tolist():
                raise WrongMergeError
            for edge, below in enumerate(map(state.child, actions), start):
                if hash(seen := key_of(below)) != expected[edge]:
                    raise WrongMergeError
                if goes_on[edge]:
                    stack.append((child[edge], below, seen))

    def _payoff(self, state: pyspiel.State) -> float:
        returns, total = state.returns(), utility_sum(self.game)
        if not math.isclose(returns[0], total - returns[1], rel_tol=1e-6, abs_tol=1e-6):
            raise InputError(
                f"{self.game} is general-sum, though it says otherwise: after {state.history()} "
                f"its returns {list(returns)} do not add up to {total:g}"
            )
        return float(returns[0]) - total / 2

    def _require_room(self, size: float, what: str) -> None:
        if size > MOST_NODES:
            raise self._refusal(f"it has {size:.1g} {what} or more, and {MOST_NODES:,} fit")

    def _watch(self, stage: str, nodes: int, edges: int, total: int) -> None:
        self.progress(stage, nodes, total)
        reached = f"{total or nodes:,} nodes"
        if nodes > MOST_NODES or edges > _MOST_EDGES:
            raise self._refusal(
                f"it reached {reached} and {edges:,} edges; {MOST_NODES:,} and {_MOST_EDGES:,} fit"
            )
        if nodes > _NODES_BETWEEN_CHECKS and self._deadline.remaining <= 0:
            raise self._refusal(f"too few `seconds` were given for {stage}, at {reached}")
        if nodes > _NODES_BETWEEN_CHECKS and available_memory() < _RESERVE_BYTES:
            raise self._refusal(f"memory ran out at {reached}")

    def _refusal(self, cause: str) -> TooLargeError:
        return TooLargeError(f"{self.game} is too large for a graph: {cause}; {self.advice}")


def unsteady(game: pyspiel.Game) -> InputError:
    """The error for a game that differs even from its unmerged graph."""
    return InputError(
        f"{game} does not always play one history alike; a state's future and its strings may "
        "depend only on the moves that led to it, with all luck in chance nodes"
    )


@cached_njit(nogil=True)
def _parents_first(first: Indices, child: Indices) -> Indices:
    """Kahn's order. It leaves out the nodes that are on or below a cycle."""
    parents, order = np.zeros(len(first) - 1, np.int32), np.zeros(len(first) - 1, np.int32)
    for below in child:
        parents[below] += 1
    done, found = 0, int(parents[0] == 0)
    while done < found:
        for below in child[first[order[done]] : first[order[done] + 1]]:
            parents[below] -= 1
            if not parents[below]:
                order[found] = below
                found += 1
        done += 1
    return order[:found]
