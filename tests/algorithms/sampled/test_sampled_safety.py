"""What sampled search does to a policy's exploitability, by OpenSpiel's own judge."""

from itertools import combinations

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls
from open_spiel_dls.evaluation.players import Seating, make_player
from tests.algorithms.small_games import FunctionPolicy, all_states, good, load, rough, state_after

pytestmark = pytest.mark.filterwarnings("ignore:.*the blueprint stands in")

UNIFORM = pyspiel.UniformPolicy()
BUDGET = {"roots": 32, "max_nodes": 20_000, "iterations": 200}
SHIPS = "battleship(ship_values=[1],allow_repeated_shots=False,num_shots={},{})"
OSHI_ZUMO = "turn_based_simultaneous_game(game=oshi_zumo(coins=3,size=1,horizon=3))"


def test_three_blind_shots_find_its_ship_about_as_seldom_as_a_random_one():
    game = load(SHIPS.format(3, "board_width=4,board_height=4,ship_sizes=[2]"))
    start = game.new_initial_state()
    bots = [dls.SearchBot(game, 0, UNIFORM, seed=seed, max_nodes=30_000) for seed in range(8)]
    odds = np.mean([[p for _, p in bot.get_policy(start)] for bot in bots], axis=0)
    cells = []
    for action in start.legal_actions():  # Horizontal places are 16 to 31, and vertical 32 to 47.
        cells.append({action % 16, action % 16 + (1 if action < 32 else 4)})
    sunk = [[ship <= set(shots) for ship in cells] for shots in combinations(range(16), 3)]
    assert (sunk @ np.full(24, 1 / 24)).max() == pytest.approx(2 / 24)
    assert (sunk @ odds).max() < 3 / 24


def test_a_millionth_more_on_one_action_changes_nothing():
    game = load("dark_hex")

    def moved(state):
        legal = state.legal_actions()
        return {a: 1 / len(legal) + 1e-6 * ((a == legal[0]) - (a == legal[-1])) for a in legal}

    state = state_after(game, [4, 0])
    exact, near = (
        dict(dls.SearchBot(game, 0, blueprint, seed=1, max_nodes=20_000).get_policy(state))
        for blueprint in (UNIFORM, FunctionPolicy(game, moved))
    )
    assert near == pytest.approx(exact, abs=0.01) and max(exact.values()) > 0.15


@pytest.mark.parametrize("name", [OSHI_ZUMO, "liars_dice(dice_sides=3)"])
def test_it_keeps_a_good_blueprint_good_and_more_than_halves_uniform_plays_loss(name):
    game = load(name)
    blueprint = dls.CFRSolver(game, "cfr_plus").solve(30).average_policy()
    before = exploitability(game, blueprint)
    assert exploitability(game, dls.SearchPolicy(game, blueprint, **BUDGET)) < before + 0.01
    before = exploitability(game, dls.CFRSolver(game).average_policy())
    assert exploitability(game, dls.SearchPolicy(game, UNIFORM, **BUDGET)) < before / 2


def test_each_search_goes_on_from_the_last_ones_solution():
    """The first solves the whole game. Going on from uniform play's ranges would spoil that."""
    game = load("turn_based_simultaneous_game(game=goofspiel(num_cards=4,imp_info=True,"
                "points_order=ascending,returns_type=point_difference))")  # fmt: skip
    assert exploitability(game, dls.SearchPolicy(game, UNIFORM, **BUDGET)) < 0.15


@pytest.mark.parametrize("starved", [{"max_nodes": 30}, {"iterations": 1}, {"seconds": 0}])
def test_a_starved_search_plays_the_blueprint(starved):
    game = load("liars_dice(dice_sides=3)")
    blueprint = dls.CFRSolver(game).solve(1000).average_policy()
    assert exploitability(game, dls.SearchPolicy(game, blueprint, **BUDGET | starved)) < 0.02


def test_its_answers_do_not_depend_on_the_order_of_the_questions():
    game, options = load("liars_dice(dice_sides=3)"), {"roots": 4, "max_nodes": 400}
    turns = list(filter(pyspiel.State.is_player_node, all_states(game)))[::9]
    first, second = (dls.SearchPolicy(game, UNIFORM, iterations=20, **options) for _ in range(2))
    assert [first(state) for state in turns] == [second(state) for state in turns[::-1]][::-1]


def blueprint_values(game, policy, card):
    """Of the first player's opening actions in Kuhn poker."""
    deals = [[card, other] for other in range(3) if other != card]
    after = [[state_after(game, [*deal, action]) for deal in deals] for action in (0, 1)]
    return [np.mean([policy_value(s, [policy, policy])[0] for s in states]) for states in after]


def test_mmd_has_the_blueprints_own_values_and_leans_the_blueprint_towards_the_better():
    game, blueprint = load("kuhn"), rough("kuhn", 1)
    make = make_player("mmd:blueprint=cfr:training=1:iterations=1000", Seating(game))
    bot, state = make(game, 0, 1), state_after(game, [2, 0])
    played = dict(bot.get_policy(state))
    assert bot.last_search.depth == 1 and bot.last_search.roots == 2
    values = list(bot.last_search.values.values())
    assert values == pytest.approx(blueprint_values(game, blueprint, 2), abs=0.2)
    assert values[1] > values[0] and blueprint(state)[1] + 0.1 < played[1] < 1 - 1e-6


@pytest.mark.parametrize("options", [{}, BUDGET])
def test_last_search_gives_each_actions_value(options):
    game = load("kuhn")
    bot = dls.SearchBot(game, 1, good("kuhn"), seed=1, **options)
    bot.step(state_after(game, [0, 2, 1]))  # It holds the king, and faces a bet.
    assert bot.last_search.values == pytest.approx({0: -1, 1: 2})


def test_a_noisy_value_function_does_no_harm_unless_it_is_trusted():
    game = load("leduc_poker(suit_isomorphism=True)")
    blueprint, known = dls.CFRSolver(game, "cfr_plus").solve(30).average_policy(), {}

    def values(leaf, player):
        key = (*leaf.history(), player)
        if key not in known:
            noise = np.random.default_rng(key).normal(0, 0.5)
            known[key] = [policy_value(leaf, [blueprint, blueprint])[player] + noise]
        return known[key]

    options = {"leaf_values": values, "depth_limit": "round", "iterations": 300}
    before = exploitability(game, blueprint)
    assert exploitability(game, dls.SearchPolicy(game, blueprint, **options)) < before + 0.02
    assert exploitability(game, dls.SearchPolicy(game, blueprint, anchor=0, **options)) > 2 * before
