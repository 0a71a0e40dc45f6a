import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import rankdata, wasserstein_distance

from open_spiel_dls.algorithms.poker.abstraction import features
from open_spiel_dls.algorithms.poker.abstraction.boards import board_index
from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.abstraction.building import build_card_abstraction
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import (
    turn_features,
)
from open_spiel_dls.algorithms.poker.abstraction.clustering import cluster, nearest
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.runtime.parallel.chunks import Chunks

DECK = Deck(5, 3)
FULL = features.deck_arrays(FULL_DECK)


def build(threads=1):
    return build_card_abstraction(
        DECK, (12, 10, 8), potential_aware=True, seed=1, chunks=Chunks(threads)
    )


@pytest.fixture(scope="module")
def cards():
    return build()


def cards_of(text):
    return np.array(FULL_DECK.parse_cards(text))


def test_a_full_deck_has_the_known_numbers_of_hands_and_boards():
    index = board_index(FULL_DECK, 4)
    assert np.diff(index.first_row).tolist() == [1, 1755, 16432, 134459]
    assert index.counts[index.rows(3)].sum() == 2_598_960
    assert sorted(np.bincount(hand_classes(FULL_DECK).of_hand)) == [4] * 78 + [6] * 13 + [12] * 78


def test_showdown_ranks_order_hands_as_the_evaluator_does():
    rng = np.random.default_rng(0)
    boards = [rng.permutation(52)[:size] for size in (3, 5) for _ in range(100)]
    for board in [*boards, cards_of("2h3h4h"), cards_of("AhKhQh2h2c"), cards_of("2s5s7s9sJs")]:
        expected = rankdata(hand_strengths(FULL_DECK, board), method="dense") - 1
        assert np.array_equal(features.showdown_ranks(FULL, board), expected)


def test_the_distance_of_turn_features_is_the_earth_movers():
    turn = cards_of("2h7hTcJd")
    strengths, found = features.river_strengths(FULL, turn), turn_features(FULL_DECK, turn, True)
    hands = map(FULL_DECK.parse_hand, ["AhKh", "9s8s", "3c3d", "JsJc", "Qc4d"])
    for a, b in itertools.combinations(hands, 2):
        possible = [strengths[strengths[:, h] <= features.SCALE, h] for h in (a, b)]
        assert [len(each) for each in possible] == [46, 46]
        distance = np.abs(found[a] - found[b]).mean()
        assert distance == pytest.approx(wasserstein_distance(*possible), rel=0.05)


def test_the_distance_of_flop_features_is_close_below_the_nested_earth_movers():
    flop = cards_of("2h7hTc").tolist()
    turns = [np.array([*flop, card]) for card in range(52) if card not in flop]
    quarters = np.stack([features.quantiles(features.river_strengths(FULL, t), 4) for t in turns])
    found = features.flop_features(quarters.copy())
    hands = map(FULL_DECK.parse_hand, ["AhKh", "9s8s", "3c3d", "JsJc", "Qc4d", "4h3h"])
    for a, b in itertools.combinations(hands, 2):
        ground = cdist(*(quarters[quarters[:, h, 0] <= 1023, h] for h in (a, b)), "cityblock") / 4
        nested = ground[linear_sum_assignment(ground)].mean()
        assert 0.8 * nested < np.abs(found[a] - found[b]).mean() <= nested + 1


def test_potential_tells_a_draw_from_a_made_hand_of_the_same_equity():
    turn = cards_of("2h7hTcJd")
    aware, plain = (turn_features(FULL_DECK, turn, each) for each in (True, False))
    draw, made = FULL_DECK.parse_hand("Ah3h"), FULL_DECK.parse_hand("3c3d")
    assert np.abs(plain[made] - plain[draw]).mean() < 30
    assert np.abs(aware[made] - aware[draw]).mean() > 120


def test_the_pruned_search_finds_the_nearest_centroid():
    rng = np.random.default_rng(0)
    points = (rng.integers(900, size=(2000, 1)) + rng.integers(100, size=(2000, 32))).astype("i2")
    for size in (1, 2, 50):
        centroids = cluster(points, size, rng)
        assert len(centroids) == size
        expected = cdist(points, centroids, "cityblock").argmin(axis=1)
        assert np.array_equal(nearest(points, centroids), expected)


def test_clustering_recovers_separate_groups_and_never_repeats_a_centroid():
    rng = np.random.default_rng(0)
    centres = np.repeat([[100], [500], [900]], 32, axis=1).astype("i2")
    points = (np.repeat(centres, 300, axis=0) + rng.integers(-9, 10, (900, 32))).astype("i2")
    assert np.abs(cluster(points, 3, rng) - centres).max() <= 2
    assert np.array_equal(cluster(np.repeat(centres, 5, axis=0), 10, rng), centres)


def test_buckets_ignore_the_names_of_suits_and_the_order_of_the_board(cards):
    rng, symmetries = np.random.default_rng(0), suit_symmetries(DECK)
    for size in (0, 3, 4, 5) * 5:
        board = rng.permutation(DECK.num_cards)[:size]
        for renamed, hands in zip(symmetries.cards, symmetries.hands, strict=True):
            assert np.array_equal(cards.buckets(renamed[board[::-1]])[hands], cards.buckets(board))


def test_tables_and_runouts_agree_with_single_boards(cards):
    tables, rng = bucket_tables(cards), np.random.default_rng(1)
    for _ in range(5):
        board = rng.permutation(DECK.num_cards)[:5]
        for size in (0, 3, 4, 5):
            row, hands = tables.index.find(board[:size])
            assert np.array_equal(tables.buckets[row, hands], cards.buckets(board[:size]))
            assert not cards.buckets(board[:size])[~DECK.live_hands(board[:size])].any()
        runouts = cards.runouts(board[:3])
        assert np.array_equal(runouts.turn[board[3]], cards.buckets(board[:4]))
        assert np.array_equal(runouts.river[board[3], board[4]], cards.buckets(board))
        ranks = rankdata(hand_strengths(DECK, board), method="dense") - 1
        assert np.array_equal(runouts.ranks[board[3], board[4]], ranks)
        assert np.array_equal(tables.ranks[row - tables.index.first_row[3], hands], ranks)


def test_threads_and_pickling_leave_the_abstraction_as_it_is(cards):
    cards.buckets(())
    for other in (build(threads=2), pickle.loads(pickle.dumps(cards))):
        assert other.sizes == (25, 12, 10, 8)
        assert all(map(np.array_equal, other.to_arrays().values(), cards.to_arrays().values()))


@pytest.mark.parametrize("board", [(0,), (0, 0, 1), (0, 1, 15), (-1, 1, 2), range(6)])
def test_an_impossible_board_is_refused(cards, board):
    with pytest.raises(InputError, match="board"):
        cards.buckets(board)
