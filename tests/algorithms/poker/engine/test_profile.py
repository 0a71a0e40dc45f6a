import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import best_response

from open_spiel_dls.algorithms.poker.agents.range_policy import RangePolicy
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import DECISION, build_betting_tree

GAMES = {
    "river": {"board": "2c3d5c7c7d", "size": (8, 4), "bets": (0.3, 0.6, 1, 2)},
    "river with merged suits": {"board": "2c3c5c7c8c", "size": (7, 4), "blind": True},
    "turn in many chunks": {"board": "2c3d5c7c", "bets": (0.5, 1), "stack": 2000},
    "turn with merged suits": {"board": "2c2d4c4d", "size": (4, 4), "blind": True},
    "flop": {"board": "2c3d5c"},
    "flop with merged suits": {"board": "2c3c4c", "size": (3, 4), "blind": True},
    "flop hold'em": {"board": "", "size": (5, 2), "rounds": 2},
    "flop hold'em with merged suits": {"board": "", "size": (3, 4), "rounds": 2, "blind": True},
    "only an all-in is left": {"board": "", "size": (3, 3), "rounds": 2, "after": (400,)},
    "four rounds": {"board": "", "size": (3, 3), "blind": True, "stack": 200, "bets": ()},
}


@pytest.mark.parametrize("name", GAMES)
def test_values_and_best_responses_match_the_definition(name, small_game, random_profile, obvious):
    game = small_game(**GAMES[name])
    profile, slow = random_profile(game), obvious(game)
    assert profile.value() == pytest.approx(slow.expected(profile, 0, False), abs=2e-3)
    best = slow.expected(profile, 1, True)
    assert profile.best_response_value(1) == pytest.approx(best, abs=2e-3)
    assert -Profile(profile[0], profile.best_response(1)).value() == pytest.approx(best, abs=2e-3)


@pytest.mark.parametrize("best", [False, True])
@pytest.mark.parametrize("board", ["2c3c4c", "4c2c3c3s", "2c3c4c4h2s"])
def test_a_view_gives_each_nodes_values(board, best, small_game, random_profile, obvious):
    game = small_game(**GAMES["flop with merged suits"])
    profile, slow, board = random_profile(game), obvious(game), game.deck.parse_cards(board)
    view = profile.street(board, best_response=best)
    for node in view.nodes[::3]:
        reach = view.reach(node)
        for player in (0, 1):
            opposing, held = reach[1 - player], reach[player] > 0
            values = slow.profile_values(profile, player, node, board, opposing, best)[held]
            met = (slow.meeting(board) @ opposing)[held]
            margin = (slow.margins(board) @ opposing)[held]
            assert view.counterfactual_values(node)[player, held] / met == pytest.approx(
                values / met, abs=0.1
            )
            assert view.values(node)[player, held] == pytest.approx(values / met, abs=0.1)
            assert view.equity(node)[player, held] == pytest.approx(
                0.5 + margin / met / 2, abs=1e-4
            )


def test_reach_is_the_range_times_the_players_own_choices(small_game, random_profile):
    game = small_game("2c3d5c7c")
    profile, tree = random_profile(game), game.tree
    board = game.deck.parse_cards("2c3d5c7c4d")
    expected = game.ranges * game.deck.live_hands(board)
    expected[0] *= profile[0].get(0)[0] * profile[0].get(tree.find("cc/"), board)[1]
    expected[1] *= profile[1].get(tree.find("c"))[0]
    node = tree.children(tree.find("cc/"))[1]
    assert profile.street(board).reach(node) == pytest.approx(expected)


def test_a_new_solve_from_a_views_ranges_has_the_views_values(small_game):
    game = small_game("2c3d5c7c", bets=())
    solver = RangeSolver(game)
    solver.solve(30)
    board, node = game.deck.parse_cards("2c3d5c7c4d"), game.tree.find("cc/")
    view = solver.average.street(board)
    tree = build_betting_tree(game.tree.states[node], ActionAbstraction.of([]))
    river = RangeGame(tree, board, view.reach(node), deck=game.deck)
    profile = Profile(Strategy(river, 0), Strategy(river, 1))
    for below in np.flatnonzero(tree.kind == DECISION):
        above = game.tree.find(tree.states[below].line)
        profile[tree.player[below]].set(below, view.strategy(above))
    held = river.ranges > 0
    assert profile.street().values(0)[held] == pytest.approx(view.values(node)[held], abs=1e-3)


def test_exploitability_equals_openspiels_on_a_reduced_deck():
    game = pyspiel.load_game("nlfh(ranks=7,suits=1,stack=300,bets=[])")
    tree = build_betting_tree(game.start, game.abstraction)
    solver = RangeSolver(RangeGame(tree, (), np.ones((2, game.deck.num_hands)), deck=game.deck))
    solver.solve(5)
    policy, root = RangePolicy(game, *solver.average), game.new_initial_state()
    gains = [best_response.BestResponsePolicy(game, p, policy).value(root) for p in (0, 1)]
    assert sum(gains) > 1
    assert solver.average.exploitability() == pytest.approx(sum(gains) / 2, abs=1e-4)


def test_the_exported_policy_tells_the_turn_card_from_the_flops():
    game = pyspiel.load_game("hunl(ranks=5,suits=2,stack=400,bets=[])")
    tree = build_betting_tree(game.start, game.abstraction)
    strategy = Strategy(RangeGame(tree, (), np.ones((2, 45)), deck=game.deck), 0)
    strategy.set(tree.find("cc/cc/"), np.repeat([[0.0], [1.0]], 45, axis=1), (4, 6, 9, 0))
    state = game.new_initial_state()
    for action in (1, 2, 3, 5, 1, 1, 9, 4, 6, 1, 1, 0):
        state.apply_action(action)
    assert RangePolicy(game, strategy).action_probabilities(state) == {1: 0, 400: 1}


def test_a_hand_that_no_opposing_hand_can_meet_gets_finite_numbers(spot_game):
    game = spot_game("monotone turn", {"oop": "AsKs,QQ", "ip": "AsAd,AsAc"})
    solver = RangeSolver(game)
    assert np.isfinite(solver.solve(50, target=1e-3).exploitability)
    view = solver.average.street()
    for node in view.nodes:
        assert np.isfinite([view.values(node), view.equity(node), view.reach(node)]).all()
    assert np.isfinite(view.strategy(0)).all()
    assert view.values(0)[0, game.deck.parse_hand("AsKs")] == 0


def test_a_runout_that_blocks_a_whole_range_gets_finite_numbers(spot_game):
    solver = RangeSolver(spot_game("monotone turn", {"oop": "AsKs"}))
    solver.solve(10)
    view = solver.average.street(solver.game.deck.parse_cards("JhTh4h2hAs"))
    node = view.nodes[0]
    assert not np.any([view.values(node), view.equity(node), view.reach(node)[[0, 0]]])
    assert np.isfinite(view.strategy(node)).all()


@pytest.mark.parametrize("board", ["2c3d5c", "2c3d7c5c", "2c3d5c4d4c", (0, 3, 6, 10, 10)])
def test_a_board_that_the_game_cannot_reach_is_refused(board, small_game, random_profile):
    game = small_game("2c3d5c7c")
    with pytest.raises(InputError, match="the board"):
        random_profile(game).street(
            game.deck.parse_cards(board) if isinstance(board, str) else board
        )
