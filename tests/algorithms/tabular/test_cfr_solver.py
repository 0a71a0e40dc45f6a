import math
import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import cfr, discounted_cfr
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.policy import TabularPolicy, UniformRandomPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.tabular.cfr import CFR
from tests.algorithms.small_games import (
    GOOFSPIEL,
    NAMES,
    PENNIES_VALUE,
    Pennies,
    all_states,
    linear_program_value,
    load,
    rough,
)

VARIANTS = ["cfr", "cfr_plus", "dcfr", "pcfr_plus", "modicum"]


def table(game, policy):
    decisions = (s for s in all_states(game) if s.is_player_node())
    return np.array(
        [p for s in decisions for _, p in sorted(policy.action_probabilities(s).items())]
    )


@pytest.mark.parametrize(
    ("name", "variant", "make_theirs"),
    [
        ("kuhn", "cfr", pyspiel.CFRSolver),
        ("leduc", "cfr", pyspiel.CFRSolver),
        ("kuhn", "cfr_plus", cfr.CFRPlusSolver),
        ("leduc", "cfr_plus", pyspiel.CFRPlusSolver),
        ("kuhn", "dcfr", discounted_cfr.DCFRSolver),
    ],
)
def test_policies_are_openspiels_after_the_same_iterations(name, variant, make_theirs):
    game = load(name)
    ours, theirs = dls.CFRSolver(game, variant), make_theirs(game)
    for _ in range(25):
        ours.evaluate_and_update_policy()
        theirs.evaluate_and_update_policy()
    expected = table(game, theirs.average_policy())
    np.testing.assert_allclose(table(game, ours.average_policy()), expected, atol=1e-7)


@pytest.mark.parametrize("variant", ["modicum", "pcfr_plus"])
def test_variants_that_openspiel_lacks_follow_their_definitions(variant):
    payoffs = np.array([[0, -1, 2], [1, 0, -2], [-2, 2, 0]])  # RPS+ is symmetric.
    regrets, strategies, total = np.zeros((2, 3)), np.full((2, 3), 1 / 3), np.zeros(3)
    for t in range(1, 81):
        total += strategies[0] * (t * (t > 40) if variant == "modicum" else t**2)
        for player in (0, 1):
            values = payoffs @ strategies[1 - player]
            latest = values - values @ strategies[player]
            regrets[player] = np.maximum(regrets[player] + latest, 0)
            if variant == "modicum" and t <= 30:
                regrets[player] *= math.sqrt(t) / math.sqrt(t + 1)
            matched = np.maximum(regrets[player] + latest * (variant == "pcfr_plus"), 0)
            strategies[player] = matched / matched.sum()
    game = load("rps_plus")
    ours = dls.CFRSolver(game, variant).solve(80).average_policy()(game.new_initial_state())
    np.testing.assert_allclose(list(ours.values()), total / total.sum(), atol=1e-9)


def test_a_run_that_is_cut_short_still_averages_its_second_half(monkeypatch):
    def stop(stage, done, total):
        if done > 60:
            raise KeyboardInterrupt

    game, advance = load("kuhn_poker"), CFR._advance
    monkeypatch.setattr(CFR, "_advance", lambda cfr, at, _: advance(cfr, at, at.iterations + 1))
    stopped = dls.CFRSolver(game, "modicum")
    with pytest.raises(KeyboardInterrupt):
        stopped.solve(100, progress=stop)
    whole = dls.CFRSolver(game, "modicum").solve(61)
    assert np.allclose(table(game, stopped.average_policy()), table(game, whole.average_policy()))


@pytest.mark.parametrize("name", NAMES)
def test_the_value_is_the_linear_programs_and_the_exploitability_openspiels(name):
    game = load(name)
    solver = dls.CFRSolver(game).solve(2000)
    assert solver.value() == pytest.approx(linear_program_value(game), abs=3e-4)
    assert solver.exploitability() == pytest.approx(exploitability(game, solver.average_policy()))
    assert solver.exploitability() < 1e-3


