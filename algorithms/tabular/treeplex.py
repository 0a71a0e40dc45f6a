"""One player's decisions in sequence form, and the sweeps over them.

A *sequence* is an infoset with one of its actions; sequence 0 is the empty one. A *strategy* gives
each sequence its probability at its infoset, and a *plan* the product of those along the way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.kernel_cache import cached_njit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Treeplex(NamedTuple):
    """Infosets, each after its parent. Indices are unsigned, which spares numba a sign test."""

    parent: NDArray[np.uint32]  # [infoset] the sequence that leads to it
    first: NDArray[np.uint32]  # [infoset + 1] its first sequence
    floor: Floats  # Least probabilities of the leading sequences: a gadget's, or none.

    @property
    def size(self) -> int:
        """The number of sequences."""
        return int(self.first[-1])

    @property
    def widths(self) -> Ints:
        """The number of actions at each infoset."""
        return np.diff(self.first).astype(np.int64)


def make_treeplex(parent: ArrayLike, widths: ArrayLike, floor: ArrayLike = ()) -> Treeplex:
    """Numbers the sequences of the given infosets in order."""
    first = np.cumsum(np.concatenate([[1], np.asarray(widths, np.int64)]))
    return Treeplex(np.array(parent, np.uint32), first.astype(np.uint32), np.array(floor, float))


def with_infosets(treeplex: Treeplex, parent: Ints, widths: Ints) -> Treeplex:
    """Appends infosets, and keeps the numbers of the old sequences."""
    return make_treeplex(
        np.concatenate([treeplex.parent, parent]), np.concatenate([treeplex.widths, widths])
    )


def plan_of(treeplex: Treeplex, strategy: Floats) -> Floats:
    """The probability that the player's own moves lead to each sequence."""
    plan = np.empty(treeplex.size)
    realize(treeplex, strategy, plan)
    return plan


@cached_njit(nogil=True)
def realize(treeplex: Treeplex, strategy: Floats, plan: Floats) -> None:
    """Fills in `plan`."""
    parent, first, floor = treeplex
    plan[0] = 1.0
    for infoset in range(len(parent)):
        start, stop = first[infoset], first[infoset + 1]
        reach = plan[parent[infoset]]
        if start < len(floor):
            free = 1.0
            for s in range(start, stop):
                free -= floor[s]
            for s in range(start, stop):
                plan[s] = reach * (floor[s] + free * strategy[s])
        else:
            for s in range(start, stop):
                plan[s] = reach * strategy[s]


@cached_njit()
def normalized(treeplex: Treeplex, weights: Floats) -> Floats:
    """The strategy proportional to `weights`, and uniform where they are all zero."""
    first = treeplex.first
    strategy = np.ones(len(weights))
    for infoset in range(len(first) - 1):
        start, stop = first[infoset], first[infoset + 1]
        total = 0.0
        for s in range(start, stop):
            total += weights[s]
        for s in range(start, stop):
            strategy[s] = weights[s] / total if total > 0 else 1 / (stop - start)
    return strategy


@cached_njit()
def best_response(treeplex: Treeplex, payoffs: Floats) -> tuple[Floats, Floats]:
    """Takes what each sequence earns with no further move by the player.

    Returns a pure best response, and each sequence's counterfactual value under it.
    """
    parent, first, _ = treeplex
    values = payoffs.copy()
    strategy = np.zeros(len(values))
    strategy[0] = 1.0
    for infoset in range(len(parent) - 1, -1, -1):
        best = first[infoset]
        for s in range(first[infoset], first[infoset + 1]):
            if values[s] > values[best]:
                best = s
        strategy[best] = 1.0
        values[parent[infoset]] += values[best]
    return strategy, values


@cached_njit()
def opening_infosets(treeplex: Treeplex) -> Ints:
    """For each sequence, the player's first infoset on the way to it; -1 for the empty one."""
    parent, first, _ = treeplex
    opening = np.full(first[-1], -1)
    for infoset in range(len(parent)):
        for s in range(first[infoset], first[infoset + 1]):
            opening[s] = opening[parent[infoset]] if parent[infoset] else infoset
    return opening


@cached_njit()
def expected_values(treeplex: Treeplex, strategy: Floats, payoffs: Floats) -> Floats:
    """Each sequence's counterfactual value to a player who goes on by `strategy`."""
    parent, first, _ = treeplex
    values = payoffs.copy()
    for infoset in range(len(parent) - 1, -1, -1):
        for s in range(first[infoset], first[infoset + 1]):
            values[parent[infoset]] += strategy[s] * values[s]
    return values


def sums(index: Ints, weights: Floats, size: int) -> Floats:
    """Adds up the weights that share an index."""
    return np.bincount(index, weights, size).astype(np.float64, copy=False)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Divides, with zero where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
