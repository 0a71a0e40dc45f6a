import gc

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, strategies_of
from tests.algorithms.small_games import FunctionPolicy, load, rough, state_after


def read(game, policy):
    return StrategyPolicy(game, strategies_of(game, policy, "blueprint"))


def test_the_order_of_a_policys_actions_means_nothing():
    game = load("rps_plus")
    policy = read(game, FunctionPolicy(game, lambda state: {2: 1.0, 0: 0.0, 1: 0.0}))
    assert policy(game.new_initial_state()) == {0: 0.0, 1: 0.0, 2: 1.0}


@pytest.mark.parametrize(
    "empty", [pyspiel.TabularPolicy({}), FunctionPolicy(None, lambda state: {}["unvisited"])]
)
def test_a_state_never_visited_is_played_uniformly(empty):
    game = load("leduc")
    assert read(game, empty)(state_after(game, [0, 2])) == {1: 0.5, 2: 0.5}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({0: 0.5, 7: 0.5}, "illegal action 7"),
        ({0: 0.5, 1: 0.7}, "sum to 1"),
        ({0: 1.5, 1: -0.5}, "not negative"),
        ({0: float("nan"), 1: 1.0}, "finite"),
        ([0.5, 0.25, 0.25], "an array over the 2 legal actions"),
        ({0: "half", 1: 0.5}, "not numbers"),
    ],
)
def test_a_bad_blueprint_is_refused_with_the_cause(given, cause):
    game = load("kuhn")
    with pytest.raises(dls.InputError, match=f"blueprint: at .*{cause}"):
        dls.DepthLimitedSolver(game, FunctionPolicy(game, lambda state: given), 1)


def test_weights_that_sum_to_less_than_one_are_renormalised_with_one_notice():
    """OpenSpiel's Deep CFR takes a softmax over all actions, and lists the legal ones."""
    game = load("leduc")
    unmasked = FunctionPolicy(game, lambda s: {a: [0.5, 0.1, 0.4][a] for a in s.legal_actions()})
    with pytest.warns(UserWarning, match="renormalised") as notices:
        for cards in ([0, 2], [1, 4]):
            assert read(game, unmasked)(state_after(game, cards)) == pytest.approx({1: 0.2, 2: 0.8})
    assert len(notices) == 1


FORMS = {
    "to_dict": lambda table: table.to_dict(),
    "dictionaries": lambda table: {key: dict(pairs) for key, pairs in table.to_dict().items()},
    "all actions": lambda table: FunctionPolicy(
        None, lambda s: table.policy_for_key(s.information_state_string())[np.newaxis]
    ),
    "legal actions": lambda table: FunctionPolicy(None, lambda s: list(table(s).values())),
    "by seat": lambda table: [
        FunctionPolicy(None, lambda s, p=p: table(s) if s.current_player() == p else 1 / 0)
        for p in (0, 1)
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_policy_is_the_same_in_any_form(form):
    game = load("leduc_poker(suit_isomorphism=True)")
    table = TabularPolicy(game).copy_with_noise(0.5, 1, np.random.RandomState(1))
    given, expected = FORMS[form](table), exploitability(game, table)
    assert dls.CFRSolver(game).exploitability(given) == pytest.approx(expected)
    kept = read(game, given)
    assert dls.CFRSolver(game).exploitability(kept) == pytest.approx(expected)


def test_a_key_error_of_our_own_is_not_taken_for_a_gap():
    game, broken = load("kuhn"), dls.CFRSolver(load("kuhn")).average_policy()
    broken._strategies = {}
    with pytest.raises(KeyError):
        read(game, FunctionPolicy(game, broken))(state_after(game, [0, 1]))


def test_a_table_for_another_game_or_no_policy_at_all_is_refused():
    with pytest.raises(dls.InputError, match="a table for kuhn_poker"):
        read(load("leduc"), TabularPolicy(load("kuhn")))
    with pytest.raises(dls.InputError, match="not an OpenSpiel policy"):
        read(load("leduc"), {})


def test_a_blueprint_that_knows_no_infoset_of_the_game_draws_a_warning():
    with pytest.warns(UserWarning, match="was it made for this game"):
        dls.DepthLimitedSolver(load("leduc_poker(starting_player=1)"), rough("leduc"))


def test_a_cpp_solvers_policy_outlives_the_solver():
    game = load("kuhn")
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(10):
        solver.evaluate_and_update_policy()
    expected, kept = (
        exploitability(game, solver.average_policy()),
        read(game, solver.average_policy()),
    )
    del solver
    gc.collect()
    assert exploitability(game, kept) == pytest.approx(expected)
