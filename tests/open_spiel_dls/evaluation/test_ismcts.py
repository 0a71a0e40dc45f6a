import random

import pyspiel
import pytest

import open_spiel_dls as dls
from open_spiel_dls.evaluation.ismcts import ISMCTSBot, simulate
from open_spiel_dls.runtime.deadline import NEVER
from tests.algorithms.small_games import state_after


def policy_at(game, history, simulations=300):
    state = state_after(game, history)
    bot = ISMCTSBot(game, state.current_player(), 0, simulations=simulations)
    return dict(bot.get_policy(state))


def test_it_folds_the_worst_card_to_a_bet_and_calls_with_the_best():
    kuhn = pyspiel.load_game("kuhn_poker")
    assert policy_at(kuhn, [1, 0, 1]) == {0: 1, 1: 0}
    assert policy_at(kuhn, [1, 2, 1]) == {0: 0, 1: 1}


def test_it_blocks_a_line_and_so_expects_the_opponents_best_reply():
    assert policy_at(pyspiel.load_game("tic_tac_toe"), [0, 4, 1], 2000)[2] == 1


@pytest.mark.parametrize("isomorphic", [False, True])
def test_its_search_is_the_same_whatever_the_hidden_card(isomorphic):
    game, found = pyspiel.load_game("leduc_poker", {"suit_isomorphism": isomorphic}), []
    for hidden in (0, 2):
        bot = ISMCTSBot(game, 0, 0, simulations=50)
        bot.get_policy(state_after(game, [1, hidden]))
        found.append(bot.last_search)
    assert found[0] == found[1]


def test_it_takes_a_turn_with_no_actions_for_an_end():
    class Stuck:
        """Kuhn poker, in which a bet leaves nobody an action."""

        def __init__(self, state):
            self.state = state

        def __getattr__(self, name):
            return getattr(self.state, name)

        def clone(self):
            return Stuck(self.state.clone())

        def legal_actions(self):
            return [] if 1 in self.history()[2:] else self.state.legal_actions()

    start = Stuck(state_after(pyspiel.load_game("kuhn_poker"), [0, 2]))
    found = simulate(
        [(start, 1)], lambda s, p: s.information_state_string(p), random.Random(0), NEVER, 100
    )
    assert found.visits[1] > found.visits[0]  # Being stuck wins 0, where passing loses 1.


def test_a_match_reports_its_simulations():
    result = dls.play_match("kuhn_poker", ["random", "ismcts:simulations=7"], hands=4, workers=1)
    assert result.simulations_per_move == (0, 7)
