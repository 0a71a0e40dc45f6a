"""Monte Carlo CFR, divided by the betting tree so that its tables need not travel.

The tree is cut into a small trunk and many subtrees, and a shard owns some of the subtrees. All
shards play the same deals, each in its own subtrees and in the trunk above them. Counterfactual
values are sums over terminals, so the shards' regrets in the trunk add up to the true ones, if
all hold the trunk's strategy fixed between exchanges. Only those regrets are exchanged.
"""

import copy
import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR
from open_spiel_dls.algorithms.poker.blueprint.traversal import Tables
from open_spiel_dls.games.poker.betting_tree import FOLDED

_SUBTREES_A_SHARD = 2  # More would even out the work, but the trunk and its traffic would grow.
_LEAST_SUBTREES = 16
_SMALL_SUBTREE = 32  # Nodes. Cut finer, a small tree is mostly trunk, which learns more slowly.

Mask = NDArray[np.bool_]  # [node]
Regrets = NDArray[np.float32]


@dataclass(frozen=True)
class Shard:
    """Its regrets are those of its subtrees, the trunk's above them, and room for new ones."""

    solver: MonteCarloCFR

    def advance(self, cards: BucketTables, trunk: Regrets, stop: int, threads: int) -> Regrets:
        """Iterates up to `stop`, against these regrets in the trunk. Returns what they gain."""
        solver = self.solver
        fixed, gained = np.split(solver.tables.regrets[solver.offsets[-1] :], 2)
        fixed[:], gained[:] = trunk, 0
        solver.run(cards, stop - solver.iterations, threads)
        return gained.copy()


class Division:
    """Who owns what, and the regrets of the trunk, which no shard owns.

    Attributes:
        trunk: A solver with the trunk's regrets alone. It counts the iterations, and runs none.
    """

    def __init__(self, solver: MonteCarloCFR, most_shards: int) -> None:
        self._solver, self._sizes = solver, np.diff(solver.offsets)
        self._in_trunk, self._owner, self._visited = _cut(solver.nodes, most_shards)
        regrets = self._taken(solver.tables.regrets, self._in_trunk)
        self.trunk = self._part(self._in_trunk, Tables(regrets, regrets[:0]))
        of_entry = np.repeat(np.flatnonzero(self._in_trunk), self._sizes[self._in_trunk])
        self._places = [np.flatnonzero(visited[of_entry]) for visited in self._visited]

    def __len__(self) -> int:
        return len(self._visited)

    def shard(self, number: int) -> Shard:
        """A copy of its part of the solver's tables."""
        owned, above = self._parts(number)
        regrets, averages = self._solver.tables
        part = self._part(
            owned,
            Tables(self._taken(regrets, owned, above, above), self._taken(averages, owned, above)),
        )
        nodes, in_trunk = part.nodes.copy(), self._offsets(above)
        nodes["offset"] = np.where(above, part.offsets[-1] + in_trunk[:-1], part.offsets[:-1])
        nodes["shift"] = above * in_trunk[-1]
        # The rest become folds for nothing, on the first round, whose vectors are the longest.
        for field, value in (("kind", FOLDED), ("stake", 0), ("actions", 0), ("round", 0)):
            nodes[field][~self._visited[number]] = value
        part.nodes = nodes
        return Shard(part)

    def fixed_regrets(self) -> list[Regrets]:
        """The part of the trunk that each shard needs."""
        return [self.trunk.tables.regrets[places] for places in self._places]

    def add(self, gains: Sequence[Regrets], stop: int) -> None:
        """Takes in what each shard's `advance` returned. Ctrl-C leaves all of it or none."""
        trunk = copy.copy(self.trunk)
        regrets = trunk.tables.regrets.copy()
        for places, gained in zip(self._places, gains, strict=True):
            regrets[places] += gained
        np.maximum(regrets, 0, out=regrets)  # As in CFR+: late news otherwise makes long cycles.
        if stop % trunk.epoch == 0:
            trunk.discount(stop, regrets)
        trunk.tables, trunk.iterations = trunk.tables._replace(regrets=regrets), stop
        self.trunk = trunk

    def join(self, shards: Sequence[Tables]) -> None:
        """Writes the shards' tables and the trunk's back into the solver."""
        regrets, averages = self._solver.tables
        self._put(regrets, self._in_trunk, self.trunk.tables.regrets)
        for number, tables in enumerate(shards):
            owned, above = self._parts(number)
            self._put(regrets, owned, tables.regrets)
            self._put(averages, owned, tables.averages)
            in_trunk = tables.averages[self._sizes[owned].sum() :]
            self._put(averages, above, in_trunk, only=self._owner == number)
        self._solver.iterations = self.trunk.iterations

    def _parts(self, number: int) -> tuple[Mask, Mask]:
        """A shard's subtrees, and the trunk above them."""
        return self._visited[number] & ~self._in_trunk, self._visited[number] & self._in_trunk

    def _part(self, nodes: Mask, tables: Tables) -> MonteCarloCFR:
        part = copy.copy(self._solver)
        part.offsets, part.tables, part.visits = self._offsets(nodes), tables, 0
        return part

    def _offsets(self, nodes: Mask) -> NDArray[np.int64]:
        return np.concatenate([[0], np.cumsum(self._sizes * nodes)])

    def _taken(self, table: Regrets, *parts: Mask) -> Regrets:
        offsets = self._solver.offsets
        nodes = np.concatenate([np.flatnonzero(self._sizes * part) for part in parts])
        return np.concatenate([table[:0], *(table[offsets[n] : offsets[n + 1]] for n in nodes)])

    def _put(self, table: Regrets, nodes: Mask, rows: Regrets, only: Mask | bool = True) -> None:
        offsets, starts = self._solver.offsets, self._offsets(nodes)
        for node in np.flatnonzero(self._sizes * nodes * only):
            table[offsets[node] : offsets[node + 1]] = rows[starts[node] : starts[node + 1]]


