import runpy

import pytest


@pytest.fixture
def run(repository):
    return lambda name: runpy.run_path(str(repository / "examples" / f"{name}.py"))


@pytest.mark.parametrize("name", ["mccfr_blueprint", "torch_blueprint", "population_portfolio"])
def test_the_example_lowers_exploitability(run, name):
    found = run(name)
    assert found["after"] < 0.75 * found["before"]


@pytest.mark.parametrize("name", ["deep_cfr_blueprint", "nfsp_blueprint"])
def test_search_improves_on_openspiels_learners(run, name):
    pytest.importorskip("tree")
    found = run(name)
    assert found["after"] < 0.5 * found["before"]


def test_searched_values_are_training_targets(run):
    found = run("search_targets")
    calling_with_a_king = [0, 1, 0, 0, 1, 0, 1, 0, 0, 0, 0], 1
    assert {round(e[2], 6) for e in found["examples"] if e[:2] == calling_with_a_king} == {2}
    assert found["losses"][-1] < 0.1 * found["losses"][0]


def test_openspiels_solver_agrees_with_ours(run):
    found = run("openspiel_solver")
    assert found["theirs"] == pytest.approx(found["ours"], abs=1e-3)


def test_our_bot_beats_a_random_player(run):
    found = run("bot_match")
    assert found["mean"] > found["ci95"]
