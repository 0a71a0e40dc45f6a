"""One player's beliefs on a graph: weighted nodes, moved on to what the player sees next.

Against a strategy with perfect recall, a weight is not enough, since histories that meet in a node
go on differently. There an entry also points at what is left of the other player's realization
plan, a block whose layout depends only on their view (`recall.py`). Play is linear in that plan, so
entries that meet add up their blocks. The work then grows with nodes, and not with histories.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.graph.graph import Graph, Indices
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.kernel_cache import cached_njit

Records = NDArray[Any]
kernel = cached_njit(nogil=True, error_model="numpy", _nrt=False)  # Counting references is slow.

WAIT = -1  # The one choice of a player who is not to move.
END = -1
_NODE = np.dtype(
    [
        ("first", "i4"),
        ("stop", "i4"),
        ("level", "i4"),
        ("signal", "i4"),  # What the player learns there: 0 for nothing, and END at the end.
        ("choices", "i4"),  # How many actions they have; 0 if it is not their turn.
        ("block", "i4"),  # The length of the plan's block there.
        ("bound", "f8"),  # The most that they can expect; at the end, what they get.
    ]
)
_EDGE = np.dtype([("child", "i4"), ("offset", "i4"), ("weight", "f8")])
_ENTRY = np.dtype(
    [
        ("weight", "f8"),
        ("place", "i8"),  # Of its block, in the plan or after that in `sums`.
        ("node", "i4"),
        ("next", "i4"),  # In its belief, or at its level.
        ("parent", "i4"),  # With `edge`, the first way that was found to it.
        ("edge", "i4"),
        ("owns_block", "i8"),
    ]
)
_BELIEF = np.dtype([("signal", "i4"), ("head", "i4"), ("mass", "f8"), ("bound", "f8")])
_TOPS = np.dtype([(name, "i8") for name in ("entries", "beliefs", "sums", "work", "is_full")])


class Process(NamedTuple):
    """The game as one player meets it once the other's strategy is fixed."""

    nodes: Records
    edges: Records
    plan: Floats


class Blocks(NamedTuple):
    """A realization plan, and where each node's part of it lies."""

    plan: Floats
    offset: Ints  # [edge] from the block of its node to that of its child
    length: Ints  # [node]


def process_against(graph: Graph, seat: int, moves: Floats, blocks: Blocks | None) -> Process:
    """For the other seat. `moves` has each edge's probability; with `blocks`, only chance's."""
    weights = np.where(graph.mover == 1 - seat, 1.0, moves)
    return process_of(graph, 1 - seat, graph.signals(1 - seat), weights, blocks)


def process_of(
    graph: Graph, player: int, signals: Indices, weights: Floats, blocks: Blocks | None
) -> Process:
    """`weights` is by edge. Edges of no weight are left out, so the player's own must have some."""
    kept = weights > 0
    first = np.concatenate([[0], np.cumsum(kept)])[graph.first]
    nodes, edges = np.zeros(len(graph), _NODE), np.zeros(first[-1], _EDGE)
    nodes["first"], nodes["stop"], nodes["level"] = first[:-1], first[1:], graph.level
    nodes["signal"] = np.where(graph.player == TERMINAL, END, signals)
    nodes["choices"] = np.diff(first) * (graph.player == player)
    nodes["bound"] = -graph.payoff if player else graph.payoff
    edges["child"], edges["weight"] = graph.child[kept], weights[kept]
    if blocks:
        nodes["block"], edges["offset"] = blocks.length, blocks.offset[kept]
    _bound(nodes, edges, graph.player >= 0 if blocks else graph.player == player)
    return Process(nodes, edges, blocks.plan if blocks else np.ones(1))


@kernel
def _bound(nodes: Records, edges: Records, helps: NDArray[np.bool_]) -> None:
    """What the player would win if they saw everything, and chose every move that `helps`."""
    for n in range(len(nodes) - 1, -1, -1):
        if nodes[n].signal != END:
            best, mean = -np.inf, 0.0
            for e in range(nodes[n].first, nodes[n].stop):
                best = max(best, nodes[edges[e].child].bound)
                mean += edges[e].weight * nodes[edges[e].child].bound
            nodes[n].bound = best if helps[n] else mean


class Stack(NamedTuple):
    """One thread's beliefs. Belief 0 is the start of the game; to drop later ones, reset `tops`."""

    tops: Records  # One record: how much of the next three is in use.
    entries: Records
    beliefs: Records
    sums: Floats  # Blocks that were added up.
    entry_of: Indices  # [node] Like the next, it is never cleared, and is checked when read.
    belief_of: Indices  # [signal]
    waiting: Indices  # [level] the first of the entries that are yet to move on


