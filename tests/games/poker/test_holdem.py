import copy
import gc
import pickle
import random
import subprocess
import sys

import pyspiel
import pytest
from open_spiel.python.observation import make_observation

from open_spiel_dls import InputError
from open_spiel_dls.games.nlfh import NlfhGame
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction

DEAL = [48, 1, 22, 35]


def state_after(game, actions):
    state = game.new_initial_state()
    for action in actions:
        state.apply_action(action)
    return state


def universal_poker(game):
    rounds, settings = game.num_rounds, game.get_parameters()
    return pyspiel.load_game(
        "universal_poker",
        {
            "betting": "nolimit",
            "bettingAbstraction": "fullgame",
            "numPlayers": 2,
            "numRounds": rounds,
            "blind": "{big_blind} {small_blind}".format(**settings),
            "firstPlayer": " ".join("2111"[:rounds]),
            "numSuits": settings["suits"],
            "numRanks": settings["ranks"],
            "numHoleCards": 2,
            "numBoardCards": " ".join("0311"[:rounds]),
            "stack": "{stack} {stack}".format(**settings),
        },
    )


def lively_action(state, legal, generator):
    """Favours calls and the edges of the raises, which uniform play would hardly reach."""
    if state.is_chance_node():
        return generator.choice(legal)
    return generator.choice([1, 1, 1, *legal[:4], *legal[-2:], generator.choice(legal)])


def random_states(game, hands, seed):
    generator = random.Random(seed)
    for _ in range(hands):
        state = game.new_initial_state()
        while not state.is_terminal():
            state = state.child(lively_action(state, state.legal_actions(), generator))
            yield state


@pytest.mark.parametrize(
    ("name", "hands"),
    [
        ("nlfh", 2),
        ("hunl", 2),
        ("nlfh(stack=500,ranks=4,suits=2)", 15),
        ("hunl(bets=[0.5;1],stack=1000)", 15),
    ],
)
def test_openspiels_random_simulation_passes(name, hands):
    pyspiel.random_sim_test(pyspiel.load_game(name), num_sims=hands, serialize=True, verbose=False)


@pytest.mark.parametrize(
    ("name", "hands"),
    [
        ("nlfh", 150),
        ("hunl", 150),
        ("nlfh(stack=700)", 1000),
        ("hunl(stack=61,small_blind=2,big_blind=5)", 1000),
        ("hunl(stack=9,small_blind=1,big_blind=1,ranks=6,suits=3)", 500),
        ("nlfh(stack=150,ranks=6,suits=2)", 500),
        ("hunl(stack=300,ranks=3)", 300),
        ("hunl(stack=300,suits=1)", 300),
    ],
)
def test_legal_actions_and_payoffs_agree_with_universal_poker(name, hands):
    game = pyspiel.load_game(name)
    oracle = universal_poker(game)
    generator = random.Random(1)
    for _ in range(hands):
        ours, theirs = game.new_initial_state(), oracle.new_initial_state()
        while not theirs.is_terminal():
            legal = theirs.legal_actions()
            assert (ours.current_player(), ours.legal_actions()) == (theirs.current_player(), legal)
            action = lively_action(theirs, legal, generator)
            ours.apply_action(action)
            theirs.apply_action(action)
        assert ours.is_terminal() and ours.legal_actions() == []
        assert ours.returns() == theirs.returns()


def test_the_longest_raise_war_fits_the_stated_length_and_the_tensor():
    game = pyspiel.load_game("hunl")
    checks = [1, 1, 2, 3, 4, 1, 1, 5, 1, 1, 6, 1]
    state = state_after(game, [*DEAL, *checks, *range(200, 20001, 100), 1])
    assert len(state.history()) - 9 == 207 <= game.max_game_length()
    assert state.is_terminal() and len(state.information_state_tensor(0)) == 834


