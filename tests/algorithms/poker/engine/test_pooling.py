import itertools
import pickle

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.pooling import idle_suits
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, build_betting_tree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import hand_strengths

SMALL = Deck(5, 4)


def board_of(*cards):
    return tuple(SMALL.card(rank, suit) for rank, suit in cards)


BOARDS = {
    "rainbow": board_of((0, 0), (1, 1), (2, 2), (4, 3)),
    "one draw": board_of((0, 3), (1, 3), (2, 0), (2, 1)),
    "two draws": board_of((0, 0), (1, 0), (2, 2), (3, 2)),
    "three of a suit": board_of((0, 1), (1, 1), (3, 1), (3, 2)),
    "a river": board_of((0, 3), (1, 3), (2, 0), (2, 1), (4, 0)),
    "a flop": board_of((0, 2), (1, 2), (3, 2)),
}


@pytest.fixture
def pooled_game(small_game):
    def build(name, **options):
        options = {"pool_suits": True, "stack": 150} | options
        return small_game(SMALL.cards_text(BOARDS[name]), size=(5, 4), **options)

    return build


@pytest.mark.parametrize("name", BOARDS)
def test_no_hand_makes_a_flush_in_an_idle_suit_and_some_hand_does_in_any_other(name):
    board = BOARDS[name]
    free = sorted(set(range(SMALL.num_cards)) - set(board))
    flushes = {
        suit
        for rest in itertools.combinations(free, 7 - len(board))
        for suit in range(4)
        if sum(card % 4 == suit for card in (*board, *rest)) >= 5
    }
    assert set(idle_suits(SMALL, board)) == set(range(4)) - flushes


@pytest.mark.parametrize("name", BOARDS)
def test_values_are_those_of_every_real_board_and_hand(name, pooled_game, obvious, random_profile):
    game = pooled_game(name, bets=[1] if len(BOARDS[name]) > 3 else [])
    profile, truth = random_profile(game), obvious(game)
    assert profile.value() == pytest.approx(truth.expected(profile, 0, False), abs=1e-3)
    for player in (0, 1):
        best = truth.expected(profile, player, True)
        assert profile.best_response_value(player) == pytest.approx(best, abs=1e-3)


def test_values_on_a_river_that_another_stands_for(pooled_game, obvious, random_profile):
    game = pooled_game("one draw")
    profile, board = random_profile(game), (*game.board, SMALL.card(4, 2))
    view, node = profile.street(board), game.tree.find("cc/")
    expected = obvious(game).profile_values(profile, 0, node, board, view.reach(node)[1], False)
    held = game.ranges[0] > 0
    assert view.counterfactual_values(node)[0, held] == pytest.approx(expected[held], abs=1e-2)


def test_hands_that_share_a_slot_are_equally_strong_on_every_river(pooled_game):
    game = pooled_game("one draw")
    for river in set(range(SMALL.num_cards)) - set(game.board):
        board = (*game.board, river)
        live, slots = SMALL.live_hands(board), game.runouts.locate(board).slots[0]
        held = live & (game.ranges[0] > 0)
        pairs = set(zip(slots[held], hand_strengths(SMALL, board)[held], strict=True))
        assert len(pairs) == len(set(slots[held])) < held.sum()


def test_a_rainbow_turn_has_a_river_for_each_rank_and_a_hand_for_each_two(spot_game):
    everything = {"board": "2c7dJhKs", "oop": "random", "ip": "random"}
    game = spot_game("monotone turn", everything, pool_suits=True)
    assert len(game.boards(3)[0]) == 13
    assert np.count_nonzero(game.slots(2, 0)[1] >= 0) == 13 * 14 // 2


def test_the_solution_is_nearly_an_equilibrium_of_the_real_ranges(spot_game):
    spot = {"board": "Jh8h4c2d", "stack": 1000, "bets": [0.75], "raises": []}
    real = spot_game("monotone turn", spot)
    solver = RangeSolver(spot_game("monotone turn", spot, pool_suits=True))
    pot = real.tree.states[0].pot
    solver.solve(target=pot * 2e-4)
    played = Profile(Strategy(real, 0), Strategy(real, 1))
    for node in np.flatnonzero(real.tree.kind == DECISION).tolist():
        player = real.tree.player[node]
        for cards in real.boards(real.tree.round[node])[0].tolist():
            played[player].set(node, solver.average[player].get(node, cards), cards)
    assert played.exploitability() < pot * 1e-3


def test_a_gadget_is_averaged_by_the_weight_of_each_hand(pooled_game, small_game):
    alternatives = np.random.default_rng(3).normal(size=SMALL.num_hands)
    plain = pooled_game("rainbow", pool_suits=False)
    game = pooled_game("rainbow", gadget=Gadget("resolve", 1, alternatives))
    alike = (SMALL.hands // 4 == [1, 3]).all(axis=1) & SMALL.live_hands(game.board)
    mean = np.average(alternatives[alike], weights=plain.ranges[1, alike])
    assert game.gadget.alternatives[alike] == pytest.approx(mean)
    assert game.ranges[1, alike] == pytest.approx(plain.ranges[1, alike].mean())


def test_a_copy_pools_the_same_suits(pooled_game):
    game = pooled_game("one draw")
    assert pickle.loads(pickle.dumps(game)).fingerprints() == game.fingerprints()


def test_a_single_idle_suit_leaves_the_ranges_as_they_are(small_game):
    board = Deck(6, 3).cards_text([0, 3, 7, 10])
    pooled, plain = (small_game(board, size=(6, 3), pool_suits=on) for on in (True, False))
    assert np.array_equal(pooled.ranges, plain.ranges)


def test_an_all_in_is_valued_as_on_every_real_river(obvious, random_profile):
    root = Betting.from_spot(pot=100, stack=150, round=2).play(200)
    tree = build_betting_tree(root, ActionAbstraction.of([]))
    ranges = np.random.default_rng(4).random((2, SMALL.num_hands))
    game = RangeGame(tree, BOARDS["one draw"], ranges, deck=SMALL, pool_suits=True)
    profile = random_profile(game)
    assert profile.value() == pytest.approx(obvious(game).expected(profile, 0, False), abs=1e-3)


def test_leaves_and_locks_are_refused(pooled_game):
    def even(tree, deck):
        return LeafTable(np.zeros((len(tree.leaves), 1, deck.num_hands, deck.num_hands)), 1)

    with pytest.raises(InputError, match="a game with leaves"):
        pooled_game("one draw", make_leaves=even)
    with pytest.raises(InputError, match="without pool_suits"):
        RangeSolver(pooled_game("one draw")).lock(0, np.ones((3, SMALL.num_hands)))
