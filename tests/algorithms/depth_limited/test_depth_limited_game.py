"""The subgame as a game shows its leaves, so the portfolios and leaf values are checked here."""

import pickle
from collections import defaultdict

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.observation import make_observation

import open_spiel_dls as dls
from tests.algorithms.small_games import (
    FunctionPolicy,
    all_states,
    linear_program_value,
    load,
    rough,
    state_after,
)


def leaf_values(subgame, player):
    """By history, what each continuation pays the player."""
    return {
        tuple(s.history()): np.array([s.child(k).returns()[player] for k in s.legal_actions()])
        for s in all_states(subgame)
        if s.is_player_node() and s.action_to_string(s.legal_actions()[0]).startswith("Contin")
    }


def leaning(game, blueprint, favours):
    def probabilities(state):
        weights = {a: p * (10 if favours(state, a) else 1) for a, p in blueprint(state).items()}
        return {a: w / sum(weights.values()) for a, w in weights.items()}

    return FunctionPolicy(game, probabilities)


def kuhn_kind(state, action):
    return action + (1 not in state.history()[2:])


@pytest.mark.parametrize(
    ("name", "limit", "portfolio", "kind"),
    [
        ("leduc", "round", dls.Biased(), lambda state, action: action),
        ("kuhn", 1, dls.Biased(), kuhn_kind),
        ("rps_plus", 1, dls.Biased(), lambda state, action: action),
        ("leduc", "round", dls.Biased(groups=[[2], {1}, lambda s, a: a == 0]), lambda s, a: 2 - a),
    ],
)
def test_biased_values_are_openspiels_expected_scores(name, limit, portfolio, kind):
    game, blueprint = load(name), rough(name)
    biased = [leaning(game, blueprint, lambda s, a, k=k: kind(s, a) == k) for k in range(3)]
    found = leaf_values(dls.depth_limited_game(game, blueprint, 0, limit, portfolio), 0)
    for history in list(found)[::7]:
        state = state_after(game, history)
        expected = [policy_value(state, [blueprint, other])[0] for other in [blueprint, *biased]]
        assert found[history] == pytest.approx(expected)
    assert found


def test_rollouts_converge_on_the_exact_values_and_follow_their_seed():
    def values(how, seed=0):
        subgame = dls.depth_limited_game(
            load("kuhn"), rough("kuhn"), 1, 1, dls.Biased(), leaf_values=how, seed=seed
        )
        return np.array(list(leaf_values(subgame, 1).values()))

    # A return lies within ±2, so this is at least four standard errors.
    np.testing.assert_allclose(values(dls.Rollouts(4000)), values(dls.ExactValues()), atol=0.13)
    np.testing.assert_array_equal(values(dls.Rollouts(5)), values(dls.Rollouts(5)))
    assert (values(dls.Rollouts(5)) != values(dls.Rollouts(5), seed=1)).any()


@pytest.mark.parametrize("player", [0, 1])
def test_the_opponent_chooses_once_for_each_of_their_information_states(player):
    game = load("leduc")
    subgame = dls.depth_limited_game(game, rough("leduc"), player, "round", dls.Biased())
    pairs = {
        tuple(state_after(g, history).information_state_string(1 - player) for g in (game, subgame))
        for history in leaf_values(subgame, player)
    }
    # Six cards, and five ways to end the first round without a fold.
    assert len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs}) == 30


def test_weakened_continuations_do_no_better_than_the_blueprint_at_any_infoset():
    game, blueprint = load("kuhn"), rough("kuhn", 3)

    def gains(weaken):
        subgame = dls.depth_limited_game(game, blueprint, 0, 1, dls.Biased(), weaken=weaken)
        by_infoset = defaultdict(float)
        for history, values in leaf_values(subgame, 0).items():
            belief = blueprint(state_after(game, history[:2]))[history[2]]
            by_infoset[history[1:]] += belief * (values[0] - values)
        return np.array(list(by_infoset.values()))

    assert gains(False).max() > 0.01
    np.testing.assert_allclose(gains(True), np.minimum(gains(False), 0), atol=1e-9)


@pytest.mark.parametrize("handicap", [0.25, lambda state: 0.25])
def test_a_handicap_falls_on_every_continuation_but_the_blueprint(handicap):
    plain, handicapped = (
        leaf_values(
            dls.depth_limited_game(load("kuhn"), rough("kuhn"), 0, 1, dls.Biased(), handicap=h), 0
        )
        for h in (0, handicap)
    )
    for history, values in plain.items():
        assert handicapped[history] - values == pytest.approx([0, 0.25, 0.25, 0.25])


@pytest.mark.parametrize(
    ("name", "player", "limit"), [("leduc", 0, "round"), ("leduc", 1, "round"), ("pennies", 1, 2)]
)
def test_a_linear_program_on_the_game_gives_our_value(name, player, limit):
    game, options = load(name), (limit, dls.SelfGenerated(4))
    value = linear_program_value(dls.depth_limited_game(game, rough(name), player, *options))
    ours = dls.DepthLimitedSolver(game, rough(name), *options).solve(5000).value(player)
    assert ours == pytest.approx(game.utility_sum() - value if player else value, abs=2e-4)


def test_openspiels_cpp_cfr_plus_reaches_our_value_on_leduc():
    game, options = load("leduc"), (1, dls.SelfGenerated(3))
    subgame = dls.depth_limited_game(game, rough("leduc"), 0, *options)
    solver = pyspiel.CFRPlusSolver(subgame)
    for _ in range(200):
        solver.evaluate_and_update_policy()
    theirs = policy_value(subgame.new_initial_state(), [solver.average_policy()] * 2)[0]
    ours = dls.DepthLimitedSolver(game, rough("leduc"), *options).solve(2000).value(0)
    assert theirs == pytest.approx(ours, abs=2e-3)


@pytest.mark.parametrize(("name", "limit"), [("leduc", "round"), ("goofspiel", 3), ("rps_plus", 1)])
def test_it_passes_openspiels_random_simulation_and_pickles(name, limit):
    subgame = dls.depth_limited_game(load(name), rough(name), 0, limit, dls.Biased())
    pyspiel.random_sim_test(subgame, num_sims=10, serialize=False, verbose=False)
    copy = pickle.loads(pickle.dumps(subgame))
    assert dls.CFRSolver(copy).solve(5).value() == dls.CFRSolver(subgame).solve(5).value()


PUBLIC = pyspiel.IIGObservationType(perfect_recall=True, private_info=pyspiel.PrivateInfoType.NONE)


def test_a_public_observer_sees_what_the_games_own_does_and_no_private_card():
    game = load("leduc")
    subgame = dls.depth_limited_game(game, rough("leduc"), 0, "round", dls.Naive())
    seen = set()
    for each in (game, subgame):
        observer = make_observation(each, PUBLIC)
        for cards in ([0, 2], [5, 3]):
            state = state_after(each, [*cards, 2, 1])
            observer.set_from(state, 0)
            seen.add((observer.string_from(state, 0), observer.tensor.tobytes()))
    assert len(seen) == 1


def test_an_observer_that_the_game_lacks_is_refused():
    game = pyspiel.load_game("liars_dice(dice_sides=2)")
    subgame = dls.depth_limited_game(game, pyspiel.UniformPolicy(), 0, 1, dls.Naive())
    with pytest.raises(dls.InputError, match="no observer of this kind"):
        make_observation(subgame, PUBLIC)
