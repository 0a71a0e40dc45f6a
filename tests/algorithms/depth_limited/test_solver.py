import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.policy import UniformRandomPolicy

import open_spiel_dls as dls
from tests.algorithms.small_games import (
    HIDDEN_DOOR,
    NAMES,
    FunctionPolicy,
    all_states,
    good,
    linear_program_value,
    load,
    rough,
)


def solved(name, blueprint, limit, portfolio, **options):
    solver = dls.DepthLimitedSolver(load(name), blueprint, limit, portfolio, **options)
    return solver.solve(2000).average_policy()


def gap(name, *arguments, **options):
    return exploitability(load(name), solved(name, *arguments, **options))


def test_all_pure_strategies_give_the_equilibrium_of_rps_plus():
    policy = solved("rps_plus", good("rps_plus"), 1, dls.AllPure())
    opening = policy(load("rps_plus").new_initial_state())
    assert list(opening.values()) == pytest.approx([0.4, 0.4, 0.2], abs=0.005)


def test_one_value_per_leaf_is_exploitable_in_rps_plus():
    assert gap("rps_plus", good("rps_plus"), 1, dls.Naive()) >= 0.1


def test_in_leduc_one_value_fails_and_eight_succeed():
    assert gap("leduc", good("leduc"), "round", dls.Naive()) > 0.05
    assert gap("leduc", good("leduc"), "round", dls.SelfGenerated(8)) < 0.001


@pytest.mark.parametrize(("name", "limit"), [("leduc", "round"), ("liars_dice", 2)])
def test_sixteen_values_improve_on_a_rough_blueprint(name, limit):
    before = exploitability(load(name), rough(name))
    assert gap(name, rough(name), limit, dls.SelfGenerated(16)) < 0.9 * before


@pytest.mark.parametrize("name", [*NAMES, "pennies"])
def test_enough_values_reach_the_best_that_a_blueprint_below_the_limit_allows(name):
    """The LP lets player 0 choose only at their first turn, and player 1 everywhere."""
    game, blueprint = load(name), rough(name, 5)

    def fixed(state):
        moves = sum(move.player >= 0 for move in state.full_history())
        return blueprint(state) if state.current_player() == 0 and moves >= 2 else None

    solver = dls.DepthLimitedSolver(game, blueprint, 2, dls.SelfGenerated(24)).solve(3000)
    assert solver.value(0) == pytest.approx(linear_program_value(game, fixed), abs=1e-3)


@pytest.mark.parametrize(("name", "limit"), [("kuhn", 1), ("goofspiel", 3), ("pennies", 1)])
def test_all_pure_strategies_do_as_well_as_best_responses(name, limit):
    best = gap(name, rough(name, 5), limit, dls.SelfGenerated(24))
    assert gap(name, rough(name, 5), limit, dls.AllPure()) == pytest.approx(best, abs=2e-3)


def test_the_three_kinds_of_limit_agree_where_they_cut_alike():
    def after_round_one(state):
        return state.is_chance_node() and len(state.history()) > 2

    blueprint = rough("leduc")
    by_round = gap("leduc", blueprint, "round", dls.Biased())
    assert gap("leduc", blueprint, after_round_one, dls.Biased()) == by_round
    by_moves = gap("leduc", blueprint, 2, dls.Biased())
    assert gap("leduc", blueprint, lambda s: len(s.history()) >= 4, dls.Biased()) == by_moves
    assert by_moves != by_round


def test_below_the_limit_the_policy_is_the_blueprint():
    policy = solved("leduc", rough("leduc"), "round", dls.Biased())
    below = [s for s in all_states(load("leduc")) if s.is_player_node() and s.round() == 2]
    for state in below[::50]:
        assert policy(state) == pytest.approx(rough("leduc")(state))
    assert below


def test_a_limit_beyond_the_end_solves_the_whole_game():
    assert gap("kuhn", UniformRandomPolicy(load("kuhn")), "round", dls.Biased()) < 1e-3


@pytest.mark.parametrize("leaf_values", [dls.ExactValues(), dls.Rollouts(1)])
def test_a_leaky_string_does_not_let_the_opponent_choose_by_history(leaf_values):
    game = pyspiel.load_efg_game(HIDDEN_DOOR)
    pure = [FunctionPolicy(game, lambda s, k=k: {s.legal_actions()[k]: 1.0}) for k in (0, -1)]
    solver = dls.DepthLimitedSolver(game, pure[0], 1, pure, leaf_values=leaf_values).solve(3000)
    assert solver.value(0) == pytest.approx(1 / 5, abs=1e-3)  # Of the matrix [[2, -1], [-1, 1]].


def test_a_users_function_can_supply_the_values():
    payoffs = np.array([[0, -1, 2], [1, 0, -2], [-2, 2, 0]])

    def values(state, player):
        return payoffs[state.history()[0]] if player == 0 else [0.0]

    policy = solved("rps_plus", good("rps_plus"), 1, None, leaf_values=values)
    assert exploitability(load("rps_plus"), policy) < 2e-3


def test_a_listed_blueprint_bears_no_handicap():
    game, blueprint = load("kuhn"), rough("kuhn")
    naive = dls.DepthLimitedSolver(game, blueprint, 1, dls.Naive())
    listed = dls.DepthLimitedSolver(game, blueprint, 1, [good("kuhn"), blueprint], handicap=9)
    assert listed.solve().value() == pytest.approx(naive.solve().value(), abs=1e-4)


def test_iterations_add_up_however_they_are_asked_for():
    stepped, whole = (dls.DepthLimitedSolver(load("kuhn"), rough("kuhn"), 1) for _ in range(2))
    for _ in range(20):
        stepped.evaluate_and_update_policy()
    assert (stepped.iterations, stepped.value(1)) == (20, whole.solve(20).value(1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"depth_limit": 0}, "depth_limit: 0"),
        ({"depth_limit": "street"}, "depth_limit: 'street'"),
        ({"depth_limit": lambda s: s.history()[0] == 0}, "divides player"),
        ({"portfolio": []}, "portfolio"),
        ({"portfolio": dls.Naive}, "portfolio"),
        ({"portfolio": [None]}, r"portfolio\[0\]"),
        ({"depth_limit": 1, "portfolio": dls.AllPure()}, "AllPure.*memory"),
        ({"portfolio": dls.AllPure(most=100)}, "over 100"),
        ({"portfolio": dls.AllPure(), "leaf_values": dls.Rollouts()}, "only exact"),
        ({"leaf_values": "exact"}, "leaf_values: 'exact'"),
        ({"leaf_values": lambda s, p: [np.nan]}, "finite"),
        ({"leaf_values": lambda s, p: [0] * len(s.history())}, "at another leaf"),
        ({"leaf_values": lambda s, p: [0], "portfolio": dls.Biased()}, "portfolio needs 4"),
        ({"leaf_values": lambda s, p: [0], "portfolio": dls.SelfGenerated(2)}, "cannot value"),
        ({"handicap": 1, "portfolio": dls.AllPure()}, "portfolio lacks"),
        ({"handicap": -1}, "handicap: -1"),
    ],
)
def test_a_bad_option_is_refused_with_the_cause(options, cause):
    with pytest.raises(dls.InputError, match=cause):
        dls.DepthLimitedSolver(load("leduc"), rough("leduc"), **options)


def test_a_game_too_large_for_exact_values_points_to_rollouts():
    game = load("liars_dice(numdice=2)")
    with pytest.raises(dls.TooLargeError, match="Rollouts"):
        dls.DepthLimitedSolver(game, UniformRandomPolicy(game), 1)
