"""Every pure strategy of the opponent's below each leaf infoset, as in Proposition 1."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy import sparse

from open_spiel_dls.algorithms.depth_limited.boundaries import group_histories
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.depth_limited.subgame import BYTES_PER_VALUE, Subgame
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Treeplex
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.memory import require_memory

_BEYOND_ANY_MEMORY = 1e18


@dataclass(frozen=True)
class AllPure(Portfolio):
    """All pure strategies that differ in play. Their number is exponential in the tree below.

    It refuses more than fit in memory, or than `most` at one leaf infoset.
    """

    most: float = field(default=math.inf, kw_only=True)
    needs_tree: ClassVar[bool] = True

    def extend(self, subgame: Subgame, iterations: int, deadline: Deadline) -> None:
        leaves, player, opponent = (
            subgame.leaves,
            subgame.searcher.player,
            subgame.searcher.opponent,
        )
        if not len(leaves):
            return
        ends, treeplex = leaves.below.terminals, leaves.below.infosets[opponent].treeplex
        of_leaf = leaves.infosets(opponent).of_leaf
        groups = group_histories(of_leaf, treeplex, ends.root, ends.sequences[opponent])
        strategies = _PureStrategies(treeplex)
        openings = defaultdict(list)
        for infoset in strategies.following[0]:
            openings[groups.of_opening[infoset]].append(infoset)

        counts = [strategies.count(openings[group]) for group in range(groups.count)]
        if max(counts) > self.most:
            raise TooLargeError(f"AllPure: a leaf has {max(counts):.3g} values, over {self.most}")
        require_memory(
            len(leaves) * max(counts) * BYTES_PER_VALUE,
            f"AllPure, with {max(counts):.3g} or more pure strategies at one leaf infoset,",
            "use SelfGenerated(size), which finds those that matter, or a deeper depth_limit",
        )
        earned = ends.chance * leaves.below.payoffs(player)
        earned *= leaves.reach_below(subgame.own[0], player)
        shape = (len(leaves), treeplex.size)
        by_sequence = sparse.csr_array((earned, (ends.root, ends.sequences[opponent])), shape=shape)
        values = np.zeros((len(leaves), int(max(counts))))
        for group, count in enumerate(counts):
            deadline.check()
            members = np.flatnonzero(of_leaf == group)
            payoffs = by_sequence[members].toarray()
            values[members, : int(count)] = strategies.values(payoffs, 0, openings[group])
        subgame.replace_values(values, np.array(counts, np.int64))


class _PureStrategies:
    """A pure strategy picks an action at each infoset that its own earlier picks lead to."""

    def __init__(self, treeplex: Treeplex) -> None:
        self._first = treeplex.first.tolist()
        self.following: dict[int, list[int]] = defaultdict(list)
        for infoset, parent in enumerate(treeplex.parent.tolist()):
            self.following[parent].append(infoset)

    def count(self, infosets: list[int]) -> float:
        """How many there are for these infosets and all after them."""
        options = (
            sum(self.count(self.following[s]) for s in self._sequences(infoset))
            for infoset in infosets
        )
        return min(math.prod(options, start=1.0), _BEYOND_ANY_MEMORY)

    def values(self, payoffs: Floats, sequence: int, infosets: list[int]) -> Floats:
        """From payoffs [leaf, sequence], the values [leaf, strategy] from `sequence` on."""
        values = payoffs[:, [sequence]]
        for infoset in infosets:
            options = np.hstack(
                [self.values(payoffs, s, self.following[s]) for s in self._sequences(infoset)]
            )
            values = (values[:, :, None] + options[:, None, :]).reshape(len(payoffs), -1)
        return values

    def _sequences(self, infoset: int) -> range:
        return range(self._first[infoset], self._first[infoset + 1])
