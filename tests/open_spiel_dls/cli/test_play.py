import io
import json

import pyspiel
import pytest

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.players import make_agent
from open_spiel_dls.cli.main import main
from open_spiel_dls.cli.tables.holdem import HoldemTable
from open_spiel_dls.games.errors import InputError
from tests.algorithms.small_games import state_after

HUNL = pyspiel.load_game("hunl")
TABLE = HoldemTable(make_agent("always_call", HUNL), "always_call", seed=1)
# Raised to 300 and called; on the flop the big blind bets 400, which is 700 in the hand.
FACING_A_BET = state_after(HUNL, [0, 1, 2, 3, 300, 1, 10, 20, 30, 700])


@pytest.fixture
def play(monkeypatch, capsys):
    def play(lines, *flags):
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines) + "\n"))
        main(["play", "--seed=1", "--json", *flags])
        printed = capsys.readouterr()
        return json.loads(printed.out), printed.err

    return play


@pytest.mark.parametrize(
    ("typed", "action"),
    [
        ("f", 0),
        ("call", 1),
        ("r 1200", 1500),
        ("raise to 1,200", 1500),
        ("12bb", 1500),
        ("pot", 2100),
        ("r 50%", 1400),
        ("0.5 pot", 1400),
        ("0.5p", 1400),
        ("50% pot", 1400),
        ("bet 1/2 pot", 1400),
        ("half", 1400),
        ("2.5x", 1300),
        ("raise to 3 x", 1500),
        ("min", 1100),
        ("min-raise", 1100),
        ("r min", 1100),
        ("900c", 1200),
        ("all in", 20000),
    ],
)
def test_sizes_are_totals_on_the_street(typed, action):
    assert TABLE.read(FACING_A_BET, typed) == action


@pytest.mark.parametrize("typed", ["", "check", "r", "r 799", "19701", "lots", "%", "50p", "1 2"])
def test_what_is_not_a_legal_action_is_asked_again(typed):
    with pytest.raises(InputError):
        TABLE.read(FACING_A_BET, typed)


def test_a_multiple_is_of_the_big_blind_before_the_flop_and_needs_a_bet_after_it():
    assert TABLE.read(state_after(HUNL, [0, 1, 2, 3]), "2.5x") == 250
    unopened = state_after(HUNL, [0, 1, 2, 3, 300, 1, 10, 20, 30])
    assert TABLE.read(unopened, "min") == 400
    with pytest.raises(InputError, match="no bet to multiply"):
        TABLE.read(unopened, "2.5x")
    with pytest.raises(InputError, match="only fold or call"):
        TABLE.read(state_after(HUNL, [0, 1, 2, 3, 20000]), "min")


def test_a_size_out_of_bounds_is_told_the_bounds():
    with pytest.raises(InputError, match="800-19,700"):
        TABLE.read(FACING_A_BET, "r 799")


def test_the_default_agent_solves_for_an_odd_raise_and_says_so(play, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    result, screen = play(["r 12345", "c", "c", "c"], "--speed=fast", "--hands=1", "--reasoning")
    assert result["hands"] == 1 and "On the button" in screen
    assert screen.index("warming up") < screen.index("Hand 1")
    assert "10 values a leaf" in screen and "solved the preflop safely" in screen


def test_folding_the_small_blind_loses_it_and_shows_no_cards_until_asked(play):
    result, screen = play(["oops", "f"], "--player=always_call")
    assert (result["hands"], result["score"]) == (1, -50)
    assert "type f, c, a" in screen and "shows " not in screen.replace("w shows why", "")


def test_a_showdown_and_the_reasoning_come_after_the_hand(play):
    result, screen = play(["a", "w", "q"], "--player=always_call")
    assert abs(result["score"]) in (0, 20000)
    assert screen.index("River:") < screen.index("always_call shows") < screen.index("<- chosen")


def test_a_hidden_move_is_not_announced_and_the_seats_alternate(play):
    result, screen = play(["rock", "", "P"], "--game=rps_plus", "--hands=2")
    second_game = screen[screen.index("Game 2") :]
    assert result["hands"] == 2
    assert second_game.index("The agent moves.") < second_game.index("[0] Rock")


@pytest.mark.parametrize("player", ["cfr:iterations=50", "ismcts:simulations=50"])
def test_any_player_of_a_match_sits_at_the_table(play, player):
    flags = ["--game=kuhn_poker", f"--player={player}", "--hands=1", "--reasoning"]
    result, screen = play(["bet"], *flags)
    assert abs(result["score"]) in (1, 2) and f"against {player}" in screen and "It knew" in screen


def test_a_trained_folder_plays_at_the_table_and_in_a_match(play, tmp_path):
    game = pyspiel.load_game("kuhn_poker")
    blueprint = dls.train(game, seconds=0.2, output_dir=tmp_path / "v1.2")
    names = [f"blueprint:{tmp_path}/v1.2", f"search:blueprint={tmp_path}/v1.2:iterations=20"]
    for name in names:
        assert play(["bet"], "--game=kuhn_poker", f"--player={name}", "--hands=1")[0]["hands"] == 1
    by_name, itself = (
        dls.play_match(game, [each, "random"], hands=200, workers=1).mean_return
        for each in (names[0], blueprint)
    )
    assert by_name == itself
