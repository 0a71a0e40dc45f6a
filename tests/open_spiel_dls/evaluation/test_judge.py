import dataclasses
import json
import shutil

import numpy as np
import pyspiel
import pytest

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.simple import AlwaysCall
from open_spiel_dls.cli.main import main
from open_spiel_dls.evaluation import judge
from open_spiel_dls.evaluation.judge import judge_player
from open_spiel_dls.evaluation.judged_spots import followed_spot, logged_states
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.runtime import memory

SMALL = "hunl(ranks=5,suits=3,stack=1000)"
HUNL = pyspiel.load_game("hunl")


def figures(judgement):
    return [dataclasses.replace(spot, player_seconds=0) for spot in judgement.by_spot]


def test_a_player_who_only_calls_loses_the_value_of_going_all_in_when_ahead():
    game = pyspiel.load_game(SMALL)
    deck = game.deck
    found = judge_player(game, "always_call", round="river", spots=3, seed=1)
    for spot in found.by_spot:
        board = deck.parse_cards(spot.board)
        live = np.flatnonzero(deck.live_hands(board))
        strengths, cards = hand_strengths(deck, board)[live].astype(int), deck.hands[live]
        apart = (cards[:, None, :, None] != cards[None, :, None, :]).all(axis=(2, 3))
        edges = (np.sign(strengths[:, None] - strengths) * apart).sum(axis=1) / apart.sum(axis=1)
        assert spot.loss_percent_of_pot == pytest.approx(900 * edges.clip(0).mean() / 2, rel=1e-4)
    assert found.judge_error_percent_of_pot == 0


def test_progress_names_each_question_and_gives_each_solve_its_half_of_a_spot():
    told = []
    options = {"round": "turn", "spots": 1, "error": 0.01}
    judge_player(SMALL, "always_call", progress=lambda *each: told.append(each), **options)
    assert ("spot 1 of 1, asking after cc/cc/c", 0, 1) in told
    halves = [int(2 * done) for stage, done, _ in told if stage == "spot 1 of 1, solving"]
    assert halves == sorted(halves) and set(halves) == {0, 1}


def test_a_logged_bet_becomes_the_players_nearest_and_narrows_its_range():
    class RaisesPairs(Agent):
        def strategy(self, state):
            if state.betting.line:
                return RangeStrategy.uniform([CALL], 1326)
            low, high = (self.game.deck.hands // 4).T
            rows = [low != high, (low == high) & (low < 6), (low == high) & (low >= 6)]
            return RangeStrategy((CALL, 200, 500), np.array(rows, float))

    agents, board = [RaisesPairs(HUNL)] * 2, HUNL.deck.parse_cards("2c3c4c")
    spot = followed_spot(agents, PublicState(parse_betting("r420c/"), board))
    assert (spot.betting.line, spot.num_hands) == ("r500c/", (1176, 7 * 6))
    assert followed_spot(agents, PublicState(parse_betting("r420r900c/"), board)) is None


def test_real_logs_give_each_hand_that_has_betting_on_the_round(shared_data):
    files = (shared_data / "hands").iterdir()
    lines = [line.split(":")[2] for file in files for line in file.read_text().splitlines()]
    expected = sum(line.count("/") == 3 and not line.endswith("/") for line in lines)
    assert len(logged_states(shared_data / "hands", HUNL, 3)) == expected > 100


@pytest.mark.parametrize("opponent", [None, "always_call"])
def test_a_resumed_run_is_one_run_and_other_settings_are_refused(tmp_path, opponent):
    options = {"round": "turn", "opponent": opponent, "error": 2, "later_bets": [1]}
    judge_player(SMALL, "random", spots=1, output_dir=tmp_path, **options)
    resumed = judge_player(SMALL, "random", spots=2, output_dir=tmp_path, **options)
    assert figures(resumed) == figures(judge_player(SMALL, "random", spots=2, **options))
    assert [spot.seats for spot in resumed.by_spot] == ([[0], [1]] if opponent else [[0, 1]] * 2)
    with pytest.raises(InputError, match="made with seed=0, not seed=5"):
        judge_player(SMALL, "random", spots=2, seed=5, output_dir=tmp_path, **options)


def test_a_stored_checkpoint_opens(stored, tmp_path, monkeypatch):
    shutil.copy(stored / "judgement_v1.safetensors", tmp_path / "judgement.safetensors")
    options = {"round": "river", "spots": 2, "seed": 1}
    fresh = judge_player(SMALL, "always_call", **options)
    monkeypatch.setattr(AlwaysCall, "strategy", None)
    found = judge_player(SMALL, "always_call", output_dir=tmp_path, **options)
    assert found.loss_percent_of_pot == pytest.approx(fresh.loss_percent_of_pot, rel=1e-4)


def test_a_large_flop_gets_fewer_later_sizes_and_one_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(judge, "_MOST_BYTES", 1)
    found = judge_player(SMALL, "always_call", round="flop", spots=1, error=5)
    assert found.by_spot[0].later_sizes == "0.75; no raise"
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    with pytest.raises(TooLargeError, match=r"judging the flop .* needs about .* of memory"):
        judge_player(HUNL, "always_call", round="flop", spots=1)


def test_the_added_raises_are_the_ones_that_the_player_must_answer():
    class BetsOnce(Agent):
        def strategy(self, state):
            betting = state.betting
            asked.add(betting.line.split("/")[-1])
            bets = betting.round == 3 and not betting.opened
            return RangeStrategy.uniform([200 if bets else CALL], self.game.deck.num_hands)

    for raises, lines in (([], set()), ([0.5], {"r200r400"})):
        asked, agent = set(), BetsOnce(pyspiel.load_game(SMALL))
        judge_player(SMALL, agent, round="river", spots=1, bets=[], raises=raises)
        assert {line for line in asked if line.count("r") == 2} == {"r200r1000", *lines}


def test_the_command_prints_the_documented_fields(capsys, tmp_path):
    log = tmp_path / "one.log"
    log.write_text("STATE:1:cc/cc/cc/cc:7hJh|3cKd/2s9sQc/4s/Ad:-100|100:Ann|Bob\r\n")
    main(["judge", "--player=always_call", "--round=River", "--spots=1", f"--logs={log}", "--json"])
    fields = json.loads(capsys.readouterr().out)
    assert (fields["spots"], fields["ci95"], fields["judge_error_percent_of_pot"]) == (1, None, 0)
    assert fields["by_spot"][0]["board"] == "2s9sQc4sAd"
    assert fields["loss_percent_of_pot"] > 100
    with pytest.raises(SystemExit, match="follows only 1 of the logs' 1 hands"):
        main(["judge", "--player=always_call", "--spots=2", f"--logs={tmp_path}"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--player: name one"),
        (["--player=random", "--round=preflop"], "not one of flop, turn, river"),
        (["--player=random", "--round=turn", "--game=nlfh"], "not one of flop"),
        (["--player=random", "--spots=0"], "spots: 0"),
        (["--player=random", "--error=0"], "error: 0"),
        (["--player=random", "--bets=big"], "--bets"),
        (["--player=random", "--raises=big"], "--raises"),
        (["--player=random", "--logs=nowhere"], "nowhere"),
        (["--player=always_fold", "--logs=none"], "came to bet on no river"),
    ],
)
def test_bad_input_is_named(words, message):
    with pytest.raises(SystemExit, match=message):
        main(["judge", *words])
