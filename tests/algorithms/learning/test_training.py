"""`method="network"`, judged by OpenSpiel's exact tools."""

import sys
from types import SimpleNamespace

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import best_response, exploitability

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.learning import training
from open_spiel_dls.algorithms.learning.features import Features
from open_spiel_dls.algorithms.learning.network import Network, Shape
from open_spiel_dls.algorithms.learning.values import Critic, NetworkValues
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, strategies_of
from open_spiel_dls.algorithms.tabular.strategies import Uniform
from open_spiel_dls.runtime.deadline import NEVER, StepLimit
from tests.algorithms.small_games import Pennies, state_after

pytest.importorskip("open_spiel_dls.algorithms.learning.gradients", exc_type=Exception)
pytestmark = pytest.mark.usefixtures("ticking_clock")

KUHN = pyspiel.load_game("kuhn_poker")


def continuations(blueprint, seat):
    own = strategies_of(blueprint.game, blueprint, "blueprint")[seat]
    return blueprint.equipment.portfolio.known(blueprint.game, seat, own)


def leaf_values_and_truths(blueprint, states, player):
    """As [leaf, the opponent's continuation]."""
    own, opponent = continuations(blueprint, player)[:1], continuations(blueprint, 1 - player)
    leaves, matchups = SimpleNamespace(states=states), Matchups(player, own, opponent)
    found = blueprint.equipment.leaf_values.estimate(leaves, matchups, None, NEVER)
    seats = [[*own, each][:: 1 - 2 * player] for each in opponent]
    policies = [StrategyPolicy(blueprint.game, each) for each in seats]
    truths = [[policy_value(s, [p, p])[player] for p in policies] for s in states]
    return found.values[:, 0], np.array(truths)


def test_self_play_nears_an_equilibrium_and_resumes(tmp_path):
    first = dls.train(KUHN, seconds=2, method="network", output_dir=tmp_path)
    assert exploitability(KUHN, first) < 0.25  # Uniform play has 0.458.
    again = dls.train(KUHN, seconds=0, method="network", output_dir=tmp_path)
    assert again.report["moves"] > first.report["moves"]
    assert exploitability(KUHN, dls.load(tmp_path)) == exploitability(KUHN, again) < 0.25


def test_a_users_policy_is_kept_and_gets_a_best_response(monkeypatch):
    """Pennies has only strings, a constant sum, and rewards on the way."""
    monkeypatch.setattr(training, "_SIZE", 2)
    first, response, *_, last = training._STAGES
    stages = first, response._replace(share=1), last._replace(lineup=training._valuing(2))
    monkeypatch.setattr(training, "_STAGES", stages)
    game = Pennies()
    uniform = policy.UniformRandomPolicy(game)
    kept = dls.train(game, blueprint=uniform, seconds=2.5, method="network")
    start = game.new_initial_state()
    assert kept.action_probabilities(start) == {0: 0.5, 1: 0.5}
    response = StrategyPolicy(game, [continuations(kept, 0)[1], Uniform()])
    most = best_response(game, uniform, 0)["best_response_value"]  # 3, where uniform play has 2.
    assert policy_value(start, [response] * 2)[0] > most - 0.3


def test_leaf_values_count_the_rewards_so_far_for_either_seat():
    game, rng = Pennies(), np.random.default_rng(1)
    features = Features(game)
    network = Network.untrained(Shape(features.state_size, 2, 4), 1, rng)
    network.layers.last_bias[:] = [1, -0.25, 0.5, 0]  # To come: 1, less for seat 1's continuation.
    values, leaves = NetworkValues(Critic(features, network, 1), 0.5), [state_after(game, [0, 0])]
    for player, wanted in enumerate([[3 + 1, 3 + 0.75], [6 - 4, 6 - 4.5]]):
        matchups = Matchups(player, [Uniform()], [Uniform()] * 2)
        found = values.estimate(SimpleNamespace(states=leaves), matchups, rng, NEVER)
        assert found.values.tolist() == [[wanted]] and (found.variances == 0.25).all()


def test_the_measured_error_leaves_out_the_noise_of_the_returns():
    game = pyspiel.convert_to_turn_based(pyspiel.load_game("matrix_rps"))
    features, rng = Features(game), np.random.default_rng(1)
    network = Network.untrained(Shape(features.state_size, 2, 1), 1, rng)
    network.layers.last_bias[:] = 0.3  # Every true value is 0, and a return deviates by 0.82.
    error = training._error([[Uniform()] * 2], Critic(features, network, 1), StepLimit(20_000), rng)
    assert error == pytest.approx(0.3, abs=0.06)


def test_a_stored_network_plays_without_torch(stored, monkeypatch):
    for name in ("gradients", "learner"):
        monkeypatch.delitem(sys.modules, f"open_spiel_dls.algorithms.learning.{name}", False)
    monkeypatch.setitem(sys.modules, "torch", None)
    blueprint = dls.load(stored / "trained_network_v1")
    assert exploitability(KUHN, blueprint) < 0.15
    states = [state_after(KUHN, [a, b, 0]) for a in range(3) for b in range(3) if a != b]
    found, truths = leaf_values_and_truths(blueprint, states, 0)
    assert np.abs(found - truths).mean() < 0.15
    with pytest.raises(dls.InputError, match=r"pip install .torch"):
        dls.train(KUHN, method="network")


def test_a_device_that_is_not_there_is_named():
    with pytest.raises(dls.InputError, match="device: 'gpu7'"):
        dls.train(KUHN, method="network", device="gpu7")


def test_the_mean_of_two_workers_learns():
    from open_spiel_dls.algorithms.learning.learner import SETTINGS, Learner, Team

    learners, rng = [Learner(KUHN), Learner(KUHN)], np.random.default_rng(1)
    team = Team(lambda call, tasks: map(call, learners, tasks), 2, SETTINGS, rng)
    lineup, start = training._STAGES[0].lineup, learners[0].untrained(1, rng)
    *_, (networks, _) = team.rounds(start, lineup, training.Deadline.after(1.5))
    strategy = training.NetworkStrategy(learners[0].features, networks.policies[0])
    assert exploitability(KUHN, StrategyPolicy(KUHN, [strategy] * 2)) < 0.3


def test_it_trains_on_a_cluster(cluster, monkeypatch):
    monkeypatch.undo()  # Dask's timeouts need the real clock.
    cluster.add_worker()
    blueprint = dls.train(KUHN, seconds=0, method="network", scheduler=cluster.address)
    assert exploitability(KUHN, blueprint) != pytest.approx(11 / 24, abs=1e-6)  # Uniform play's.
    with pytest.raises(dls.InputError, match="cannot be sent to the cluster"):
        dls.train(Pennies(), seconds=0, method="network", scheduler=cluster.address)
