import runpy

import pytest


@pytest.fixture
def run(repository):
    return lambda name: runpy.run_path(str(repository / "examples" / f"{name}.py"))


@pytest.mark.parametrize("name", ["mccfr_blueprint", "torch_blueprint", "population_portfolio"])
def test_the_example_lowers_exploitability(run, name):
    found = run(name)
    assert found["after"] < 0.75 * found["before"]


def test_openspiels_solver_agrees_with_ours(run):
    found = run("openspiel_solver")
    assert found["theirs"] == pytest.approx(found["ours"], abs=1e-3)


def test_our_bot_beats_a_random_player(run):
    found = run("bot_match")
    assert found["mean"] > found["ci95"]
