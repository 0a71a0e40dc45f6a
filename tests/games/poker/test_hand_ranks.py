import numba
import numpy as np
import pytest
from phevaluator import evaluate_cards

from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import (
    BLOCKED,
    CLASS_SHIFT,
    card_bits,
    cards_strength,
    class_name,
    hand_strengths,
    strength,
)


@numba.njit
def all_five_card_strengths(bits):
    return [
        strength(bits[a] | bits[b] | bits[c] | bits[d] | bits[e])
        for a in range(52)
        for b in range(a)
        for c in range(b)
        for d in range(c)
        for e in range(d)
    ]


def test_five_card_hands_have_the_known_counts():
    strengths = np.array(all_five_card_strengths(card_bits(FULL_DECK)))
    known = [1302540, 1098240, 123552, 54912, 10200, 5108, 3744, 624, 40]
    assert np.bincount(strengths >> CLASS_SHIFT).tolist() == known
    assert len(np.unique(strengths)) == 7462


@pytest.mark.parametrize("size", [5, 6, 7])
def test_hands_are_ordered_as_phevaluator_orders_them(size):
    generator = np.random.default_rng(size)
    ours, theirs = [], []
    # Small decks make the rare classes common.
    for deck in (FULL_DECK, Deck(5, 4), Deck(13, 2), Deck(13, 1), Deck(7, 3)):
        for cards in generator.random((8000, deck.num_cards)).argsort()[:, :size].tolist():
            ours.append(cards_strength(deck, cards))
            theirs.append(-evaluate_cards(*map(deck.card_text, cards)))
    places = [np.unique(values, return_inverse=True)[1] for values in (ours, theirs)]
    assert (places[0] == places[1]).all()


def strengths_of(board, *hands):
    strengths = hand_strengths(FULL_DECK, FULL_DECK.parse_cards(board))
    return [strengths[FULL_DECK.parse_hand(hand)] for hand in hands]


def test_the_wheel_beats_kings():
    wheel, kings, blocked = strengths_of("3c4h5s9dJc", "As2d", "KhKc", "Jc2d")
    assert wheel > kings > blocked == BLOCKED
    assert class_name(wheel) == "straight"


def test_two_pair_on_the_board_with_an_ace_each_splits():
    first, second = strengths_of("Jd7hJcKhKs", "Ah8h", "AsQc")
    assert first == second
