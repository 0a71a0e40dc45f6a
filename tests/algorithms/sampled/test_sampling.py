"""Search from sampled histories. Right answers come from walking small games with OpenSpiel."""

import random
from collections import defaultdict

import numpy as np
import open_spiel.python.games  # noqa: F401  Registers OpenSpiel's games in Python.
import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.equipment import Belief
from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.sampled.particles import ParticleFilter
from open_spiel_dls.algorithms.sampled.resampling import Priorities
from open_spiel_dls.algorithms.sampled.roots import SampledRoots
from open_spiel_dls.algorithms.tabular.strategies import Uniform
from open_spiel_dls.runtime.deadline import NEVER
from tests.algorithms.small_games import (
    FunctionPolicy,
    Pennies,
    PenniesState,
    load,
    rough,
    state_after,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*the blueprint stands in")

UNIFORM = pyspiel.UniformPolicy()
SMALL = {"seed": 1, "iterations": 20, "max_nodes": 3000, "roots": 6}
KIND = pyspiel.GameType


def games_with_hidden_information():
    for kind in pyspiel.registered_games():
        hidden = kind.information != KIND.Information.PERFECT_INFORMATION
        hidden |= kind.dynamics == KIND.Dynamics.SIMULTANEOUS
        zero_sum = kind.utility in (KIND.Utility.ZERO_SUM, KIND.Utility.CONSTANT_SUM)
        two = kind.min_num_players <= 2 <= kind.max_num_players
        if hidden and zero_sum and two and kind.default_loadable:
            yield kind.short_name


def random_turn(game, player, moves, seed):
    """The player's first turn with a choice, after so many moves of a random game."""
    rng = random.Random(seed)
    while True:
        state = game.new_initial_state()
        while not state.is_terminal():
            legal = state.legal_actions()
            if state.current_player() == player and len(state.history()) >= moves and legal[1:]:
                return state
            state.apply_action(rng.choice(legal))


def seen_along(state, player):
    """All the player's observations and own actions, by OpenSpiel's strings alone."""
    replay, seen = state.get_game().new_initial_state(), []
    for action in state.history():
        seen.append(action if replay.current_player() == player else None)
        replay.apply_action(action)
        seen.append(replay.observation_string(player))
    return seen


def twin_of(state, player, seen):
    """Another history that looks the same, with one move changed."""
    history = state.history()
    for place in range(len(history)):
        for action in state_after(state.get_game(), history[:place]).legal_actions():
            twin = state_after(state.get_game(), [*history[:place], action])
            for later in history[place + 1 :]:
                if later not in twin.legal_actions():
                    break
                twin.apply_action(later)
            else:
                same_turn = twin.current_player() == player and twin.history() != history
                if same_turn and seen(twin, player) == seen(state, player):
                    return twin
    raise AssertionError("it has no twin")


def belief_at(state, player, count):
    game = state.get_game()
    return ParticleFilter(game, player, viewpoint_of(game), Uniform(), count, 1).belief(state)


@pytest.mark.parametrize("name", sorted([*games_with_hidden_information(), "battleship"]))
def test_it_finishes_every_registered_game_with_hidden_information(name):
    game, rng = pyspiel.load_game(name), random.Random(1)
    if game.num_players() != 2:
        game = pyspiel.load_game(name, {"players": 2})
    bot, state = dls.SearchBot(game, 1, UNIFORM, seed=1, seconds=0.004), game.new_initial_state()
    while not state.is_terminal():
        if state.is_simultaneous_node():
            action = bot.step(state)
            assert action in state.legal_actions(1)
            state.apply_actions([rng.choice(state.legal_actions(0)), action])
        elif state.current_player() == 1:
            state.apply_action_with_legality_check(bot.step(state))
        else:
            state.apply_action(rng.choice(state.legal_actions()))


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("dark_hex", 5),
        ("phantom_ttt", 5),
        ("liars_dice(numdice=5)", 11),
        ("dark_chess", 2),
        ("phantom_go(board_size=4)", 5),
        ("gin_rummy(num_suits=2,hand_size=5)", 14),
        ("go_fish", 15),
    ],
)
def test_its_search_is_the_same_in_two_histories_that_it_cannot_tell_apart(name, moves):
    game = load(name)
    state = random_turn(game, 1, moves, seed=2)
    named = game.get_type().provides_information_state_string and name != "go_fish"
    twin = twin_of(state, 1, pyspiel.State.information_state_string if named else seen_along)
    bots = [dls.SearchBot(game, 1, UNIFORM, **SMALL) for _ in range(2)]
    assert bots[0].get_policy(state) == bots[1].get_policy(twin)
    assert bots[0].last_search.sampled and 1 <= bots[0].last_search.roots <= SMALL["roots"]


def test_the_order_of_its_own_dice_changes_nothing():
    game = load("liars_dice(numdice=3)")
    states = [state_after(game, [*dice, 0, 0, 1]) for dice in ([5, 1, 3], [3, 5, 1])]
    assert states[0].information_state_string() == states[1].information_state_string()
    first, second = (dls.SearchBot(game, 0, UNIFORM, **SMALL).get_policy(s) for s in states)
    assert first == second


