import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pokerkit import parse_range as pokerkit_range

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK, Deck
from open_spiel_dls.games.poker.ranges import MAX_CHARACTERS, parse_range


def weights_by_hand(text):
    weights = parse_range(text)
    return {FULL_DECK.hand_text(hand): weights[hand] for hand in np.flatnonzero(weights)}


@pytest.mark.parametrize(
    ("text", "combinations"),
    [("AJo+", 36), ("A5s-A2s", 16), ("A2s-A5s", 16), ("random", 1326), ("Axs", 48), ("Kx", 176)],
)
def test_ranges_have_their_number_of_combinations(text, combinations):
    assert parse_range(text).sum() == combinations


@pytest.mark.parametrize(
    "text", ["AK", "72o", "88+", "JJ-77", "K9s+", "Q8+", "T9s-65s", "J9o-64o", "AhKd"]
)
def test_entries_hold_the_hands_that_pokerkit_finds(text):
    hands = {FULL_DECK.parse_hand("".join(map(repr, hand))) for hand in pokerkit_range(text)}
    assert set(np.flatnonzero(parse_range(text))) == hands


def test_tiny_weights_are_kept():
    assert sorted(weights_by_hand("AKs:0.5,87o:0.0003").values()) == [0.0003] * 12 + [0.5] * 4


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("aks, qq+ ,", "AKs,QQ+"),
        ("\ufeffAKs\r\nQQ+\r\n", "AKs,QQ+"),
        ("AKS;\tQQ +\u00a0 # value hands, mostly", "AKs,QQ+"),
        ('"KAs", “QQ+”', "AKs,QQ+"),
        ("10h9h 1010 A10s", "Th9h,TT,ATs"),
        ("A♠K♠, Q♥\ufe0f J♥\ufe0f", "AsKs,QhJh"),
        ("Kh Ah, 2c 2d", "AhKh,2d2c"),
        ("A5s – A2s", "A5s-A2s"),
        ("[50]AKs,QQ[/50]", "AKs:0.5,QQ:0.5"),
        ("AA,[12.5] AKs, QQ [/12.5],[25,0]55[/25,0],44", "AA,AKs:0.125,QQ:0.125,55:0.25,44"),
        ("AKs: 50%, QQ@25, JJ:.5, TT:5e-1", "AKs:0.5,QQ:0.25,JJ:0.5,TT:0.5"),
        ("AKs:0,5;QQ:0,125", "AKs:0.5,QQ:0.125"),
        ("AKs:1,55,QQ:0.5,44,JJ:0,76s", "AKs,55,QQ:0.5,44,76s"),
        ("QJs+", "QJs,KQs,AKs"),
        ("AhQh+", "AhQh,AhKh"),
        ("QQ+,KK:0", "QQ,AA"),
    ],
)
def test_a_spelling_reads_as_the_clean_one(typed, clean):
    assert weights_by_hand(typed) == weights_by_hand(clean)


def test_a_list_of_1326_numbers_runs_from_the_lowest_hand():
    assert weights_by_hand("1 0 0.5" + " 0" * 1322 + " 1") == {"2d2c": 1, "2h2d": 0.5, "AsAh": 1}


@pytest.mark.parametrize(
    "word",
    [
        *("AKx", "AAs", "AhAh", "A", "AKQ", "A5s-", "A5s-K2s", "A5s-A2o", "AA-AK", "15%"),
        *("AKs:-0.5", "AKs:nan", "AKs:inf", "AKs:half", "AKs:", "AKs:50", "[50]", "[/50]", "[x]"),
    ],
)
def test_a_bad_entry_is_named(word):
    with pytest.raises(InputError, match=re.escape(f'"{word}"')):
        parse_range(f"QQ+,{word},76s")


def test_a_decimal_comma_that_could_start_a_hand_is_not_guessed():
    with pytest.raises(InputError, match=re.escape('write "0.75" or "0, 75"')):
        parse_range("AKs:0,75")


def test_a_reduced_deck_keeps_the_hands_that_it_has():
    assert parse_range("22+,42s", Deck(3, 2)).sum() == 5
    with pytest.raises(InputError, match='"AA" is not in this deck'):
        parse_range("AA", Deck(3, 2))


@pytest.mark.parametrize("filler", ["1", ":1,", "[", " ", "2c ", "-", "AA,"])
def test_text_at_the_size_limit_is_answered_and_longer_text_refused(filler):
    text = ("AKx:" + filler * MAX_CHARACTERS)[:MAX_CHARACTERS]
    with pytest.raises(InputError) as error:
        parse_range(text)
    assert len(str(error.value)) < 250
    with pytest.raises(InputError, match="the most is 200,000"):
        parse_range(text + "A")


@given(st.dictionaries(st.integers(0, 1325), st.floats(1e-300, 1), min_size=1, max_size=30))
def test_written_ranges_read_back_exactly(chosen):
    weights = np.zeros(1326)
    weights[list(chosen)] = list(chosen.values())
    text = ",".join(f"{FULL_DECK.hand_text(hand)}:{weight!r}" for hand, weight in chosen.items())
    assert (parse_range(text) == weights).all()


PIECES = [*"AKT92sohx+-:,.%@[]/ 05", "[50]", "[/50]", "AKs", "10", "0.5"]


@given(st.text(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_range_or_an_input_error(text):
    try:
        weights = parse_range(text)
    except InputError:
        return
    assert ((weights >= 0) & (weights <= 1)).all()


def test_a_push_fold_chart_has_its_number_of_combinations():
    assert parse_range("22+ Kx+ Q3s+ Q8o+ J7s+ J9o+ T7s+ T9o 97s+ 86s+ 76s 65s").sum() == 618
    assert weights_by_hand("Qxs+") == weights_by_hand("Axs-Qxs") == weights_by_hand("Axs,Kxs,Qxs")


@pytest.mark.parametrize(
    ("typed", "clean", "notice"),
    [
        ("AA:0.25,QQ+", "QQ+", '"QQ+" gives AsAh the weight 1, in place of 0.25'),
        ("QJs+", "QJs,KQs,AKs", '"QJs+" is read as QJs, KQs, AKs'),
        ("AA@0.5", "AA:0.005", "a weight of 0.005"),
        ("[0.5]AA[/0.5]", "AA:0.005", "a weight of 0.005"),
        ("AA, #UTG#, KK", "AA", '"#UTG#" starts a comment'),
        ("QQ+,AA,AKs+,A5s+,JJ@50 # my range, mostly", "QQ+,A5s+,JJ:0.5", None),
    ],
)
def test_a_reading_that_other_programs_dispute_is_stated(typed, clean, notice):
    notices = []
    assert (parse_range(typed, notify=notices.append) == parse_range(clean)).all()
    assert [notice in each for each in notices] == ([True] if notice else [])


def test_a_monkersolver_range_is_read():
    text = "AA\n1.0;2450.5\nAKs\n0.25;-310.0\n22\n0.0;0.0\n75o\n5.0E-4\n"
    assert weights_by_hand(text) == weights_by_hand("AA,AKs:0.25,75o:0.0005")
    assert weights_by_hand("AA\n22\nKK\n75") == weights_by_hand("AA,22,KK,75")
    with pytest.raises(InputError, match='MonkerSolver range, but no weight follows "KK"'):
        parse_range(text + "KK")
