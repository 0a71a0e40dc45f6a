import pytest

from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction


@pytest.fixture(scope="session")
def small():
    return BlueprintSettings(
        ranks=5,
        suits=2,
        stack=2000,
        actions=ActionAbstraction.of([0.5, 1], raises=[1], max_raises=3),
        buckets=(6, 6, 6),
        iterations=1000,
    )


@pytest.fixture(scope="session")
def blueprint(small):
    return train_blueprint(small, threads=1).blueprint
