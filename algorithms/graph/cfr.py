"""CFR with views for infosets, and a good table against a fixed one.

On a tree this is CFR. On a merged graph a player forgets how they came to a view, and the ways to
it are weighed by how often they take each. Nothing then promises convergence, so the judge decides
which average to keep.
"""

from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.graph.graph import Graph, Indices
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.kernel_cache import cached_njit

_RULE = regret_rule("dcfr")
_TREMBLE = 1e-3  # Weighs the ways to a view that a player's own table never takes.
_IMPROVEMENTS = 6  # Of a response. Each is a greedy step, which seldom changes much after five.


class _Sweep(NamedTuple):
    """By slot, for one player."""

    regrets: Floats  # Counterfactual.
    reach: Floats  # By their own moves alone.


class GraphCFR:
    """Its `regrets`, `total` and `iterations` are all that it needs to go on."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.iterations = graph, 0
        self.regrets, self.total = np.zeros((2, graph.slots[-1]))

    def iterate(self) -> None:
        """Updates each player in turn."""
        positive, negative, weight = (each[0] for each in _RULE.schedule(self.iterations, 1))
        for player in (0, 1):
            table = self.graph.normalized(np.maximum(self.regrets, 0))
            sweep = _sweep(self.graph, player, table)
            self.total += weight * sweep.reach * table
            self.regrets += sweep.regrets
        self.regrets *= np.where(self.regrets > 0, positive, negative)
        self.iterations += 1

    def average(self) -> Floats:
        """The table of the iterations so far."""
        return self.graph.normalized(self.total)


def response(graph: Graph, player: int, table: Floats) -> Floats:
    """The table with the player's seat improved greedily against the other, at every view."""
    for _ in range(_IMPROVEMENTS):
        table = graph.most_of(_sweep(graph, player, table).regrets, otherwise=table)
    return table


def _sweep(graph: Graph, player: int, table: Floats) -> _Sweep:
    values = graph.values(table) * (-1 if player else 1)
    edges = graph.first, graph.child, graph.slot, graph.chance
    return _Sweep(*_regrets(*edges, graph.player == player, table, values))


@cached_njit(nogil=True, error_model="numpy")
def _regrets(
    first: Indices,
    child: Indices,
    slot: Indices,
    chance: Floats,
    is_own: np.ndarray,
    table: Floats,
    values: Floats,
) -> tuple[Floats, Floats]:
    # Each node's reach by the others' moves, by all moves, and by the player's own.
    reach, sums = np.zeros((len(values), 3)), np.zeros((len(table), 4))
    reach[0] = 1.0
    for node in range(len(values)):
        others, both, own = reach[node, 0], reach[node, 1], reach[node, 2]
        if others == 0 and own == 0:
            continue
        for edge in range(first[node], first[node + 1]):
            below, place = child[edge], slot[edge]
            probability = table[place] * chance[edge]
            if is_own[node]:
                sums[place, 0] += others
                sums[place, 1] += both
                sums[place, 2] += own
                sums[place, 3] += both * (values[below] - values[node])
                reach[below, 0] += others
                reach[below, 1] += both * (probability + _TREMBLE)
                reach[below, 2] += own * probability
            else:
                reach[below, 0] += others * probability
                reach[below, 1] += both * probability
                reach[below, 2] += own
    regrets = np.where(sums[:, 1] > 0, sums[:, 3] / sums[:, 1] * sums[:, 0], 0.0)
    return regrets, sums[:, 2].copy()
