"""What a trained blueprint brings to a search, so that its user gives no option."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues
from open_spiel_dls.algorithms.depth_limited.portfolios import Portfolio
from open_spiel_dls.algorithms.tabular.treeplex import Floats


class Belief(NamedTuple):
    """Histories that a player cannot tell apart, weighted by chance and the other's blueprint."""

    states: list[pyspiel.State]
    weights: Floats  # They sum to 1.
    unseen: float  # How much of the infoset they only stand for: 0 for none, 1 for a few of many.


BeliefSource = Callable[[pyspiel.State, int, int, np.random.Generator], Belief]
"""Takes a state, either player, and the most histories wanted. It uses only what they saw."""


@dataclass(frozen=True)
class Equipment:
    """The `equipment` attribute of a blueprint. Its states are those of the turn-based game.

    Attributes:
        portfolio: Its continuations, the blueprint first.
        leaf_values: Their values at any state, or those of as many of the first as are asked for.
            It should set `knows_error`, or each search spends time on checking it.
        both_players: Whether those also cover the searcher's own continuations.
        beliefs: What takes the place of the particle filter, if anything.
    """

    portfolio: Portfolio
    leaf_values: LeafValues
    both_players: bool = False
    beliefs: BeliefSource | None = None
