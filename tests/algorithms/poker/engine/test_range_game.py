import tracemalloc

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, estimate_bytes
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree

EVERY_HAND = np.ones((2, 1326))


def tree_from_the_blinds(rounds, bets, **options):
    root = Betting.from_blinds(stack=1000, small_blind=50, big_blind=100, num_rounds=rounds)
    return build_betting_tree(root, ActionAbstraction.of(bets), **options)


def test_a_full_deck_has_the_known_numbers_of_distinct_hands_and_flops():
    game = RangeGame(tree_from_the_blinds(2, []), (), EVERY_HAND)
    flops, counts = game.boards(1)
    assert (len(flops), counts.sum()) == (1755, 22100)
    assert [np.count_nonzero(game.slots(round, 0)[1] >= 0) for round in (0, 1)] == [169, 1_286_792]


def test_all_in_is_offered_beside_a_small_bet(spot_game):
    tree = spot_game("short stacks on the flop").tree
    assert tree.actions(0) == [1, 500 + 270, 500 + 500]


def test_hands_that_differ_only_by_an_idle_suit_share_one_strategy(spot_game):
    game = spot_game("short stacks on the flop", {"board": "JhTh4h", "oop": "AJs,QQ,76s"})
    solver = RangeSolver(game)
    solver.solve(10)
    hands = [game.deck.parse_hand(hand) for hand in ("AcJc", "AdJd", "AsJs")]
    clubs, diamonds, spades = solver.average[0].get(0)[:, hands].T.tolist()
    assert clubs == diamonds == spades != [1 / 3] * 3


def test_suits_that_a_range_tells_apart_are_not_merged(spot_game):
    blind = spot_game("monotone turn")
    telling = spot_game("monotone turn", {"oop": "QQ+,AsKs"})
    assert [len(game.boards(3)[0]) for game in (blind, telling)] == [9 + 13, 9 + 13 + 13]


def test_merging_suits_changes_no_value(spot_game):
    solvers = [RangeSolver(spot_game("monotone turn", merge_suits=on)) for on in (True, False)]
    reports = [solver.solve(target=0.2) for solver in solvers]
    assert solvers[0].game.table_bytes(0) < solvers[1].game.table_bytes(0) / 2
    assert max(report.exploitability for report in reports) <= 0.2
    assert solvers[0].average.value() == pytest.approx(solvers[1].average.value(), abs=0.2)


def test_a_tree_too_large_for_memory_is_refused_before_any_is_taken():
    tree = tree_from_the_blinds(4, [0.5, 1])
    tracemalloc.start()
    with pytest.raises(TooLargeError, match=r"needs about [\d.]+ [GT]B.*fewer bet sizes"):
        RangeGame(tree, (), EVERY_HAND)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize("board", ["Td9d6h", "JhTh4h"])
def test_the_estimate_is_close_to_the_memory_taken(board, spot_game):
    RangeSolver(spot_game("monotone turn")).solve(1)
    tracemalloc.start()
    solver = RangeSolver(spot_game("short stacks on the flop", {"board": board}))
    solver.solve(1)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    game = solver.game
    assert estimate_bytes(game.tree, game.board, game.ranges) == pytest.approx(taken, rel=0.15)


def test_a_tree_with_leaves_needs_their_values():
    with pytest.raises(InputError, match="LeafTable"):
        RangeGame(tree_from_the_blinds(4, [1], last_round=0), (), EVERY_HAND)
    with pytest.raises(InputError, match="root's round"):
        RangeGame(tree_from_the_blinds(4, [1], last_round=1), (), EVERY_HAND)
