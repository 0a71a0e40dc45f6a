"""A policy with perfect recall, laid out so that `frontier.py` can add up parts of its plan.

A player's views form a graph of their own, and unrolling that gives a tree that holds all of their
infosets, with some that no history reaches. The *block* of a view is its subtree in depth-first
order: one number, the chance that the player's own moves lead there, and then each child's block.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyspiel
from numpy.typing import NDArray

from open_spiel_dls.algorithms.graph.frontier import (
    WAIT,
    Blocks,
    Process,
    Records,
    Stack,
    advance,
    kernel,
    new_stack,
    process_of,
)
from open_spiel_dls.algorithms.graph.graph import Graph, edges_of
from open_spiel_dls.algorithms.graph.keys import WrongMergeError
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.progress import Progress

MOST_NUMBERS = 150_000_000  # In one plan: 1.2 GB, and some minutes of asking.
_BATCH = 512
_FRAME = np.dtype([(name, "i8") for name in ("belief", "stop", "choice", "entries")])


class Turns(NamedTuple):
    """Some infosets, each with one of its histories."""

    place: Ints  # [turn] of its block in the plan
    node: Ints  # [turn]
    length: Ints  # [turn] of its history
    edges: Ints  # The histories, end to end.


class Layout:
    """Where everything lies in one player's plan."""

    def __init__(self, graph: Graph, player: int) -> None:
        self.graph, self.player = graph, player
        view, own = graph.view[player].astype(np.int64), graph.mover == player
        before, after = view[graph.source], view[graph.child]
        # Another's move that shows nothing, or that ends the game, stays in its block.
        steps = own | ((before != after) & (graph.player[graph.child] != TERMINAL))
        choice = np.where(own, np.arange(len(own)) - graph.first[graph.source], 0)
        shape = view.max() + 1, choice.max(initial=0) + 1, view.max() + 1
        codes = np.ravel_multi_index((before[steps], choice[steps], after[steps]), shape)
        codes, step_of = np.unique(codes, return_inverse=True)
        parent, self._choice, self._child = np.unravel_index(codes, shape)
        self._first = np.searchsorted(parent, np.arange(shape[0] + 1))
        length = _subtree_sums(self._first, self._child, np.ones(shape[0]))
        if length[view[0]] > MOST_NUMBERS:
            raise TooLargeError(
                f"a policy with perfect recall would have more than {MOST_NUMBERS:.2g} numbers. "
                "If this one looks only at its current observation, say recall=False"
            )
        length = length.astype(np.int64)
        ends = np.concatenate([[0], np.cumsum(length[self._child])])
        self._offset = 1 + ends[:-1] - ends[self._first[parent]]
        offset = np.zeros(len(own), np.int64)
        offset[steps] = self._offset[step_of]
        self._blocks = offset, length[view]
        self._size = length[view[0]]

    def ask(self, game: pyspiel.Game, strategy: BehaviorStrategy, progress: Progress) -> Blocks:
        """The strategy's plan. It is asked once at each infoset that has a choice."""
        graph, plan, root = self.graph, np.ones(self._size), game.new_initial_state()
        for turns in self._turns(plan, least_choices=2):
            progress("asking the policy", turns.place[-1], len(plan))
            states, moves = [], iter(graph.action[turns.edges].tolist())
            for length in turns.length.tolist():
                states.append(state := root.clone())
                any(map(state.apply_action, islice(moves, length)))
            legal = [state.legal_actions() for state in states]
            widths = graph.first[turns.node + 1] - graph.first[turns.node]
            if widths.tolist() != list(map(len, legal)):
                raise WrongMergeError
            weights, starts = strategy.weights(states, legal), np.cumsum(widths) - widths
            weights = weights / np.repeat(np.add.reduceat(weights, starts), widths)
            steps, turn = edges_of(self._first, graph.turn[turns.node])
            places = turns.place[turn] + self._offset[steps]
            plan[places] = weights[starts[turn] + self._choice[steps]]
        _realize(plan, self._first, self._child, graph.view[self.player, 0])
        return Blocks(plan, *self._blocks)

    def count_infosets(self) -> int:
        """Those that some history reaches, told apart by all the player's views on the way."""
        return sum(len(turns.place) for turns in self._turns(np.ones(self._size), least_choices=1))

    def _turns(self, plan: Floats, least_choices: int) -> Iterator[Turns]:
        """In batches. It skips the blocks that the caller has by then given no probability."""
        graph, blocks = self.graph, Blocks(plan, *self._blocks)
        weights = np.ones(len(graph.child))
        process = process_of(graph, self.player, graph.view[self.player], weights, blocks)
        is_wanted = np.diff(graph.slots)[: len(self._first) - 1] >= least_choices
        leads_on = _subtree_sums(self._first, self._child, is_wanted.astype(float)) > is_wanted
        stack = new_stack(process)
        frames, depth = np.zeros(len(stack.waiting) + 2, _FRAME), 0
        frames[0] = 0, 1, 0, 1
        room = Turns(*(np.zeros(_BATCH * each, np.int64) for each in (1, 1, 1, len(frames))))
        while depth >= 0:
            count, depth = _find_turns(process, stack, frames, depth, is_wanted, leads_on, room)
            if stack.tops[0]["is_full"]:
                raise TooLargeError("its beliefs do not fit in memory")
            if count:
                place, node, length = (part[:count] for part in room[:3])
                yield Turns(place, node, length, room.edges[: length.sum()])


