import itertools

import numpy as np
import pytest

from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries
from open_spiel_dls.games.poker.ranges import parse_range


def test_there_are_169_starting_hands():
    assert len(set(suit_symmetries(FULL_DECK).canonical_hands())) == 169


def test_flops_and_turns_have_waughs_counts():
    symmetries = suit_symmetries(FULL_DECK)
    flops = canonical_deals(FULL_DECK, symmetries, (), 3)
    assert (len(flops.canonical), flops.multiplicity.sum()) == (1755, 22100)
    hands = turns = 0
    for flop in flops.canonical:
        kept = symmetries.keeping_cards(flop)
        hands += len(np.unique(kept.canonical_hands()[FULL_DECK.live_hands(flop)]))
        turns += len(canonical_deals(FULL_DECK, kept, flop, 1).canonical)
    assert (hands, turns) == (1286792, 63193)


def test_suit_blind_ranges_merge_the_suits_that_a_monotone_flop_lacks():
    board = FULL_DECK.parse_cards("JhTh4h")
    classes = suit_symmetries(FULL_DECK, board, [parse_range("AJs+,22+")]).canonical_hands()
    clubs, diamonds, spades, hearts = (
        classes[FULL_DECK.parse_hand(hand)] for hand in ("AcJc", "AdJd", "AsJs", "AhJh")
    )
    assert clubs == diamonds == spades != hearts


def test_a_range_that_singles_out_a_suit_keeps_it_apart():
    board = FULL_DECK.parse_cards("JhTh4h")
    symmetries = suit_symmetries(FULL_DECK, board, [parse_range("22+"), parse_range("AsKs")])
    assert [FULL_DECK.cards_text(cards[:4]) for cards in symmetries.cards] == [
        "2c2d2h2s",
        "2d2c2h2s",
    ]


@pytest.mark.parametrize("deck", [Deck(5, 4), Deck(6, 3), Deck(7, 2), Deck(7, 1)])
def test_a_hand_is_as_strong_as_its_image_on_the_canonical_flop(deck):
    symmetries = suit_symmetries(deck)
    flops = canonical_deals(deck, symmetries, (), 3)
    images = []
    for flop, count in zip(flops.canonical, flops.multiplicity, strict=True):
        for cards, hands in zip(symmetries.cards, symmetries.hands, strict=True):
            assert (hand_strengths(deck, flop) == hand_strengths(deck, cards[flop])[hands]).all()
        images += (own := {tuple(sorted(cards[flop])) for cards in symmetries.cards})
        assert len(own) == count
    assert sorted(images) == list(itertools.combinations(range(deck.num_cards), 3))
