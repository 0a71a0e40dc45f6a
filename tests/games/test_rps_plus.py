import pickle

import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from tests.algorithms.small_games import state_after

GAME = pyspiel.load_game("rps_plus")


def test_it_passes_openspiels_random_simulation():
    pyspiel.random_sim_test(GAME, num_sims=20, serialize=True, verbose=False)


@pytest.mark.parametrize(
    ("throws", "won"), [((0, 0), 0), ((1, 0), 1), ((0, 2), 2), ((2, 1), 2), ((1, 2), -2)]
)
def test_scissors_double_the_stake(throws, won):
    assert state_after(GAME, throws).returns() == [won, -won]


def test_the_papers_strategy_is_an_equilibrium():
    policy = TabularPolicy(GAME)
    policy.action_probability_array[:] = (0.4, 0.4, 0.2)
    assert exploitability(GAME, policy) == pytest.approx(0, abs=1e-12)


def test_the_first_throw_is_unseen():
    states = [state_after(GAME, [throw]) for throw in range(3)]
    assert (
        len({(s.information_state_string(1), *s.information_state_tensor(1)) for s in states}) == 1
    )
    assert len({s.information_state_string(0) for s in states}) == 3


def test_an_illegal_throw_is_named():
    with pytest.raises(dls.InputError, match="action 3"):
        state_after(GAME, [3])


def test_the_game_pickles():
    assert state_after(pickle.loads(pickle.dumps(GAME)), [2, 1]).returns() == [2, -2]
