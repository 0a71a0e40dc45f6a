import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError

MERGED = {"board": "", "size": (3, 4), "rounds": 2, "blind": True}


def test_what_is_set_on_one_board_is_read_on_its_suit_twins(small_game):
    game = small_game(**MERGED)
    game = RangeGame(game.tree, (), np.ones_like(game.ranges), deck=game.deck)
    deck, node, strategy = game.deck, game.tree.find("cc/"), Strategy(game, 0)
    hearts = (deck.hands % 4 == 2).all(axis=1)
    strategy.set(node, [hearts, ~hearts, 0 * hearts], deck.parse_cards("2h3d3s"))
    found = strategy.get(node, deck.parse_cards("3h2c3d"))
    assert found[:, deck.parse_hand("4c3c")].tolist() == [1, 0, 0]
    assert found[:, deck.parse_hand("4h2h")].tolist() == [0, 1, 0]
    assert strategy.get(node, deck.parse_cards("2h3h4h")) == pytest.approx(1 / 3)


def test_slots_name_the_columns_of_get_all(small_game, random_profile):
    game = small_game(**MERGED)
    strategy, node = random_profile(game)[0], game.tree.find("cc/")
    (boards, _), (board_of, hand_of), table = (
        game.boards(1),
        game.slots(1, 0),
        strategy.get_all(node),
    )
    for slot in np.flatnonzero(hand_of >= 0):
        found = strategy.get(node, boards[board_of[slot]])[:, hand_of[slot]]
        assert table[:, slot] == pytest.approx(found, abs=1e-6)


def test_probabilities_that_split_merged_suits_are_refused(small_game):
    game = small_game(**MERGED)
    shape = Strategy(game, 1).get(0).shape
    with pytest.raises(InputError, match="merge_suits=False"):
        Strategy(game, 1).set(0, np.random.default_rng(0).random(shape))
    with pytest.raises(InputError, match="negative or not a number"):
        Strategy(game, 1).set(0, np.full(shape, np.nan))
    with pytest.raises(InputError, match="not a decision of player 0"):
        Strategy(game, 0).get(0)


def test_a_subtree_is_copied_between_trees(small_game, random_profile):
    source = random_profile(small_game(**MERGED, stack=450))[0]
    game = small_game(**MERGED)
    strategy, board = Strategy(game, 0), game.deck.parse_cards("2c3d4d")
    node, source_node = game.tree.find("cc/"), source.game.tree.find("cc/")
    strategy.copy_subtree(node, source, source_node)
    assert strategy.get(node, board) == pytest.approx(source.get(source_node, board))
    with pytest.raises(InputError, match="differ in shape"):
        strategy.copy_subtree(node, source, 0)


def test_a_strategy_is_saved_and_loaded(small_game, random_profile, tmp_path):
    game = small_game(**MERGED)
    strategy = random_profile(game)[1]
    strategy.save(tmp_path / "strategy")
    assert (Strategy.load(tmp_path / "strategy", game, 1).table == strategy.table).all()
    with pytest.raises(InputError, match="made with player=1"):
        Strategy.load(tmp_path / "strategy", game, 0)


def test_the_stored_sample_still_opens(spot_game, stored):
    game = spot_game("nuts or air against a bluff catcher")
    strategy = Strategy.load(stored / "range_strategy.safetensors", game, 0)
    bets = strategy.get(0)[1, [game.deck.parse_hand(hand) for hand in ("AcAd", "JcJd")]]
    assert bets == pytest.approx([1, 0.5], abs=0.02)