def test_strings_and_tensors_tell_apart_exactly_what_a_player_has_seen():
    game = pyspiel.load_game("hunl(stack=4,small_blind=1,big_blind=2,ranks=3,suits=3)")
    views = set()
    for state in random_states(game, 500, seed=2):
        for player in (0, 1):
            hole, board = state.hand.holes[player], state.hand.board
            moves = tuple(step.action for step in state.full_history() if step.player >= 0)
            seen = (player, frozenset(hole), frozenset(board[:3]), board[3:], moves)
            text = state.information_state_string(player)
            assert text == pyspiel.State.information_state_string(state, player)
            views.add((seen, text, tuple(state.information_state_tensor(player))))
    assert [len(set(column)) for column in zip(*views, strict=True)] == [len(views)] * 3


def test_a_public_observation_shows_no_private_cards():
    game = pyspiel.load_game("nlfh")
    kind = pyspiel.IIGObservationType(
        perfect_recall=True, public_info=True, private_info=pyspiel.PrivateInfoType.NONE
    )
    observation = make_observation(game, kind)
    state = state_after(game, [*DEAL, 300, 1, 2, 3, 4])
    assert observation.string_from(state, 0) == "r300c/:/3c2s2h"
    assert list(observation.dict) == ["board", "betting"]


def test_resampling_redeals_only_the_opponent_and_reaches_every_hand():
    game = pyspiel.load_game("nlfh(ranks=4,suits=2)")
    state = state_after(game, [0, 1, 2, 3, 300, 1, 4, 5, 6, 600])
    generator = random.Random(3)
    for player, unseen in enumerate([{2, 3, 7}, {0, 1, 7}]):
        samples = [state.resample_from_infostate(player, generator.random) for _ in range(60)]
        assert {sample.information_state_string(player) for sample in samples} == {
            state.information_state_string(player)
        }
        holes = {sample.hand.holes[1 - player] for sample in samples}
        assert holes == {(a, b) for a in unseen for b in unseen if a != b}


def test_copies_of_a_state_are_equal_and_independent():
    game = pyspiel.load_game("hunl(bets=[0.5;1],stack=900)")
    state = state_after(game, [*DEAL, 200])
    serialised = pyspiel.serialize_game_and_state(game, state)
    copies = [state.clone(), copy.deepcopy(state), pickle.loads(pickle.dumps(state))]
    for twin in [*copies, pyspiel.deserialize_game_and_state(serialised)[1]]:
        assert (twin.history(), twin.legal_actions()) == ([*DEAL, 200], [0, 1, 400, 600, 900])
        twin.apply_action(0)
        assert twin.returns() == [-100, 100] and not state.is_terminal()


def test_a_game_with_its_own_abstraction_survives_pickling():
    game = NlfhGame({"stack": 900}, ActionAbstraction.of([1]).with_off_tree("", 250))
    state = pickle.loads(pickle.dumps(state_after(game, DEAL)))
    for twin in (
        state_after(pickle.loads(pickle.dumps(game)), DEAL),
        state.resample_from_infostate(0, random.Random(0).random),
    ):
        assert twin.legal_actions() == [0, 1, 250, 300, 900]


def test_a_state_outlives_the_name_of_its_game():
    state = pyspiel.load_game("nlfh").new_initial_state()
    gc.collect()
    assert state.child(3).history() == [3]


@pytest.mark.parametrize(
    ("actions", "action", "message"),
    [
        ([5], 5, "3d, has already been dealt"),
        ([], 52, "52 is not a card"),
        (DEAL, 150, "r150 is illegal"),
        (DEAL, 250, "r250 is not among this game's bets.*f, c, r300, r20000"),
        ([*DEAL, 0], 1, "the betting is over"),
    ],
)
def test_an_illegal_action_is_named_and_changes_nothing(actions, action, message):
    state = state_after(pyspiel.load_game("hunl(bets=[1])"), actions)
    before = str(state)
    with pytest.raises(InputError, match=message):
        state.apply_action(action)
    assert (state.history(), str(state)) == (actions, before)


@pytest.mark.parametrize(
    "setting", ["ranks=14", "suits=0", "ranks=2", "stack=100", "small_blind=200"]
)
def test_a_bad_parameter_is_named(setting):
    with pytest.raises(InputError, match=setting):
        pyspiel.load_game(f"hunl({setting})")


def test_loading_a_game_does_not_import_numba(repository):
    code = "import open_spiel_dls, pyspiel, sys; pyspiel.load_game('hunl'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=repository, text=True)
    assert "numba" not in modules.split()
