"""The leaf values, beliefs and continuations of a graph, against walks of the game."""

from collections import defaultdict
from functools import cache
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import best_response, expected_game_score

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited import leaf_values
from open_spiel_dls.algorithms.graph.compiler import Compiler
from open_spiel_dls.algorithms.graph.judge import Judge
from open_spiel_dls.algorithms.graph.opening import Opening
from open_spiel_dls.algorithms.graph.tables import TableStrategy
from open_spiel_dls.algorithms.sampled import particles
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, strategies_of
from open_spiel_dls.runtime.deadline import NEVER
from tests.algorithms.small_games import (
    FunctionPolicy,
    all_states,
    linear_program_value,
    load,
    state_after,
)

HEX = "dark_hex(num_rows=2,num_cols=2,obstype=reveal-numturns)"
CASES = [("goofspiel", "graph"), (HEX, "graph"), ("leduc", "cfr"), ("pennies", "cfr")]


@cache
def trained(name, method):
    """It keeps a policy that never plays its last action, so that nothing depends on the clock."""

    def play(state):
        legal = state.legal_actions()
        weights = np.arange(len(legal), dtype=float)[::-1] + (len(legal) == 1)
        return dict(zip(legal, weights / weights.sum(), strict=True))

    game = load(name)
    return dls.train(game, blueprint=FunctionPolicy(game, play), method=method, workers=2)


@pytest.mark.parametrize(("name", "method"), CASES)
def test_leaf_values_are_the_expected_returns(name, method):
    game, blueprint = load(name), trained(name, method)
    equipment, own = blueprint.equipment, strategies_of(game, blueprint, "")[1]
    others = equipment.portfolio.known(game, 0, strategies_of(game, blueprint, "")[0])
    states = list(all_states(game))[5::47]
    leaves, matchups = SimpleNamespace(states=states), leaf_values.Matchups(1, [own], others)
    table = equipment.leaf_values.table(leaves, matchups, None, NEVER)
    assert len(others) > 2 and table.shape == (len(states), 1, len(others))
    for k in (0, 1, len(others) - 1):
        both = StrategyPolicy(game, [others[k], own])
        expected = [expected_game_score.policy_value(state, [both] * 2)[1] for state in states]
        assert table[:, 0, k] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("name", "method"), CASES[:3])
def test_a_belief_is_the_infoset_weighted_by_the_others_play(name, method):
    game, blueprint, rng = load(name), trained(name, method), np.random.default_rng(0)
    infosets = defaultdict(dict)
    for state in all_states(game):
        if (player := state.current_player()) >= 0:
            weight, earlier = 1.0, game.new_initial_state()
            for action in state.history():
                if earlier.is_chance_node():
                    weight *= dict(earlier.chance_outcomes())[action]
                elif earlier.current_player() != player:
                    weight *= blueprint.action_probabilities(earlier)[action]
                earlier.apply_action(action)
            infosets[player, state.information_state_string()][tuple(state.history())] = weight
    for (player, _), weights in list(infosets.items())[::5]:
        state = state_after(game, next(iter(weights)))
        belief = blueprint.equipment.beliefs(state, player, 100, rng)
        found = {tuple(s.history()): w for s, w in zip(belief.states, belief.weights, strict=True)}
        assert found.keys() == weights.keys() and belief.unseen == 0
        if total := sum(weights.values()):
            assert found == pytest.approx({h: w / total for h, w in weights.items()}, abs=1e-6)
        few = blueprint.equipment.beliefs(state, player, 2, rng)
        assert {tuple(s.history()) for s in few.states} <= weights.keys()
        assert few.unseen == pytest.approx(1 - len(few.states) / len(weights))


def test_search_takes_the_table_and_the_beliefs_and_never_peeks(monkeypatch):
    game, blueprint = load("goofspiel"), trained("goofspiel", "graph")
    monkeypatch.delattr(leaf_values, "returns_of")
    monkeypatch.delattr(particles.ParticleFilter, "belief")
    plays = []
    for hidden in ([3, 0], [3, 2]):  # Player 1 has lost the first card with either bid.
        bot = dls.SearchBot(game, 0, blueprint, seed=1, roots=4, max_nodes=300, depth_limit=1)
        plays.append(bot.get_policy(state_after(game, hidden)))
        assert bot.last_search is not None
    assert plays[0] == plays[1]


def test_self_generated_values_lead_to_the_best_opening_that_the_blueprint_allows():
    """The truth is an LP, in which the searcher's later moves are pinned to the blueprint."""
    game = load("goofspiel")
    compiler = Compiler(game, "")
    graph = compiler.compile(next(compiler.keys(merge=True)))
    blueprint = graph.normalized(np.random.default_rng(0).random(graph.slots[-1]) ** 4)
    policy = StrategyPolicy(game, [TableStrategy(graph, blueprint)] * 2)

    def later(state):
        is_later = state.current_player() == 0 and len(state.history()) >= 2
        return policy.action_probabilities(state) if is_later else None

    opening, losses = Opening(graph, 0, 1), []
    for solution, _ in list(islice(opening.generate(blueprint, 3000, 2), 6))[::5]:
        agent, table = opening.then(solution, blueprint)
        losses.append(Judge(game, 1).loss_of_table(agent, 0, table))
        played = StrategyPolicy(game, [TableStrategy(agent, table)] * 2)
        responder = best_response.BestResponsePolicy(game, 1, played)
        assert losses[-1] == pytest.approx(responder.value(game.new_initial_state()))
    assert losses[1] == pytest.approx(-linear_program_value(game, later), abs=1e-3)
    assert losses[0] > losses[1] + 0.01


def test_a_policy_that_remembers_more_than_the_graph_is_rolled_out():
    game = load("goofspiel")
    remembering = dls.CFRSolver(game).solve(20).average_policy()
    kept = dls.train(game, blueprint=remembering, method="graph")
    assert isinstance(kept.equipment.leaf_values, dls.Rollouts)
    state = state_after(game, [3, 0])
    assert kept.action_probabilities(state) == remembering.action_probabilities(state)
    with pytest.raises(dls.InputError, match="not one of the game"):
        trained("goofspiel", "graph").equipment.portfolio.continuations[0].mix(
            state_after(pyspiel.load_game("tic_tac_toe"), [8])
        )
