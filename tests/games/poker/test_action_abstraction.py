import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction, parse_fractions
from open_spiel_dls.games.poker.betting import Betting

LAYERED = ActionAbstraction([[[1]], [[0.5, 2], [1], []]], max_raises=3).with_off_tree("", 250)


def test_all_in_is_offered_beside_a_small_bet():
    betting = Betting.from_spot(pot=1000, stack=500, round=1)
    assert ActionAbstraction.of([0.27]).actions(betting) == [1, 770, 1000]


def test_equal_sizes_merge():
    abstraction = ActionAbstraction.of([0.01, 0.02, 500, 600])
    assert abstraction.actions(parse_betting("cc/")) == [1, 200, 20000]


@pytest.mark.parametrize(
    ("line", "actions"),
    [
        ("", [0, 1, 250, 300, 20000]),
        ("r250", [0, 1, 750, 20000]),
        ("cc/", [1, 200, 500, 20000]),
        ("cc/cc/r200", [0, 1, 600, 20000]),
        ("cc/r200r600", [0, 1, 20000]),
        ("r300r900r2700", [0, 1]),
    ],
)
def test_sizes_follow_the_round_and_the_raises_so_far(line, actions):
    assert LAYERED.actions(parse_betting(line)) == actions


def test_stored_json_still_opens(stored):
    assert ActionAbstraction.from_json((stored / "action_abstraction.json").read_text()) == LAYERED
    assert ActionAbstraction.from_json(LAYERED.to_json()) == LAYERED


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"fractions": []}',
        '{"fractions": [1]}',
        '{"fractions": [[[-1]]]}',
        '{"fractions": [[[1]]], "off_tree": [["", 1e999]]}',
    ],
)
def test_bad_json_is_an_input_error(text):
    with pytest.raises(InputError):
        ActionAbstraction.from_json(text)


@pytest.mark.parametrize(
    "text",
    ["0.5,1", "[0.5;1]", "50%,100%", "50 % 100 %", "1/2 pot, pot", "1, .5, All-In", "half,1p,"],
)
def test_sizes_are_read_as_people_list_them(text):
    assert parse_fractions(text) == (0.5, 1.0)


def test_the_word_pot_after_a_size_is_only_its_unit():
    assert parse_fractions("1/2 pot, 75% of the pot") == (0.5, 0.75)


@pytest.mark.parametrize("word", ["-1", "0", "nan", "inf", "1/0", "big", "2.5x"])
def test_a_bad_size_is_named(word):
    with pytest.raises(InputError, match=f'"{word}" is not a bet size'):
        parse_fractions(f"0.5,{word}")


@given(st.text(max_size=30) | st.text("0159./%,; pot", max_size=30))
def test_any_text_is_sizes_or_an_input_error(text):
    try:
        sizes = parse_fractions(text)
    except InputError:
        return
    assert all(size > 0 for size in sizes)


def test_sizes_in_json_may_be_text():
    typed = ActionAbstraction.from_json('{"fractions": [[["50%", 1], "15"]], "max_raises": "3"}')
    assert typed == ActionAbstraction.of([0.5, 1], [15], max_raises=3)
    with pytest.raises(InputError, match="more brackets"):
        ActionAbstraction.from_json('{"fractions": ["15"]}')
