"""What one agent wins from another in any game, as the mean of both seats."""

from typing import Any

import pyspiel

from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, UserStrategy


def exact_winnings(judge: CFRSolver, policy: Any, opponent: Any) -> float:
    """The expectation, above half of the game's constant sum."""
    first = judge.value(_seated(judge.game, policy, opponent))
    second = judge.value(_seated(judge.game, opponent, policy))
    return (first - second) / 2


def _seated(game: pyspiel.Game, first: Any, second: Any) -> StrategyPolicy:
    return StrategyPolicy(game, [UserStrategy(game, p, "policy") for p in (first, second)])
