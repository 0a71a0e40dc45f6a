import dataclasses

import pyspiel
import pytest

from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS, Iterations
from open_spiel_dls.algorithms.poker.modicum.players import METHODS
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.safety import safety_kind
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
    def make(stack=2000, speed="fast", iterations=None, network=None, safety=None, **options):
        game, budget = pyspiel.load_game(f"hunl(ranks=6,suits=2,stack={stack})"), BUDGETS[speed]
        if iterations:
            counts = (Iterations(iterations, iterations),) * 4
            lookahead = budget.lookahead._replace(iterations=counts[0])
            budget = dataclasses.replace(
                budget, iterations=counts, deals=counts, boards=64, lookahead=lookahead
            )
        sources = LeafSources(
            game=game,
            blueprint=blueprint,
            table=leaf_values,
            budget=budget,
            network=network,
            threads=options.pop("threads", 1),
        )
        compose = METHODS.get(speed, METHODS["default"])
        return compose(sources, safety and safety_kind(safety), **options)

    return make
