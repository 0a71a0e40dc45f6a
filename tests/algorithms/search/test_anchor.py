import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.rollouts import mean_returns
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.tabular.anchored_cfr import AnchoredCFR, Pull
from open_spiel_dls.algorithms.tabular.policies import strategies_of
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


def test_probability_moves_only_where_it_gains_more_than_both_tolls():
    payoffs, prior = np.array([1.0, 0.7, 0.2]), np.array([1, 0.2, 0.5, 0.3])
    entries = Entries(np.arange(1, 4), np.zeros(3, int), payoffs, np.zeros(3, int))
    game = SequenceGame((make_treeplex([0], [3]), make_treeplex([], [])), entries)
    pulls = (Pull(prior, np.full(4, 0.2)), Pull(np.ones(1), np.zeros(1)))
    cfr = AnchoredCFR(game, regret_rule("dcfr"), pulls, np.ones(3))
    cfr.run(300)
    assert cfr.average()[0][1:] == pytest.approx([0.5, 0.5, 0], abs=1e-3)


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
    sampled = mean_returns([leaf], np.zeros(1, int), pairs, 0, 4000, rng, NEVER)[0]
    assert sampled == pytest.approx(exact, abs=0.02 * game.max_utility() + 0.03)
