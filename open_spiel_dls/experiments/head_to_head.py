"""What one agent wins from another in any game, as the mean of both seats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.algorithms.evaluate_bots import evaluate_bots
from open_spiel.python.bots.policy import PolicyBot

from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, UserStrategy
from open_spiel_dls.evaluation.estimates import by_deal, mean_and_ci95


def exact_winnings(judge: CFRSolver, policy: Any, opponent: Any) -> float:
    """The expectation, above half of the game's constant sum."""
    first = judge.value(_seated(judge.game, policy, opponent))
    second = judge.value(_seated(judge.game, opponent, policy))
    return (first - second) / 2


def sampled_winnings(
    game: pyspiel.Game, bots: Sequence[pyspiel.Bot], opponent: Any, episodes: int, seed: int
) -> tuple[float, float]:
    """Plays a bot for each seat in turn, and returns the mean and its 95% half-width."""
    rng, policy = np.random.RandomState(seed), _seated(game, opponent, opponent)
    returns = []
    for episode in range(episodes + episodes % 2):
        seat = episode % 2
        table = [bots[p] if p == seat else PolicyBot(p, rng, policy) for p in (0, 1)]
        returns.append(evaluate_bots(game.new_initial_state(), table, rng)[seat])
    mean, ci95 = mean_and_ci95(by_deal(np.array(returns)), (game.min_utility(), game.max_utility()))
    return mean - utility_sum(game) / 2, ci95


def _seated(game: pyspiel.Game, first: Any, second: Any) -> StrategyPolicy:
    return StrategyPolicy(game, [UserStrategy(game, p, "policy") for p in (first, second)])
