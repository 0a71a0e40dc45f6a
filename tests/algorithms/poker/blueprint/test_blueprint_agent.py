import functools

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.evaluate_bots import evaluate_bots

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.blueprint.blueprint import shipped_blueprint
from open_spiel_dls.algorithms.poker.blueprint.lines import nearest_leaf
from open_spiel_dls.algorithms.poker.blueprint.policy import BlueprintPolicy
from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, hand_index

BOARD = (0, 3, 4, 7, 9)


def game(options="stack=2000"):
    return pyspiel.load_game(f"hunl(ranks=5,suits=2,{options})")


def betting(blueprint, line):
    return functools.reduce(Betting.play, parse_actions(line), blueprint.start)


def ask(blueprint, line):
    state = betting(blueprint, line)
    public = PublicState(state, BOARD[: BOARD_SIZES[state.round]])
    return BlueprintAgent(blueprint, game()).strategy(public)


def at(blueprint, line):
    return blueprint.strategy(blueprint.tree.find(line), BOARD)


def test_an_off_tree_bet_is_read_with_the_published_probabilities(blueprint):
    """Ganzfried and Sandholm's formula reads 0.75 pots as 0.5 with probability 3/7."""
    strategy = ask(blueprint, "r250")
    assert strategy.actions == (0, 1, 750, 2000)
    expected = 3 / 7 * at(blueprint, "r200") + 4 / 7 * at(blueprint, "r300")
    np.testing.assert_allclose(strategy.probabilities, expected)


def test_later_play_weighs_each_reading_by_the_hands_own_actions(blueprint):
    small, large = 3 / 7 * at(blueprint, "r200")[1], 4 / 7 * at(blueprint, "r300")[1]
    calls = small + large > 0
    mixed = small * at(blueprint, "r200c/") + large * at(blueprint, "r300c/")
    strategy = ask(blueprint, "r250c/")
    assert calls.any() and strategy.actions == (1, 500, 750, 2000)
    expected = mixed[:, calls] / (small + large)[calls]
    np.testing.assert_allclose(strategy.probabilities[:, calls], expected, atol=1e-5)


@pytest.mark.parametrize("options", ["stack=2000", "stack=50000", "stack=450", "bets=[0.3;2]"])
def test_it_answers_legally_through_odd_bets_and_raise_wars(blueprint, options):
    played = game(options)
    agent, rng = BlueprintAgent(blueprint, played), np.random.default_rng(0)
    for _ in range(25):
        state, war = played.start, rng.random()
        while not state.is_over and len(state.line) < 150:
            strategy = agent.strategy(PublicState(state, BOARD[: BOARD_SIZES[state.round]]))
            legal = (
                played.abstraction.actions(state) if played.abstraction else state.legal_actions()
            )
            assert set(strategy.actions) <= set(legal)
            np.testing.assert_allclose(strategy.probabilities.sum(axis=0), 1)
            raises = [action for action in legal if action > 1]
            raising = raises and rng.random() < war
            state = state.play(raises[int(len(raises) * rng.random() ** 9)] if raising else 1)


@pytest.mark.parametrize(
    ("line", "nearest"),
    [
        ("r300c/", "r300c/"),
        ("r290c/", "r300c/"),
        ("cr210c/cr430c/", "cr200c/cr400c/"),
        ("r205c/cc/r420c/", "r200c/cc/r400c/"),
    ],
)
def test_a_leaf_maps_to_the_most_similar_line(blueprint, line, nearest):
    assert blueprint.tree.states[nearest_leaf(blueprint, betting(blueprint, line))].line == nearest


def test_the_policy_lists_every_legal_action_and_plays_the_blueprint(blueprint):
    state = game().new_initial_state()
    for action in (1, 2, 8, 9, 300, 1, 4, 0, 3):
        state.apply_action(action)
    policy = BlueprintPolicy(game(), blueprint).action_probabilities(state)
    assert sorted(policy) == state.legal_actions()
    expected = at(blueprint, "r300c/")[:, hand_index(1, 2)]
    assert [policy[action] for action in (1, 600, 900, 2000)] == pytest.approx(expected)


def test_another_deck_is_refused_with_the_way_out(blueprint):
    with pytest.raises(dls.InputError, match=r"ranks=5,suits=2.*dls train"):
        BlueprintAgent(blueprint, pyspiel.load_game("hunl"))


def test_the_shipped_blueprint_plays_sound_poker_in_openspiels_match_loop():
    shipped, hunl = shipped_blueprint(), pyspiel.load_game("hunl")
    assert shipped.cards.sizes[0] == 169 and shipped.start == hunl.start
    folds = shipped.strategy(shipped.tree.find("r20000"), ())[0]
    assert folds[hunl.deck.parse_hand("AsAh")] < 0.01 and folds[hunl.deck.parse_hand("7s2h")] > 0.99
    bots = [dls.make_bot("blueprint", hunl, seat, seed=seat) for seat in (0, 1)]
    rng = np.random.RandomState(0)
    returns = [evaluate_bots(hunl.new_initial_state(), bots, rng)[0] for _ in range(10)]
    assert len(set(returns)) > 2
