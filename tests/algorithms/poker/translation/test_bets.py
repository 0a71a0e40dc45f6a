import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls.algorithms.poker.translation.bets import (
    pseudo_harmonic,
    translation_probabilities,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting

START = Betting.from_blinds()
OFFERED = [FOLD, CALL, 200, 300, 20000]


@given(st.floats(0, 5), st.floats(0.01, 0.99), st.floats(0.1, 50))
def test_the_mixture_calls_as_often_as_the_clairvoyance_games_equilibrium(smaller, part, gap):
    size = smaller + part * gap
    probability = pseudo_harmonic(size, smaller, smaller + gap)
    calls = probability / (1 + smaller) + (1 - probability) / (1 + smaller + gap)
    assert calls == pytest.approx(1 / (1 + size))


def test_three_quarters_of_the_pot_is_read_as_half_three_times_in_seven():
    assert translation_probabilities(START, 250, OFFERED) == pytest.approx({200: 3 / 7, 300: 4 / 7})


@pytest.mark.parametrize("action", OFFERED)
def test_an_offered_action_is_read_as_itself(action):
    assert translation_probabilities(START, action, OFFERED) == {action: 1}


def test_a_bet_below_every_size_may_be_read_as_a_check():
    flop = Betting.from_spot(pot=400, stack=5000, round=1)
    assert translation_probabilities(flop, 300, [CALL, 600]) == pytest.approx({CALL: 0.6, 600: 0.4})


def test_sizes_are_compared_in_pots_once_the_states_have_drifted_apart():
    real, abstract = START.play(250), START.play(200)
    assert translation_probabilities(real, 750, [0, 1, 400, 600], abstract=abstract) == {600: 1}
    assert translation_probabilities(real, 20000, [0, 1, 20000], abstract=abstract) == {20000: 1}


def test_bad_sizes_and_illegal_actions_are_refused():
    with pytest.raises(InputError, match="either side"):
        pseudo_harmonic(2, 0.5, 1)
    with pytest.raises(InputError, match="illegal"):
        translation_probabilities(START, 150, OFFERED)
