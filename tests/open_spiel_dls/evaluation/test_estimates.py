import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.policy import TabularPolicy
from scipy import stats
from threadpoolctl import threadpool_limits

import open_spiel_dls as dls
from open_spiel_dls.evaluation import match
from open_spiel_dls.evaluation.estimates import aivat_chips, by_deal
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.evaluation.players import Seating, make_players
from open_spiel_dls.evaluation.table import Table

# Whoever goes on loses 1, but wins 100 once in 30 times.
LOTTERY = """EFG 2 R "" { "A" "B" } ""
p "" 1 1 "" { "stop" "go" } 0
t "" 1 "" { 0 0 }
c "" 1 "" { "win" 1/30 "lose" 29/30 } 0
t "" 2 "" { 100 -100 }
t "" 3 "" { -1 1 }
"""
GAMES = {
    "leduc": lambda: pyspiel.load_game("leduc_poker"),
    "nearly always won": lambda: pyspiel.load_game("nim(pile_sizes=2;2)"),
    "lottery": lambda: pyspiel.load_efg_game(LOTTERY),
}


def leaning(game, action):
    policy = TabularPolicy(game)
    rows = policy.action_probability_array
    rows[:, action] *= 30
    rows /= rows.sum(axis=1, keepdims=True)
    return policy


def coverage(table, pool, hands, holds, tries=300):
    """Matches are drawn from a pool of deals, since playing each would take minutes."""
    rng, held = np.random.default_rng(hands), []
    for _ in range(tries):
        drawn = (2 * rng.integers(len(pool) // 2, size=(hands // 2, 1)) + [0, 1]).ravel()
        arrays = {name: array[drawn] for name, array in vars(pool).items() if name != "lines"}
        held.append(holds(match._result(table, HandRecords(**arrays, lines=[""] * hands), 0, 0)))
    return np.mean(held, axis=0)


def t_width(chips):
    return np.diff(stats.ttest_1samp(by_deal(chips), 0).confidence_interval())[0] / 2


@pytest.mark.parametrize("name", GAMES)
def test_intervals_hold_the_exact_value_95_times_in_100_and_end_near_students(name):
    game = GAMES[name]()
    first, second = leaning(game, 1), leaning(game, 0)
    start = game.new_initial_state()
    exact = (policy_value(start, [first, second])[0] + policy_value(start, [second, first])[1]) / 2
    table = Table(game, make_players([first, second], Seating(game)), ("a", "b"), 0)
    pool = table.play(range(6000))
    for hands in (4, 20, 200):
        held = coverage(table, pool, hands, lambda r: abs(r.mean_return - exact) <= r.return_ci95)
        assert held > 0.93
    assert 1 <= match._result(table, pool, 0, 0).return_ci95 / t_width(pool.chips) < 1.15


@threadpool_limits.wrap(limits=1)
def test_so_do_those_of_aivat_and_of_raw_chips(exact, quirky):
    game = pyspiel.load_game("nlfh(ranks=4,suits=2,stack=1000,bets=[1])")
    agents = quirky(game, 1), quirky(game, 2)
    truth, table = exact(game).first_players_mbb(*agents), Table(game, agents, ("a", "b"), 0)
    pool = table.play(range(1000))

    def holds(r):
        return abs(r.mbb_per_game - truth) <= r.ci95, abs(r.raw_mbb_per_game - truth) <= r.raw_ci95

    for hands in (4, 20):
        assert coverage(table, pool, hands, holds).min() > 0.93
    assert 1 <= match._result(table, pool, 0, 0).ci95 / t_width(10 * aivat_chips(pool)) < 1.15


def test_games_that_are_all_won_leave_clopper_and_pearsons_doubt():
    game = pyspiel.load_game("kuhn_poker")
    passes, bets = TabularPolicy(game), TabularPolicy(game)
    passes.action_probability_array[:], bets.action_probability_array[:] = np.eye(2)
    result = dls.play_match(game, [bets, passes], hands=4, workers=1)
    chance_of_losing_2 = 1 - stats.binomtest(2, 2).proportion_ci().low
    assert (result.mean_return, result.return_ci95) == (1, pytest.approx(3 * chance_of_losing_2))
