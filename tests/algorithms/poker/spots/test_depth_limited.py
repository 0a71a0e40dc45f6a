import signal

import numpy as np
import pytest

from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.poker.agents.agent import RangeStrategy
from open_spiel_dls.algorithms.poker.engine.locks import Lock
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.spots import depth_limited
from open_spiel_dls.algorithms.poker.spots.depth_limited import RoundSolver
from open_spiel_dls.algorithms.poker.spots.round_estimate import estimate
from open_spiel_dls.evaluation.true_loss import true_loss
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot

POT = 100
SIZES = ActionAbstraction.of([0.75], [])
SMALL = Deck(ranks=6, suits=3)


def small_spot(board="7c4c2d", stack=250):
    cards = SMALL.parse_cards(board)
    ranks = SMALL.hands // SMALL.suits
    ranges = np.array([1.0 + ranks[:, 0], 1.0 + (ranks[:, 1] > 3)])
    return Spot(SMALL, cards, Betting.from_spot(pot=POT, stack=stack, round=len(cards) - 2), ranges)


def spot_of(board, oop, ip, stack=100):
    cards = FULL_DECK.parse_cards(board)
    ranges = np.array([parse_range(text, FULL_DECK) for text in (oop, ip)])
    betting = Betting.from_spot(pot=POT, stack=stack, round=len(cards) - 2)
    return Spot(FULL_DECK, cards, betting, ranges)


def solved(spot, sizes=SIZES, **options):
    solver = RoundSolver(spot, sizes, threads=1, **options)
    solver.solve(target=POT / 1000)
    return solver


def loss(spot, solver):
    tree, _, view = solver.street()

    def play(betting):
        node = tree.find(betting.line)
        return RangeStrategy(tuple(tree.actions(node)), view.strategy(node))

    return true_loss(spot, play, SIZES, error=0.1, threads=1).percent


def full_solve(spot):
    tree = build_betting_tree(spot.betting, SIZES)
    solver = RangeSolver(RangeGame(tree, spot.board, spot.ranges, deck=spot.deck, threads=1))
    solver.solve(target=POT / 1000)
    return solver


@pytest.fixture(scope="module")
def flop():
    return solved(small_spot())


@pytest.fixture(scope="module")
def turn():
    return solved(small_spot("7c4c2d5h"))


def test_a_flop_has_the_full_solves_value_and_loses_little(flop):
    assert flop.value() == pytest.approx(full_solve(small_spot()).average.value(), abs=POT / 200)
    assert loss(small_spot(), flop) < 0.5


def test_a_turn_has_the_full_solves_value_and_loses_little(turn):
    spot = small_spot("7c4c2d5h")
    assert turn.value() == pytest.approx(full_solve(spot).average.value(), abs=POT / 200)
    assert loss(spot, turn) < 0.3


def test_one_value_a_leaf_offers_no_choice():
    solver = RoundSolver(small_spot(), SIZES, portfolio=Naive())
    solver.solve(2)
    tree, _, view = solver.street()
    assert len(view.strategy(tree.leaves[0], 1)) == 1


def test_rivers_that_are_solved_again_leave_the_whole_turn_hard_to_exploit(turn):
    spot = small_spot("7c4c2d5h")
    game = RangeGame(build_betting_tree(spot.betting, SIZES), spot.board, spot.ranges, deck=SMALL)
    whole, (first, _, _) = RangeSolver(game).average, turn.street()
    rivers = [(*spot.board, card) for card in range(SMALL.num_cards) if card not in spot.board]
    streets = [("", spot.board)]
    streets += [(first.states[leaf].line, river) for leaf in first.leaves for river in rivers]
    for line, board in streets:
        tree, opening, view = turn.street(line, board)
        for node in filter(tree.actions, tree.street_nodes(opening)):
            place = game.tree.find(tree.states[node].line)
            whole[tree.player[node]].set(place, view.strategy(node), board)
    assert Profile(whole[0], whole[1]).exploitability() < POT / 100