def new_stack(process: Process) -> Stack:
    """Room that is never touched costs no memory, so there is plenty."""
    nodes = process.nodes
    room = 16 * len(nodes) + 64
    stack = Stack(
        np.zeros(1, _TOPS),
        np.zeros(room, _ENTRY),
        np.zeros(room, _BELIEF),
        np.empty(4 * len(process.plan) + room),
        np.zeros(len(nodes), np.int32),
        np.zeros(nodes["signal"].max() + 2, np.int32),
        np.full(nodes["level"].max() + 1, -1, np.int32),
    )
    stack.tops[0] = 1, 1, 0, 0, False
    stack.entries[0] = 1.0, 0, 0, -1, -1, -1, False
    stack.beliefs[0] = nodes[0]["signal"], 0, 1.0, nodes[0]["bound"]
    return stack


@kernel
def advance(process: Process, stack: Stack, belief: int, choice: int) -> float:
    """Takes the player's action of that index, or `WAIT`, and goes on until they see something.

    Pushes a belief for each thing that they may see. Returns what they win in games that end first.
    """
    nodes, edges, _ = process
    tops, entries = stack.tops[0], stack.entries
    unchanged = stack.beliefs[belief].signal if choice == WAIT else 0
    old_entries, old_beliefs = tops.entries, tops.beliefs
    won, level, deepest = 0.0, len(stack.waiting), -1
    at, own = stack.beliefs[belief].head, choice
    while at >= 0 or level <= deepest:
        if at < 0:  # By levels, so that all the ways into a node are added up before it moves on.
            at, own, stack.waiting[level] = stack.waiting[level], WAIT, -1
            level += 1
            continue
        node = nodes[entries[at].node]
        start, stop = (
            (node.first, node.stop) if own == WAIT else (node.first + own, node.first + own + 1)
        )
        tops.work += stop - start
        for e in range(start, stop):
            weight, place = (
                entries[at].weight * edges[e].weight,
                entries[at].place + edges[e].offset,
            )
            mass, child = weight * _number(process, stack, place), edges[e].child
            below = nodes[child]
            if mass == 0 or below.signal == END:
                won += mass * below.bound
                continue
            new = stack.entry_of[child]
            if old_entries <= new < tops.entries and entries[new].node == child:
                _add(process, stack, new, weight, place)
            elif tops.entries == len(entries):
                tops.is_full = True
                continue
            else:
                new = stack.entry_of[child] = tops.entries
                tops.entries += 1
                entry = entries[new]
                entry.weight, entry.place, entry.node = weight, place, child
                entry.parent, entry.edge, entry.owns_block = at, e, False
                if below.signal == unchanged:
                    entry.next, stack.waiting[below.level] = stack.waiting[below.level], new
                    level, deepest = min(level, below.level), max(deepest, below.level)
                else:
                    seen = stack.beliefs[_belief_for(stack, below.signal, old_beliefs)]
                    entry.next, seen.head = seen.head, new
            if below.signal != unchanged:
                seen = stack.beliefs[stack.belief_of[below.signal]]
                seen.mass += mass
                seen.bound += mass * below.bound
        at = entries[at].next
    return won


@kernel
def mass_of(process: Process, stack: Stack, entry: int) -> float:
    """How likely chance and the other player are to lead to the entry."""
    return stack.entries[entry].weight * _number(process, stack, stack.entries[entry].place)


@cached_njit(inline="always", _nrt=False)
def _number(process: Process, stack: Stack, place: int) -> float:
    beyond = place - len(process.plan)
    return process.plan[place] if beyond < 0 else stack.sums[beyond]


@cached_njit(inline="always", _nrt=False)
def _belief_for(stack: Stack, signal: int, old_beliefs: int) -> int:
    tops, belief = stack.tops[0], stack.belief_of[signal]
    if not (old_beliefs <= belief < tops.beliefs and stack.beliefs[belief].signal == signal):
        belief = stack.belief_of[signal] = tops.beliefs
        tops.beliefs += 1
        new = stack.beliefs[belief]
        new.signal, new.head, new.mass, new.bound = signal, -1, 0.0, 0.0
    return belief


@cached_njit(inline="always", _nrt=False)
def _add(process: Process, stack: Stack, index: int, weight: float, place: int) -> None:
    tops, entry, sums = stack.tops[0], stack.entries[index], stack.sums
    length = process.nodes[entry.node].block
    if entry.place == place:
        entry.weight += weight
    elif not entry.owns_block and tops.sums + length > len(sums):
        tops.is_full = True
    else:
        if not entry.owns_block:
            for k in range(length):
                sums[tops.sums + k] = entry.weight * _number(process, stack, entry.place + k)
            entry.weight, entry.place, entry.owns_block = 1.0, len(process.plan) + tops.sums, True
            tops.sums += length
        start = entry.place - len(process.plan)
        for k in range(length):
            sums[start + k] += weight * _number(process, stack, place + k)
        tops.work += length // 8
