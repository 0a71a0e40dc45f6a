import pytest

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting


def test_the_least_raise_repeats_the_last_one():
    assert parse_betting("r200r2179").raise_amounts()[0] == 4158


def test_an_all_in_can_only_be_folded_to_or_called():
    assert parse_betting("r1000r15000r20000").legal_actions() == [FOLD, CALL]


def test_a_short_stack_has_exactly_one_raise():
    betting = parse_betting("r300r900", Betting.from_blinds(stack=1200))
    assert betting.legal_actions() == [FOLD, CALL, 1200]


def test_all_in_is_legal_for_less_than_a_full_raise():
    assert parse_betting("r200r1250c/cr2000r19900").legal_actions() == [FOLD, CALL, 20000]


def test_amounts_need_not_be_multiples_of_the_blind():
    assert parse_betting("r250").spent == (100, 250)


def test_the_big_blind_acts_last_before_the_flop_and_first_after_it():
    assert [parse_betting(line).player for line in ("", "c", "cc/")] == [1, 0, 0]


@pytest.mark.parametrize("line", ["f", "r20000c///", "cc/cc/cc/cc", "cc/r200f"])
def test_a_finished_hand_has_no_legal_actions(line):
    betting = parse_betting(line)
    assert betting.legal_actions() == []
    with pytest.raises(InputError, match="the betting is over"):
        betting.play(CALL)


@pytest.mark.parametrize(
    ("line", "action", "message"),
    [
        ("", 199, "r199 is illegal as the first action.*between 200 and 20000"),
        ("r200", 20001, 'r20001 is illegal after "r200"'),
        ("c", FOLD, "f is illegal.*may check"),
        ("", -1, "-1 is illegal"),
    ],
)
def test_an_illegal_action_is_named_with_the_legal_ones(line, action, message):
    with pytest.raises(InputError, match=message):
        parse_betting(line).play(action)


def test_a_spot_with_an_odd_pot_keeps_its_chip():
    betting = Betting.from_spot(pot=101, stack=500, round=3)
    assert betting.pot == 101
    bet = betting.raise_by_fraction(1)
    assert bet - betting.spent[0] == 101
    assert betting.play(bet).play(FOLD).stake == 50.5
    assert betting.play(bet).play(CALL).stake == 151.5


@pytest.mark.parametrize(("fraction", "bet"), [(0.29, 15), (0.288, 14), (0.01, 10), (1e308, 90)])
def test_a_fraction_is_rounded_lifted_and_capped(fraction, bet):
    betting = Betting.from_spot(pot=50, stack=90, round=1, big_blind=10)
    assert betting.raise_by_fraction(fraction) == 25 + bet


def test_a_pot_raise_adds_the_pot_after_calling():
    betting = parse_betting("r300")
    assert betting.raise_by_fraction(1) == 900
    assert betting.fraction_of_raise(600) == 0.5
