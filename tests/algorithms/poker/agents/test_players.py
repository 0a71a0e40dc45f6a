import pickle
import subprocess
import sys

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import evaluate_bots

import open_spiel_dls as dls
from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.agents import players
from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot, AgentPolicy
from open_spiel_dls.games.poker.acpc import parse_hand

HUNL = pyspiel.load_game("hunl")


class RaisesPairs(Agent):
    def strategy(self, state):
        low, high = (self.game.deck.hands // 4).T
        raising = np.where(low == high, 0.75, 0).astype(np.float32)
        return RangeStrategy((300, 1), np.array([raising, 1 - raising]))


def state_of(cards, betting=""):
    return HUNL.state_of(parse_hand(betting, cards))


@pytest.mark.parametrize("game", ["hunl", "nlfh(bets=[0.3],stack=500)"])
@pytest.mark.parametrize("name", ["always_call", "always_fold", "random"])
def test_simple_players_finish_hands_in_both_of_openspiels_loops(name, game):
    game = pyspiel.load_game(game)
    bots = [dls.make_bot(name, game, 0, seed=1), dls.make_bot("random", game, 1, seed=2)]
    rng = np.random.RandomState(0)
    for seed in range(10):
        assert sum(pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)) == 0
        assert sum(evaluate_bots.evaluate_bots(game.new_initial_state(), bots, rng)) == 0


def test_always_fold_checks_when_that_is_free():
    bot = dls.make_bot("always_fold", HUNL, 0)
    assert [bot.step(state_of("AhAd|2c7d", line)) for line in ("c", "r200")] == [1, 0]


def test_a_bot_draws_from_its_own_hands_column_whatever_the_opponent_holds():
    def actions(cards, seed=1):
        bot, state = AgentBot(RaisesPairs(HUNL), 1, seed=seed), state_of(cards)
        return [bot.step(state) for _ in range(400)]

    assert actions("AhAd|7c7d") == actions("2h9d|7d7c") != actions("AhAd|7c7d", seed=2)
    assert actions("AhAd|7c7d").count(300) == pytest.approx(300, abs=30)
    assert set(actions("AhAd|7c8d")) == {1}


def test_a_bot_out_of_turn_is_refused():
    with pytest.raises(dls.InputError, match="not the one to act"):
        dls.make_bot("random", HUNL, 0).step(state_of("AhAd|7c7d"))


def test_a_policy_lists_every_legal_action():
    state = state_of("AhAd|7c7d")
    probabilities = AgentPolicy(RaisesPairs(HUNL)).action_probabilities(state)
    assert list(probabilities) == state.legal_actions()
    assert {action: p for action, p in probabilities.items() if p} == {1: 0.25, 300: 0.75}


def test_a_public_states_history_shows_each_decision_with_the_board_of_its_time():
    state = PublicState.of(parse_hand("r200c/cr400c/c", "|/4c2d3c/2c"))
    assert [(s.betting.line, s.board, action) for s, action in state.history(HUNL.start)] == [
        ("", (), 200),
        ("r200", (), 1),
        ("r200c/", (1, 4, 8), 1),
        ("r200c/c", (1, 4, 8), 400),
        ("r200c/cr400", (1, 4, 8), 1),
        ("r200c/cr400c/", (1, 4, 8, 0), 1),
    ]


@pytest.mark.parametrize(
    ("text", "parsed"),
    [
        (" Always-Call ", ("always_call", {})),
        ("blueprint:Runs/A", ("blueprint", {"folder": "Runs/A"})),
        (
            r"modicum:folder=C:\runs: Speed = fast",
            ("modicum", {"folder": r"C:\runs", "speed": "fast"}),
        ),
        ("lbr:bets=56:folder=007", ("lbr", {"bets": 56, "folder": "007"})),
    ],
)
def test_a_name_may_carry_options(text, parsed):
    assert players.parse_player(text) == parsed


def test_a_maker_gets_only_the_options_that_it_declares():
    def maker(game, *, seed=0, folder=None):
        pass

    offered = {"seed": 3, "speed": "fast", "threads": 1, "folder": None}
    assert players.accepted_options("mine", maker, offered) == {"seed": 3}
    with pytest.raises(dls.InputError, match="mine has no option foldr; it takes seed, folder"):
        players.accepted_options("mine", maker, {"foldr": "x"})


def test_a_simple_player_loads_no_heavy_library(repository):
    code = (
        "import sys, pyspiel, open_spiel_dls as dls;"
        "dls.make_bot('random', pyspiel.load_game('hunl'), 0);"
        "assert not {'numba', 'torch', 'dask'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=repository, check=True)


@pytest.mark.parametrize("kind", ["blueprint", "agent", "range"])
def test_a_pickled_policy_plays_the_same(kind, stored):
    game = pyspiel.load_game("hunl(ranks=5,suits=2,stack=400,bets=[1])")
    policy = poker.BlueprintPolicy(game, poker.Blueprint.load(stored / "modicum_v1"))
    if kind == "agent":
        policy = poker.AgentPolicy(poker.make_agent("random", game))
    elif kind == "range":
        tree = poker.build_betting_tree(game.start, game.abstraction)
        ranges = np.ones((2, game.deck.num_hands))
        solver = poker.RangeSolver(poker.RangeGame(tree, (), ranges, deck=game.deck))
        solver.solve(3)
        policy = poker.RangePolicy(game, solver.average[0], solver.average[1])
    state, copy = game.new_initial_state(), pickle.loads(pickle.dumps(policy))
    while not state.is_terminal():
        if state.is_chance_node():
            state.apply_action(state.legal_actions()[0])
        else:
            assert copy.action_probabilities(state) == policy.action_probabilities(state)
            state.apply_action(poker.CALL)