def test_rewards_along_the_way_and_a_constant_sum_are_solved():
    solver = dls.CFRSolver(load("pennies")).solve(2000)
    assert solver.value() == pytest.approx(PENNIES_VALUE, abs=1e-3)
    assert exploitability(solver.game, solver.average_policy()) < 5e-3


def test_any_policy_can_be_judged_and_answered():
    game = load("leduc")
    solver, uniform = dls.CFRSolver(game), UniformRandomPolicy(game)
    gap, response = exploitability(game, uniform), solver.best_response(uniform)
    start = game.new_initial_state()
    first, second = (
        policy_value(start, [response, uniform]),
        policy_value(start, [uniform, response]),
    )
    assert solver.exploitability(uniform) == pytest.approx(gap)
    assert (first[0] + second[1]) / 2 == pytest.approx(gap)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("first", [50, 73])
def test_saving_and_resuming_changes_nothing(tmp_path, variant, first):
    game, path = load("kuhn"), tmp_path / "solver.safetensors"
    dls.CFRSolver(game, variant).solve(first).save(path)
    resumed = dls.CFRSolver.load(path).solve(100 - first)
    straight = dls.CFRSolver(game, variant).solve(100)
    assert resumed.iterations == 100
    np.testing.assert_array_equal(
        table(game, resumed.average_policy()), table(game, straight.average_policy())
    )


def test_a_solver_stored_in_format_1_resumes(stored):
    game = load("kuhn")
    resumed = dls.CFRSolver.load(stored / "cfr_solver_v1.safetensors").solve(15)
    theirs = pyspiel.CFRPlusSolver(game)
    for _ in range(25):
        theirs.evaluate_and_update_policy()
    expected = table(game, theirs.average_policy())
    np.testing.assert_allclose(table(game, resumed.average_policy()), expected, atol=1e-9)


def test_a_missing_cut_off_or_mismatched_file_is_named(tmp_path):
    path = tmp_path / "solver.safetensors"
    with pytest.raises(dls.InputError, match=r"solver\.safetensors: no such"):
        dls.CFRSolver.load(path)
    dls.CFRSolver(load("kuhn")).save(path)
    with pytest.raises(dls.InputError, match=r"solver\.safetensors: saved for kuhn_poker"):
        dls.CFRSolver.load(path, load("leduc"))
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(dls.InputError, match=r"solver\.safetensors: cut off"):
        dls.CFRSolver.load(path)


def test_a_policy_is_a_snapshot_that_pickles_and_tabulates():
    game = load("kuhn")
    solver = dls.CFRSolver(game, "cfr_plus").solve(30)
    policy = solver.average_policy()
    solver.solve(100)
    copy = pickle.loads(pickle.dumps(policy)).to_tabular()
    assert isinstance(copy, TabularPolicy)
    np.testing.assert_array_equal(table(game, copy), table(game, rough("kuhn")))


@pytest.mark.parametrize(
    ("make_game", "cause"),
    [
        (lambda: load("kuhn_poker(players=3)"), "3 players"),
        (lambda: load("sheriff"), "general-sum"),
        (lambda: Pennies(leak=1.0), "general-sum"),
        (lambda: Pennies(forgetful=True), "imperfect recall"),
        (lambda: load("liars_dice_ir(dice_sides=4)"), "imperfect recall"),
        (lambda: load("pig"), "no information-state strings"),
        (lambda: load(GOOFSPIEL), "convert_to_turn_based"),
        (lambda: load("liars_dice(numdice=2)"), "too large for memory"),
        (lambda: "kuhn_poker", "pyspiel.load_game"),
    ],
)
def test_an_unfit_game_is_refused_with_the_cause(make_game, cause):
    with pytest.raises(dls.InputError, match=cause):
        dls.CFRSolver(make_game())


def test_bad_arguments_are_named():
    with pytest.raises(dls.InputError, match="variant: 'cfr\\+' is unknown"):
        dls.CFRSolver(load("kuhn"), "cfr+")
    with pytest.raises(dls.InputError, match="iterations: -1"):
        dls.CFRSolver(load("kuhn")).solve(-1)
