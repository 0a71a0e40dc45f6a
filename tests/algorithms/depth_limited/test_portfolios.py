"""A user's own portfolios, and slips in what a user hands to search."""

import pyspiel
import pytest

import open_spiel_dls as dls
from tests.algorithms.small_games import FunctionPolicy, Pennies, good, load

UNIFORM = pyspiel.UniformPolicy()
PURE = [FunctionPolicy(load("rps_plus"), lambda state, a=a: {a: 1.0}) for a in range(3)]


class Listed(dls.Portfolio):
    def known(self, game, seat, blueprint):
        return [blueprint, *PURE]


class Offered(dls.Portfolio):
    def extend(self, subgame, iterations, deadline):
        for policy in PURE:
            assert subgame.offer(subgame.choosers[0], policy)


class Responding(dls.Portfolio):
    needs_tree = True

    def extend(self, subgame, iterations, deadline):
        opponent = subgame.choosers[0]
        while subgame.offer(opponent, subgame.best_response(subgame.solve(iterations), opponent)):
            pass


@pytest.mark.parametrize(
    "portfolio", [Listed(), Offered(), Responding()], ids=lambda each: type(each).__name__
)
def test_a_users_portfolio_of_all_three_replies_finds_the_equilibrium_of_rps_plus(portfolio):
    game = load("rps_plus")
    policy = dls.SearchPolicy(game, good("rps_plus"), depth_limit=1, portfolio=portfolio)
    found = policy.action_probabilities(game.new_initial_state())
    assert list(found.values()) == pytest.approx([0.4, 0.4, 0.2], abs=0.01)


def test_the_searcher_is_offered_nothing_without_both_players():
    class ForTheSearcher(dls.Portfolio):
        def extend(self, subgame, iterations, deadline):
            subgame.offer(1 - subgame.choosers[0], UNIFORM)

    with pytest.raises(dls.InputError, match="give both_players=True"):
        dls.DepthLimitedSolver(load("rps_plus"), UNIFORM, 1, portfolio=ForTheSearcher())


@pytest.mark.parametrize(
    ("blueprint", "options", "way_out"),
    [
        (None, {}, r"pyspiel.UniformPolicy\(\)"),
        (pyspiel.UniformPolicy, {}, "an instance of UniformPolicy"),
        (dls.CFRSolver(load("kuhn")), {}, r"average_policy\(\)"),
        (len, {}, r"action_probabilities\(state\)"),
        (UNIFORM, {"portfolio": dls.Biased}, r"an instance, Biased\(\)"),
        (UNIFORM, {"safety": dls.Safety}, r"an instance, Safety\(\)"),
        (UNIFORM, {"time_limit": 1}, "did you mean seconds"),
    ],
)
def test_a_slip_is_answered_with_what_to_write(blueprint, options, way_out):
    with pytest.raises(dls.InputError, match=way_out):
        dls.SearchBot(load("kuhn"), 0, blueprint, **options)


def test_a_game_whose_returns_belie_its_type_is_refused_before_sampled_search():
    with pytest.raises(dls.InputError, match="do not add up to 6"):
        dls.SearchBot(Pennies(leak=1), 0, UNIFORM, roots=4)


def test_a_portfolio_that_responds_without_the_tree_is_told_to_ask_for_it():
    class Responding(dls.Portfolio):
        def extend(self, subgame, iterations, deadline):
            subgame.best_response(subgame.solve(iterations), subgame.choosers[0])

    game, options = pyspiel.load_game("phantom_ttt"), {"max_nodes": 500, "iterations": 5}
    bot = dls.SearchBot(game, 0, pyspiel.UniformPolicy(), portfolio=Responding(), **options)
    with pytest.raises(dls.InputError, match="needs_tree"):
        bot.step(game.new_initial_state())
