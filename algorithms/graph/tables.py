"""A graph's tables as search takes them: strategies, a portfolio, and exact leaf values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyspiel
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues, Matchups
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.graph.graph import Graph, edges_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline


class TableStrategy(BehaviorStrategy):
    """Either seat of a table. It finds a state's node by its history, and plays by the view."""

    keyed, batched = False, True

    def __init__(self, graph: Graph, table: Floats) -> None:
        super().__init__()
        self.graph, self.table = graph, table
        self._mixes: dict[int, Mix] = {}

    @property
    def is_of_observations(self) -> bool:
        """Whether it looks only at its current observation."""
        return self.graph.merged

    def at(self, state: pyspiel.State, key: str, legal: list[int] | None = None) -> Mix:
        return self._decide(state, key)

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        edges, _ = edges_of(self.graph.first, self.graph.nodes_of(states))
        if self.graph.action[edges].tolist() != [each for listed in actions for each in listed]:
            return super().weights(states, actions)
        return self.table[self.graph.slot[edges]]

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        graph = self.graph
        node = graph.node_of(state)
        view = graph.turn.item(node)
        if view not in self._mixes:
            edges = slice(graph.first[node], graph.first[node + 1])
            weights = self.table[graph.slot[edges]]
            self._mixes[view] = Mix(graph.action[edges].tolist(), weights.tolist())
        return self._mixes[view]


@dataclass(frozen=True)
class Trained(Portfolio):
    """The blueprint, and the continuations that were generated with it."""

    continuations: Sequence[BehaviorStrategy]

    def known(
        self, game: pyspiel.Game, seat: int, blueprint: BehaviorStrategy
    ) -> list[BehaviorStrategy]:
        return [blueprint, *self.continuations]


class TableValues(LeafValues):
    """What the searcher's blueprint wins at every node, from each of the opponent's tables."""

    knows_error = True  # It has none.

    def __init__(self, graph: Graph, tables: Sequence[Floats], utility_sum: float) -> None:
        self._graph = graph
        self._values = [
            values_against(graph, player, tables[0], tables) + np.float32(utility_sum / 2)
            for player in (0, 1)
        ]

    def table(
        self, leaves: Leaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Floats:
        values, (own, others) = self._values[matchups.player], matchups.shape
        if own > 1 or others > values.shape[1]:
            raise InputError(
                "leaf_values: a trained table values only the portfolio trained with it"
            )
        return values[self._graph.nodes_of(leaves.states), None, :others].astype(float)


def values_against(
    graph: Graph, player: int, own: Floats, others: Sequence[Floats]
) -> NDArray[np.float32]:
    """[node, other] What the player's seat of one table wins from the other seat of each."""
    values = np.empty((len(graph), len(others)), np.float32)
    for k, other in enumerate(others):
        values[:, k] = graph.values(np.where(graph.owner == player, own, other))
    return -values if player else values
