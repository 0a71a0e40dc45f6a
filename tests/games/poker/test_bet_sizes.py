import re

import pyspiel
import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.bet_sizes import BetSizes, Menu, parse_sizes
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.tree_size import tree_size

TURN = Betting.from_spot(pot=100, stack=400, round=2)
DEEP_FLOP = Betting.from_spot(pot=100, stack=2000, round=1)


def sizes_of(bets, raises="", donk_bets=None, max_raises=None):
    donks = None if donk_bets is None else parse_sizes(donk_bets)
    menu = Menu(parse_sizes(bets), parse_sizes(raises), donks, max_raises)
    return BetSizes(((menu, menu),) * 4, start=50)


def raises_after(line, sizes, root=TURN):
    """As totals on the street."""
    opening = parse_betting(line[: line.rfind("/") + 1], root)
    actions = sizes.actions(parse_betting(line, root))
    return [action - opening.spent[0] for action in actions if action > 1]


@pytest.mark.parametrize(
    ("line", "bets", "raises", "amounts"),
    [
        ("", "33%, 0.5, 70c, a", "", [33, 50, 70, 400]),
        ("", "e", "", [100]),
        ("r150c/", "e", "", [300]),
        ("", "e50%, 1e", "", [50, 400]),
        ("r150", "", "2.5x", [250]),
        ("r70r100", "", "3x", [150]),
        ("r100c/r120r160", "", "3x", [180]),
        ("r150", "", "1.1x", [200]),
        ("r150", "", "min", [200]),
        ("r150", "", "120c", [220]),
    ],
)
def test_each_notation_gives_its_amount(line, bets, raises, amounts):
    assert raises_after(line, sizes_of(bets, raises)) == amounts


@pytest.mark.parametrize(
    ("line", "amounts"),
    [
        ("", [10]),
        ("cr60c/", [20]),
        ("r60r70c/", [20]),
        ("r60c/", [10]),
        ("cr60r70c/", [10]),
        ("cr60c/c", [10]),
        ("cr60c/cc/", [10]),
    ],
)
def test_a_donk_bet_follows_the_first_players_call(line, amounts):
    assert raises_after(line, sizes_of("10c", donk_bets="20c"), DEEP_FLOP) == amounts


def test_after_the_last_raise_only_all_in_is_left():
    sizes = sizes_of("10c", "2x", max_raises=1)
    assert [raises_after(line, sizes) for line in ("r60", "r60r70")] == [[20], [400]]


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("2.5 X; 3×", "2.5x,3x"),
        ("100 chips, 3 BB, 2 big blinds", "100c,3bb,2bb"),
        ("2x pot, 1/2 pot, All In, jam", "200%,50%,a"),
        ("Geo 2E", "e,2e"),
    ],
)
def test_a_spelling_reads_as_the_clean_one(typed, clean):
    assert parse_sizes(typed) == parse_sizes(clean)
    assert ",".join(map(str, parse_sizes(clean))) == clean


@pytest.mark.parametrize("word", ["0c", "-3bb", "1x", "x", "0e", "2,5x", "big"])
def test_a_bad_size_is_named(word):
    with pytest.raises(InputError, match=re.escape(f'"{word}"')):
        parse_sizes(f"50% {word}")


@given(st.text(max_size=20) | st.text("0159./%, xceab", max_size=20))
def test_any_text_is_legal_sizes_or_an_input_error(text):
    try:
        sizes = sizes_of("", text.replace("bb", "c"))
    except InputError:
        return
    facing = TURN.play(100)
    if all(size.unit != "bb" for size in sizes.offered(facing)):
        assert all(map(facing.is_legal, sizes.actions(facing)))


@pytest.mark.parametrize(
    "sizes",
    [
        sizes_of("50%,100c", "3x,a", donk_bets="", max_raises=2),
        sizes_of("e,a", "2.5x", donk_bets="25%").with_later(2, ActionAbstraction.of([1])),
    ],
)
def test_a_small_tree_is_sized_exactly(sizes):
    assert tree_size(DEEP_FLOP, sizes).nodes == build_betting_tree(DEEP_FLOP, sizes).num_nodes


def test_a_large_tree_is_sized_within_a_few_percent():
    sizes = sizes_of("30%,1,a", "2.5x,1,a")
    nodes = build_betting_tree(DEEP_FLOP, sizes).num_nodes
    assert 0 < abs(tree_size(DEEP_FLOP, sizes).nodes / nodes - 1) < 0.05


@pytest.mark.parametrize("bets", ["[33;75]", "[33;1],stack=1000"])
def test_a_game_refuses_percentages_without_their_sign(bets):
    with pytest.raises(InputError, match="write 33%"):
        pyspiel.load_game(f"hunl(bets={bets})")


@pytest.mark.parametrize(("bets", "amount"), [("[1;10]", 2100), ("[10p]", 2100), ("[75%]", 250)])
def test_a_game_takes_large_sizes_that_are_meant(bets, amount):
    game = pyspiel.load_game(f"hunl(bets={bets})")
    assert game.abstraction.actions(game.start)[-2] == amount
