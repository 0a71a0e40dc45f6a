import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck, hand_index


@pytest.mark.parametrize("deck", [FULL_DECK, Deck(4, 2), Deck(7, 3)])
def test_every_pair_of_cards_has_its_own_index(deck):
    pairs = list(itertools.combinations(range(deck.num_cards), 2))
    assert sorted(hand_index(*pair) for pair in pairs) == list(range(deck.num_hands))
    for low, high in pairs:
        hand = hand_index(high, low)
        assert tuple(deck.hands[hand]) == (low, high)
        assert deck.hand_indices[low, high] == deck.hand_indices[high, low] == hand
        assert deck.parse_hand(deck.hand_text(hand)) == hand


def test_a_flop_leaves_1176_hands():
    assert FULL_DECK.live_hands((0, 20, 51)).sum() == 1176


@pytest.mark.parametrize(
    "text", ["QsTh2h", "qs th 2H", "Qs,10h,2h", "[Q♠ 10♥ 2♡]", "Q♠\ufe0fT♥\ufe0f2h", " Qs-Th-2h\n"]
)
def test_boards_are_read_as_people_type_them(text):
    assert FULL_DECK.parse_cards(text) == (43, 34, 2)


@pytest.mark.parametrize(
    ("text", "named"), [("QsJx2h", '"Jx"'), ("QsJh2", '"2"'), ("QsJhqS", "Qs appears twice")]
)
def test_a_bad_card_is_named(text, named):
    with pytest.raises(InputError, match=named):
        FULL_DECK.parse_cards(text)


def test_a_reduced_deck_keeps_the_lowest_ranks():
    deck = Deck(3, 2)
    assert deck.cards_text(range(6)) == "2c2d3c3d4c4d"
    for card in ("5c", "2h"):
        with pytest.raises(InputError, match="not in this deck"):
            deck.parse_card(card)


@given(st.text(max_size=30) | st.text("AKT1092cdhs♠ ,", max_size=30))
def test_any_text_is_cards_or_an_input_error(text):
    try:
        cards = FULL_DECK.parse_cards(text)
    except InputError:
        return
    assert FULL_DECK.parse_cards(FULL_DECK.cards_text(cards)) == cards