@kernel
def _find_turns(
    process: Process,
    stack: Stack,
    frames: Records,
    depth: int,
    is_wanted: NDArray[np.bool_],
    leads_on: NDArray[np.bool_],
    turns: Turns,
) -> tuple[int, int]:
    """Goes on through the player's beliefs until `turns` is full. Returns its count and depth."""
    tops, entries, count, used = stack.tops[0], stack.entries, 0, 0
    while depth >= 0 and count < len(turns.place):
        frame = frames[depth]
        if frame.belief == frame.stop:
            depth -= 1
            continue
        view, at = stack.beliefs[frame.belief].signal, stack.beliefs[frame.belief].head
        choices = process.nodes[entries[at].node].choices
        if frame.choice == 0 and is_wanted[view]:
            length, above = 0, at
            while above:
                length, above = length + 1, entries[above].parent
            turns.place[count], turns.node[count] = entries[at].place, entries[at].node
            turns.length[count] = length
            for move in range(used + length - 1, used - 1, -1):
                turns.edges[move], at = entries[at].edge, entries[at].parent
            count, used = count + 1, used + length
        if frame.choice == max(choices, 1) or not leads_on[view]:
            frame.belief, frame.choice = frame.belief + 1, 0
            continue
        tops.entries, tops.beliefs = frame.entries, frame.stop
        advance(process, stack, frame.belief, frame.choice if choices else WAIT)
        frame.choice += 1
        depth += 1
        below = frames[depth]
        below.belief, below.stop, below.choice = frame.stop, tops.beliefs, 0
        below.entries = tops.entries
    return count, depth


@cached_njit(nogil=True)
def _subtree_sums(first: Ints, child: Ints, amounts: Floats) -> Floats:
    """By view. They are infinite above a view that can come round again."""
    sums, next_step = np.full(len(amounts), np.inf), first[:-1].copy()
    is_met = np.zeros(len(amounts), np.bool_)
    for start in range(len(amounts)):
        path = [start]
        while path:
            view = path[-1]
            is_met[view] = True
            if next_step[view] == first[view + 1]:
                sums[view] = amounts[view] + sums[child[first[view] : first[view + 1]]].sum()
                path.pop()
                continue
            if not is_met[child[next_step[view]]]:
                path.append(child[next_step[view]])
            next_step[view] += 1
    return sums


@cached_njit(nogil=True)
def _realize(plan: Floats, first: Ints, child: Ints, view: int) -> None:
    """Multiplies each block's first number by that of the block which holds it."""
    stack, place = [(np.int64(view), 1.0)], 0
    while stack:
        here, above = stack.pop()
        plan[place] *= above
        for step in range(first[here + 1] - 1, first[here] - 1, -1):
            stack.append((child[step], plan[place]))
        place += 1