def _cut(nodes: NDArray[np.void], most_shards: int) -> tuple[Mask, NDArray[np.int64], Mask]:
    """The trunk; each node's owner; and [shard, node], the nodes that each visits.

    In the trunk, the owner keeps the averages and pays the folds and showdowns.
    """
    widths = nodes["actions"]
    parent = np.concatenate([[0], np.repeat(np.arange(len(nodes)), widths)])
    size = (widths > 0).astype(np.int64)
    for node in range(len(nodes) - 1, 0, -1):
        size[parent[node]] += size[node]
    least = min(_LEAST_SUBTREES, size[0] // _SMALL_SUBTREE)
    subtrees = max(_SUBTREES_A_SHARD * most_shards, least) if most_shards > 1 else 1
    in_trunk = size > max(size[0] / subtrees, 1)
    is_top = in_trunk[parent] & ~in_trunk & (size > 0)
    tops = np.flatnonzero(is_top) if in_trunk[0] else np.array([0])
    count, owner = min(most_shards, len(tops)), np.full(len(nodes), -1)
    loads = [(0, shard) for shard in range(count)]
    for top in tops[np.argsort(-size[tops], kind="stable")]:
        load, owner[top] = loads[0]
        heapq.heapreplace(loads, (load + size[top], owner[top]))
    visited = np.zeros((count, len(nodes)), np.bool_)
    for node in np.flatnonzero(in_trunk)[::-1].tolist():
        children = nodes["first_child"][node] + np.arange(widths[node])
        owner[node] = owner[children].max()
        visited[:, node] = visited[:, children].any(axis=1)
        visited[owner[children[size[children] > 0]], node] = True
    for node in np.flatnonzero(owner < 0).tolist():
        owner[node] = owner[parent[node]]
    visited[owner, np.arange(len(nodes))] = True
    return in_trunk, owner, visited