def test_a_small_infoset_is_found_whole_with_the_weights_of_bayes_rule():
    game = load("phantom_ttt")
    state = state_after(game, [4, 0, 0, 8, 1])  # Its second move hit a hidden mark.
    key, truth, stack = state.information_state_string(), {}, [(game.new_initial_state(), 1.0)]
    while stack:
        node, reach = stack.pop()
        own = [move.action for move in node.full_history() if move.player == 0]
        if node.current_player() == 0 and node.information_state_string() == key:
            truth[tuple(node.history())] = reach
        elif node.current_player() == 0 and len(own) < 3:
            stack += [
                (node.child(a), reach) for a in [[4, 0, 8][len(own)]] if a in node.legal_actions()
            ]
        elif node.current_player() == 1:
            stack += [
                (node.child(a), reach / len(node.legal_actions())) for a in node.legal_actions()
            ]
    states, weights, unseen = belief_at(state, 0, 500)
    found = {tuple(each.history()): w for each, w in zip(states, weights, strict=True)}
    assert unseen == 0 and len(truth) > 10
    assert found == pytest.approx({h: reach / sum(truth.values()) for h, reach in truth.items()})


@pytest.mark.parametrize("name", ["gin_rummy(num_suits=2,hand_size=7)", "go_fish"])
def test_rejuvenation_keeps_a_few_particles_alive_deep_into_a_card_game(name):
    game = load(name)
    state = random_turn(game, 0, 40, seed=3)
    found = belief_at(state, 0, 4).states
    assert found and all(seen_along(each, 0) == seen_along(state, 0) for each in found)
    assert all(each.history() != state.history() for each in found)


def test_resampling_keeps_every_expectation():
    weights, rng, total = (
        np.array([8, 4, 1, 1, 0.5, 0.25, 0]),
        np.random.default_rng(1),
        np.zeros(7),
    )
    for _ in range(3000):
        sample = Priorities(weights, rng).sample(3)
        total[sample.places] += sample.weights
    assert total / 3000 == pytest.approx(weights, rel=0.15)


def test_sampled_search_improves_a_rough_blueprint():
    game, blueprint = load("kuhn"), rough("kuhn", 2)
    agent = dls.SearchPolicy(game, blueprint, roots=16, iterations=200, max_nodes=30_000)
    assert exploitability(game, agent) < 0.7 * exploitability(game, blueprint)


def test_it_takes_a_sure_win_in_a_game_of_hidden_depth():
    game = load("phantom_ttt")
    state = state_after(game, [0, 3, 3, 1, 4, 4])  # It has found both marks, and 2 wins.
    bot = dls.SearchBot(game, 0, UNIFORM, seed=1, max_nodes=100_000)
    assert dict(bot.get_policy(state))[2] > 0.9


def test_a_blueprint_for_simultaneous_moves_is_asked_in_its_own_game():
    game, asked = pyspiel.load_game("matrix_rps"), set()

    class Rock:
        def action_probabilities(self, state, player_id):
            asked.add((state.is_simultaneous_node(), player_id))
            return {0: 1.0}

    options = {"opponent_model": Rock(), "model_probability": 1}
    bot = dls.SearchBot(game, 1, Rock(), seed=1, **options)
    assert dict(bot.get_policy(game.new_initial_state()))[1] > 0.99
    assert asked == {(True, 0), (True, 1)}


def test_a_users_sampler_supplies_the_roots():
    game = load("kuhn")
    state = state_after(game, [0, 1, 1])  # It holds the queen, and faces a bet.
    calls = defaultdict(float)
    for card in (0, 2):

        def sampler(state, player, rng, card=card):
            return state_after(game, [card, 1, 1])

        calls[card] = dict(dls.SearchBot(game, 1, UNIFORM, sampler=sampler).get_policy(state))[1]
    assert calls[0] > 0.99 and calls[2] < 0.01


def test_last_search_records_a_search_and_not_a_forced_move():
    game = load("liars_dice")
    bot = dls.SearchBot(game, 1, UNIFORM, **SMALL)
    policy = dict(bot.get_policy(state_after(game, [0, 1, 3])))
    assert bot.last_search.probabilities == policy and bot.last_search.depth >= 1
    bot.step(state_after(game, [0, 1, 11]))  # After the highest bid it can only call.
    assert bot.last_search is None


def test_with_no_time_it_warns_and_plays_the_blueprint():
    game = load("dark_hex")
    bot = dls.SearchBot(game, 0, FunctionPolicy(game, lambda state: {4: 1.0}), seconds=0)
    with pytest.warns(UserWarning, match="blueprint stands in"):
        assert bot.step(game.new_initial_state()) == 4
    assert bot.last_search is None


def test_a_bet_that_it_sees_may_follow_cards_that_it_does_not():
    game = load("nlfh")
    found = belief_at(state_after(game, [0, 9, 20, 30, 8556]), 0, 4).states
    assert {each.information_state_string() for each in found} == {"0:4d2c:r8556:"}


class DeadEnd(PenniesState):
    def _legal_actions(self, player):
        return [] if self.moves == [1, 1, 1] else [0, 1]


@pytest.mark.parametrize("depth", [1, 3, 4])
def test_a_turn_with_no_legal_action_counts_as_an_end(depth, monkeypatch):
    """OpenSpiel's gin_rummy has such turns on small decks."""
    game = Pennies()
    monkeypatch.setattr(Pennies, "new_initial_state", lambda game: DeadEnd(game))
    bot = dls.SearchBot(game, 0, UNIFORM, depth_limit=depth, **SMALL)
    assert bot.step(game.new_initial_state()) in (0, 1) and bot.last_search


def test_a_history_that_the_opponent_hardly_expects_keeps_its_odds():
    game = pyspiel.load_game("kuhn_poker")
    real, rare = (state_after(game, [card, 1]) for card in (0, 2))
    own, theirs = Belief([real], np.ones(1), 0), Belief([real, rare], np.array([1, 1e-18]), 0)
    view, rng = pyspiel.State.information_state_string, np.random.default_rng(1)
    roots = SampledRoots(0, view, own, 2, lambda *_: theirs, rng)
    for _ in range(2):
        roots.add(2, NEVER)
    assert roots.weights(2)[0] == pytest.approx([1, 1e-18], rel=1e-6, abs=0)
