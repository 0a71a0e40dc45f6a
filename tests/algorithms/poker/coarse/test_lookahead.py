import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.agents.agent import RangeStrategy
from open_spiel_dls.algorithms.poker.coarse.lookahead import Lookahead
from open_spiel_dls.algorithms.poker.coarse.turn_buckets import Resolution, turn_buckets
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.evaluation.true_loss import true_loss
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.spot import Spot

DECK = Deck(7, 3)
RESOLUTION = Resolution(32, 3, 12)


class NoAllIns(ActionAbstraction):
    def actions(self, betting):
        actions, passive = super().actions(betting), betting.passive_actions()
        return actions[: max(len(passive) + 1, len(actions) - 1)]


def solved(spot, sizes, threads=1, iterations=200):
    tree = build_betting_tree(spot.betting, sizes, last_round=1)
    cards, leaves = (
        turn_buckets(DECK, spot.board, RESOLUTION),
        [tree.states[n] for n in tree.leaves],
    )
    lookahead = Lookahead(DECK, cards, leaves, sizes, threads)
    game = RangeGame(tree, spot.board, spot.ranges, deck=DECK, leaves=lookahead.table())
    solver = RangeSolver(game)
    solver.solve(iterations)
    return tree, solver.average, lookahead


def spot_on(board, stack):
    low, high = (DECK.hands // DECK.suits).T
    ranges = np.array([0.2 + (high > 3), 1 + 3 * (low == high)]) * DECK.live_hands(board)
    return Spot(DECK, board, Betting.from_spot(pot=200, stack=stack, round=1), ranges)


@pytest.mark.parametrize(("board", "stack"), [((0, 7, 17), 2000), ((3, 9, 18), 300)])
def test_the_flop_is_played_and_valued_about_as_a_full_solve_does(board, stack):
    spot, sizes = spot_on(board, stack), NoAllIns((((0.75,),),), max_raises=1)
    tree, profile, _ = solved(spot, sizes)
    view = profile.street()

    def play(betting):
        node = tree.find(betting.line)
        return RangeStrategy(tuple(tree.actions(node)), view.strategy(node))

    assert true_loss(spot, play, sizes, error=0.1, threads=1).percent < 1
    whole = RangeGame(build_betting_tree(spot.betting, sizes), board, spot.ranges, deck=DECK)
    exact = RangeSolver(whole)
    exact.solve(target=0.2)
    assert profile.value() == pytest.approx(exact.average.value(), abs=0.02 * 200)


def test_values_after_each_turn_add_up_to_those_at_the_leaf():
    spot = spot_on((0, 7, 17), 2000)
    tree, profile, lookahead = solved(spot, NoAllIns((((0.75,),),), max_raises=1))
    cards = np.setdiff1d(range(DECK.num_cards), spot.board)
    at_leaf = profile.street().values(tree.leaves[0])
    mean = sum(lookahead.values_after(0, card) for card in cards) / (len(cards) - 2)
    assert np.abs(at_leaf).max() > 100
    assert np.abs(mean - at_leaf)[spot.ranges > 0].mean() < 4


def test_threads_change_nothing_with_several_panels_of_leaves():
    spot, sizes = spot_on((0, 3, 17), 9000), NoAllIns((((0.3, 0.6, 1), (1,), (1,), ()),))
    (tree, one, _), (_, two, _) = (solved(spot, sizes, threads, 5) for threads in (1, 2))
    assert len(tree.leaves) > 16
    assert np.array_equal(one[0].table, two[0].table)


@pytest.mark.parametrize("board", ["Ks7d2c", "9h8h4h", "QcQd5c"])
def test_buckets_keep_each_hands_equity_on_every_turn(board):
    flop = FULL_DECK.parse_cards(board)
    found = turn_buckets(FULL_DECK, flop, RESOLUTION)
    for card in FULL_DECK.parse_cards("As6h3d"):
        live = FULL_DECK.live_hands((*flop, card))
        exact = showdown_table(FULL_DECK, (*flop, card)).sum(axis=1)[live] / (46 * 45 / 2)
        buckets = found.buckets[card][live]
        equities = found.net_equity[found.turn_of_card[card]][buckets][:, buckets].mean(axis=1)
        assert np.abs(equities - exact).mean() < exact.std() / 6
        assert (found.buckets[card][~live] == RESOLUTION.turn_buckets).all()
