import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.regularised_cfr import RegularisedCFR, Regulariser
from open_spiel_dls.algorithms.tabular.sequence_game import Entries, SequenceGame
from open_spiel_dls.algorithms.tabular.treeplex import make_treeplex
from open_spiel_dls.runtime.deadline import NEVER
from tests.algorithms.small_games import all_states, good, load, rough, state_after

NOISY = {"portfolio": dls.Biased(), "leaf_values": dls.Rollouts(3), "iterations": 300}


def test_the_anchor_keeps_three_rollouts_from_spoiling_a_good_blueprint():
    game, options = load("leduc"), {"depth_limit": "round", **NOISY}
    assert exploitability(game, dls.SearchPolicy(game, good("leduc"), **options)) < 0.1
    assert exploitability(game, dls.SearchPolicy(game, good("leduc"), anchor=0, **options)) > 0.15


def test_a_rough_blueprint_still_gains_from_three_rollouts():
    game, blueprint = load("goofspiel"), rough("goofspiel", 5)
    agent = dls.SearchPolicy(game, blueprint, depth_limit=2, **NOISY)
    assert exploitability(game, agent) < exploitability(game, blueprint)


def test_the_anchor_vanishes_with_exact_values():
    game = load("kuhn")
    agents = [dls.SearchPolicy(game, rough("kuhn"), depth_limit=1, anchor=a) for a in ("auto", 0)]
    turns = filter(pyspiel.State.is_player_node, all_states(game))
    assert all(agents[0](state) == agents[1](state) for state in turns)


@pytest.mark.parametrize("temperature", [0.1, 1.0])
def test_the_solution_is_a_quantal_response_equilibrium_around_the_anchors(temperature):
    payoffs = np.array([[0, -1, 2], [1, 0, -2], [-2, 2, 0]], float)
    anchors = np.array([[1, 0.2, 0.5, 0.3], [1, 0.7, 0.1, 0.2]])
    rows, columns = 1 + np.indices((3, 3)).reshape(2, -1)
    entries = Entries(rows, columns, payoffs.ravel(), 0 * rows)
    game = SequenceGame((make_treeplex([0], [3]),) * 2, entries)
    held = tuple(Regulariser(anchor, np.full(1, temperature)) for anchor in anchors)
    cfr = RegularisedCFR(game, game.with_values(np.ones(9)), held)
    cfr.run(20_000)
    row, column = (strategy[1:] for strategy in cfr.average())
    for played, anchor, values in [(row, 0, payoffs @ column), (column, 1, -row @ payoffs)]:
        response = anchors[anchor, 1:] * np.exp(values / temperature)
        assert played == pytest.approx(response / response.sum(), abs=1e-3)


@pytest.mark.parametrize("name", ["leduc", "liars_dice"])
@pytest.mark.parametrize("uniform", [True, False])
def test_rollouts_with_shared_luck_have_the_exact_mean(name, uniform):
    game = load(name)
    blueprint = strategies_of(game, pyspiel.UniformPolicy() if uniform else rough(name), "")
    continuations = dls.Biased().known(game, 1, blueprint[1])
    leaf, pairs = state_after(game, [0, 3]), [(blueprint[0], c) for c in continuations]

    class AsPolicy:
        def __init__(self, strategy):
            self.strategy = strategy

        def action_probabilities(self, state):
            mix = self.strategy.mix(state)
            return dict(zip(mix.actions, mix.probabilities, strict=True))

    exact = [policy_value(leaf, list(map(AsPolicy, pair)))[0] for pair in pairs]
    rng = np.random.default_rng(1)
    sampled = returns_of([leaf], np.zeros(1, int), pairs, 0, 4000, rng, NEVER)[0].mean(axis=1)
    assert sampled == pytest.approx(exact, abs=0.02 * game.max_utility() + 0.03)
