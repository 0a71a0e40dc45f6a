import dataclasses

import pyspiel
import pytest

from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.speeds import SPEEDS, Budget
from open_spiel_dls.algorithms.poker.modicum.subgames import SubgameSolver
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction


@pytest.fixture(scope="session")
def blueprint():
    actions = ActionAbstraction.of([1], raises=[])
    settings = BlueprintSettings(
        ranks=6, suits=2, stack=2000, actions=actions, buckets=(8, 6, 6), iterations=3000
    )
    return train_blueprint(settings, threads=1).blueprint


@pytest.fixture(scope="session")
def leaf_values(blueprint):
    budget = LeafBudget(
        baseline_boards=6000,
        response_iterations=1000,
        response_boards=500,
        solve_iterations=100,
        size=3,
    )
    return train_preflop_values(blueprint, budget)


@pytest.fixture(scope="session")
def make_modicum(blueprint, leaf_values):
    def make(stack=2000, speed="fast", iterations=None, **options):
        game = pyspiel.load_game(f"hunl(ranks=6,suits=2,stack={stack})")
        speed = SPEEDS[speed]
        if iterations:
            speed = dataclasses.replace(speed, budgets=(Budget(iterations, iterations),) * 4)
        options = {"threads": 1, **options}
        return Modicum(
            SubgameSolver(
                game=game, blueprint=blueprint, values=leaf_values, speed=speed, **options
            )
        )

    return make
