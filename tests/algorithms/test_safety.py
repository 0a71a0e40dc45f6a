import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import best_response

import open_spiel_dls as dls
from tests.algorithms.small_games import COIN_TOSS, FunctionPolicy


class Shifted(dls.Safety):
    def __init__(self, shift):
        self.shift = shift

    def alternatives(self, values, gifts):
        return values + self.shift


def seller_wins(safety):
    game = pyspiel.load_efg_game(COIN_TOSS)

    def equilibrium(state):
        odds = [0.25, 0.75] if state.current_player() else [0.5, 0.5]
        return dict(zip(state.legal_actions(), odds, strict=True))

    agent = dls.SearchPolicy(game, FunctionPolicy(game, equilibrium), depth_limit=1, safety=safety)
    return best_response(game, agent, 0)["best_response_value"]


def test_a_users_gadget_is_safe_only_if_it_offers_the_true_values():
    assert seller_wins(Shifted(0)) < 0.01
    assert seller_wins(Shifted(np.array([0.4, -0.4]))) > 0.1


def test_a_gadget_that_offers_no_number_is_named():
    with pytest.raises(dls.InputError, match=r"Shifted\.alternatives"):
        seller_wins(Shifted(np.nan))


def test_a_published_kind_survives_pickling():
    copy = pickle.loads(pickle.dumps(dls.Safety.MAXMARGIN))
    assert copy == "maxmargin" and copy.maximizes_margin