def test_a_river_after_a_flop_carries_on_the_ranges_of_both_streets(flop):
    board = SMALL.parse_cards("7c4c2d5h3h")
    first, _, on_flop = flop.street()
    tree, opening, on_turn = flop.street("cc/", board[:4])
    came = on_flop.reach(first.find("cc/")) * SMALL.live_hands(board[:4])
    assert on_turn.reach(opening) == pytest.approx(came, abs=1e-6)
    came = on_turn.reach(tree.parent[tree.find("cc/cc/")]) * SMALL.live_hands(board)
    _, opening, on_river = flop.street("cc/cc/", board)
    assert on_river.reach(opening) == pytest.approx(came)


@pytest.mark.parametrize("before", [7, 12, 14])
def test_saving_and_going_on_on_other_threads_gives_what_one_run_gives(before, monkeypatch):
    monkeypatch.setattr(depth_limited, "BLUEPRINT_ITERATIONS", 12)
    whole, first, second = (RoundSolver(small_spot(), SIZES, threads=n) for n in (1, 1, 3))
    whole.solve(20)
    first.solve(before)
    second.restore(first.state())
    second.solve(20 - before)
    assert second.iterations == 20
    assert np.array_equal(second.street()[2].strategy(0), whole.street()[2].strategy(0))
    with pytest.raises(InputError, match="not of this game"):
        RoundSolver(small_spot(stack=60), SIZES).restore(first.state())


def test_a_bluff_catcher_that_is_locked_to_fold_loses_every_pot():
    spot, all_in_only = spot_of("KdKc4s4h", "KhKs,32s", "QQ"), ActionAbstraction.of([], [])
    folds = np.array([[1.0], [0.0]]) * np.ones(FULL_DECK.num_hands)
    solver = solved(spot, all_in_only, locks=[Lock("r150", spot.board, folds)])
    assert solver.value() == pytest.approx(POT / 2, abs=0.2)


def test_a_card_that_blocks_a_whole_range_is_never_dealt():
    spot = spot_of("Ks7d2c", "AhAd", "KhKd")
    assert solved(spot).value() == pytest.approx(full_solve(spot).average.value(), abs=POT / 200)


def test_ctrl_c_in_the_blueprint_leaves_an_answer():
    def interrupt(stage, done, total):
        if (stage, done) == ("making a blueprint", 3):
            signal.raise_signal(signal.SIGINT)

    solver = RoundSolver(small_spot(), SIZES)
    report = solver.solve(target=0.1, progress=interrupt, interruptible=True)
    assert (report.interrupted, report.iterations) == (True, 3)
    assert report.exploitability == solver.exploitability() > 0


def test_faults_are_named_before_any_work(flop):
    spot, anything = small_spot(), np.ones((3, SMALL.num_hands))
    with pytest.raises(InputError, match="not a decision on the flop"):
        RoundSolver(spot, SIZES, locks=[Lock("cc/", (*spot.board, 1), anything)])
    with pytest.raises(InputError, match="shape"):
        RoundSolver(spot, SIZES, locks=[Lock("", spot.board, anything[:1])])
    with pytest.raises(InputError, match="flop or the turn"):
        estimate(small_spot("7c4c2d5h3h"), SIZES)
    with pytest.raises(InputError, match="needs a limit"):
        flop.solve()
    with pytest.raises(InputError, match="a further card"):
        flop.street("cc/")
    with pytest.raises(InputError, match="not in the tree"):
        flop.street("r77c/", SMALL.parse_cards("7c4c2d5h"))
    wide = spot_of("Ks7s2s", "22+,A2+,K2+,Q2+", "22+,A2+,K2+,Q2+", stack=10**6)
    with pytest.raises(TooLargeError):
        RoundSolver(wide, ActionAbstraction.of([0.2, 0.5, 1], [0.5, 1, 2]))
