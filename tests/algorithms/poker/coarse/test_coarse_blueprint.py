import numpy as np
import pytest

from open_spiel_dls.algorithms.bias import LEANINGS
from open_spiel_dls.algorithms.poker.coarse.blueprint import CoarseBlueprint
from open_spiel_dls.algorithms.poker.coarse.classes import BUCKETS, NO_CLASS, hand_groups, next_card
from open_spiel_dls.algorithms.poker.coarse.leaf_values import leaf_chips, leaning
from open_spiel_dls.algorithms.poker.coarse.sizes import ThinnedSizes
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import hand_bits, hand_strengths
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.spot import Spot


@pytest.mark.parametrize("cards", ["Ks7d2c9h", "Ks7s2c2d", "Ks7s2s9h", "Ks7s2s9s", "Ks7s2c9h3s"])
def test_a_class_has_one_strength_and_its_hands_mean_equity(cards):
    board = FULL_DECK.parse_cards(cards)
    live = FULL_DECK.live_hands(board)
    classes, card = next_card(FULL_DECK, board, np.array([live, live], np.float64))
    assert np.array_equal(classes[0] != NO_CLASS, live)
    members = (classes[0] == np.arange(classes[0].max() + 1)[:, None]).astype(np.float32)
    members /= members.sum(axis=1, keepdims=True)
    exact = members @ showdown_table(FULL_DECK, board) @ members.T
    ours = card.meetings[0].net_equity.reshape(len(exact), -1)[:, : len(exact)].T
    # A class's chance to hold a river card is taken over all its hands, whatever they meet.
    assert np.abs(ours - exact).max() < 0.02 and np.abs(ours - exact).mean() < 1e-3
    assert card.rivers[0].buckets.max() == BUCKETS - 1
    if len(board) == 5:
        pairs = np.column_stack([classes[0], hand_strengths(FULL_DECK, board)])[live]
        assert len(np.unique(pairs, axis=0)) == len(exact)


@pytest.mark.parametrize("cards", ["7c4c2c", "7c4c2d5c"])
def test_leaves_are_worth_what_the_exact_engine_gives_the_same_play(cards):
    """Untrained, the blueprint is uniform, so both engines can be given the same strategies."""
    deck, sizes = Deck(ranks=6, suits=3), ActionAbstraction.of([0.75], [])
    board = deck.parse_cards(cards)
    betting = Betting.from_spot(pot=100, stack=200, round=len(board) - 2)
    spot = Spot(deck, board, betting, np.ones((2, deck.num_hands)))
    blueprint = CoarseBlueprint(spot, sizes, suit_symmetries(deck, board), threads=1)
    for table in (*blueprint.average[0], *blueprint.average[1]):
        table[:] = 1
    folding = leaning(blueprint, 1, LEANINGS["fold"], 10)
    groups = hand_groups(spot)
    chips = leaf_chips(blueprint, groups, [[blueprint.average[0]], [blueprint.average[1], folding]])

    tree = blueprint.tree
    profile = RangeSolver(RangeGame(tree, board, spot.ranges, deck=deck)).average
    for node in tree.decisions(1, betting.round + 1):
        weights = np.where(np.array(tree.actions(node)) == 0, 10, 1)[:, None]
        profile[1].set_all(node, weights * np.ones_like(profile[1].get_all(node)))
    live = deck.live_hands(board)
    meet = (hand_bits(deck)[:, None] & hand_bits(deck) == 0) & live
    for leaf, opening in enumerate(tree.openings(betting.round + 1)):
        ours = (chips[leaf, 0, 1][np.ix_(groups, groups)] * meet).sum(axis=1) / meet.sum(axis=1)
        exact = profile.street().values(tree.parent[opening])[0]
        assert (
            np.abs(ours - exact)[live].mean()
            < 1
            < np.abs(chips[leaf, 0, 1] - chips[leaf, 0, 0]).mean()
        )


def test_thinning_keeps_the_first_round_and_stays_within_the_later_sizes():
    sizes = ActionAbstraction.of([0.1, 0.2, 0.25, 0.33], [1, 2], max_raises=2)
    tree = build_betting_tree(
        Betting.from_spot(pot=100, stack=900, round=1), ThinnedSizes(sizes, 1)
    )
    for node in (*tree.decisions(0), *tree.decisions(1)):
        offered, kept = sizes.actions(tree.states[node]), tree.actions(node)
        if tree.round[node] == 1:
            assert kept == offered
        assert len(kept) <= len(offered) and set(kept) <= set(offered)
    assert len(tree.actions(tree.find("cc/cc/"))) == 2
