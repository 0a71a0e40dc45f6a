"""A best response below the leaves of a subgame, and what it wins from each of them."""

from typing import Any, NamedTuple

import numpy as np

from open_spiel_dls.algorithms.graph.best_response import ANY, Crew, Responder, Search, solve
from open_spiel_dls.algorithms.graph.frontier import END, WAIT, Process, Stack, advance
from open_spiel_dls.algorithms.graph.graph import Graph
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, sums
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import Deadline

_wide: Any = np.int64  # numba wants one type of integer in a list or a key.
_TASKS_PER_THREAD = 8
_WORTH_KEEPING = 256  # Steps. The values of a belief that took fewer are sooner found again.


class Continuation(NamedTuple):
    """A strategy with perfect recall, known by its values. It is too large to keep."""

    values: Floats  # [leaf] the responder's
    visits: Floats  # [slot] how often it takes each action at each view


class _Beliefs(NamedTuple):
    first: Ints  # [infoset + 1]
    node: Ints
    weight: Floats
    reach: Floats  # [infoset] by the responder's own moves


def best_continuation(
    graph: Graph,
    crew: Crew,
    nodes: Ints,
    infosets: Ints,
    weights: Floats,
    reach: Floats,
    deadline: Deadline,
) -> Continuation:
    """Takes each leaf's node, responder's infoset and weight, and their reach of each infoset."""
    codes, entry = np.unique(infosets * len(graph) + nodes, return_inverse=True)
    first = np.searchsorted(codes // len(graph), np.arange(len(reach) + 1))
    beliefs = _Beliefs(first, codes % len(graph), sums(entry, weights, len(codes)), reach)
    values = np.zeros(len(codes))

    def work(responder: Responder, part: Ints) -> Floats:
        visits = np.zeros(graph.slots[-1])
        search = responder.process, responder.stack, responder.search
        _respond(*search, beliefs, part, graph.slots, values, visits)
        responder.require_finished()
        return visits

    parts = np.array_split(np.arange(len(reach)), _TASKS_PER_THREAD * len(crew.responders))
    visits = crew.share_out(work, parts, deadline)
    return Continuation(values[entry], np.sum(visits, axis=0))


@cached_njit(nogil=True)
def _respond(
    process: Process,
    stack: Stack,
    search: Search,
    beliefs: _Beliefs,
    infosets: Ints,
    slots: Ints,
    values: Floats,
    visits: Floats,
) -> None:
    """Follows the best choice from each belief, and values its entries on the way back."""
    tops, entries, worth = stack.tops[0], stack.entries, np.empty(len(stack.entries))
    known = {(0, 0, -1): 0.0}  # By a belief's digest, and a node in it.
    for infoset in infosets:
        start, stop = beliefs.first[infoset], beliefs.first[infoset + 1]
        _set_belief(process, stack, beliefs.node[start:stop], beliefs.weight[start:stop])
        # A belief, its choice once that is known, the stack's tops before and after it, its digest,
        # and the work done before it.
        steps = [(0, ANY, stop - start, 1, 0, (0, 0), 0)]
        while steps:
            belief, choice, used_entries, used_beliefs, end, digest, work = steps.pop()
            seen = stack.beliefs[belief]
            if choice != ANY:
                _back_up(process, stack, belief, choice, used_entries, end, worth)
                at = seen.head if choice != WAIT and tops.work - work > _WORTH_KEEPING else -1
                while at >= 0:
                    known[(*digest, _wide(entries[at].node))], at = worth[at], entries[at].next
                continue
            tops.entries, tops.beliefs, choice = used_entries, used_beliefs, WAIT
            if process.nodes[entries[seen.head].node].choices:
                choice = solve(process, stack, search, belief, _wide(ANY), -np.inf)[1]
                if choice == ANY:  # It was stopped.
                    return
                visits[slots[seen.signal] + choice] += seen.mass * beliefs.reach[infoset]
                digest = _wide(search.frames[0].digest), _wide(search.frames[0].check)
                at = seen.head
                if (*digest, _wide(entries[at].node)) in known:
                    while at >= 0:
                        worth[at], at = (
                            known[(*digest, _wide(entries[at].node))],
                            entries[at].next,
                        )
                    continue
            work = tops.work
            advance(process, stack, belief, choice)
            steps.append((belief, choice, used_entries, used_beliefs, tops.entries, digest, work))
            for below in range(used_beliefs, tops.beliefs):
                steps.append((below, ANY, tops.entries, tops.beliefs, 0, (0, 0), 0))
        values[start:stop] = worth[: stop - start]


@cached_njit(nogil=True)
def _set_belief(process: Process, stack: Stack, nodes: Ints, weights: Floats) -> None:
    seen = stack.beliefs[0]
    seen.signal, seen.head, seen.mass = (
        process.nodes[nodes[0]].signal,
        len(nodes) - 1,
        weights.sum(),
    )
    for at in range(len(nodes)):
        entry = stack.entries[at]
        entry.node, entry.weight, entry.place, entry.next = nodes[at], weights[at], 0, at - 1


@cached_njit(nogil=True)
def _back_up(
    process: Process, stack: Stack, belief: int, choice: int, start: int, stop: int, worth: Floats
) -> None:
    """`advance` made the entries from `start` to `stop`, and those that it left have a worth."""
    nodes, edges, _ = process
    unchanged = stack.beliefs[belief].signal if choice == WAIT else 0
    order = [(0, 0)][:0]
    for at in range(start, stop):
        node = stack.entries[at].node
        stack.entry_of[node] = at
        if nodes[node].signal == unchanged:
            order.append((-_wide(node), at))
    order.sort()
    at = _wide(stack.beliefs[belief].head)
    while at >= 0:
        order.append((1, at))
        at = stack.entries[at].next
    for _, at in order:
        here, worth[at] = nodes[stack.entries[at].node], 0.0
        for e in range(here.first, here.stop):
            if not here.choices or e == here.first + choice:
                below = nodes[edges[e].child]
                value = (
                    below.bound if below.signal == END else worth[stack.entry_of[edges[e].child]]
                )
                worth[at] += edges[e].weight * value
