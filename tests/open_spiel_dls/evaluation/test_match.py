import dataclasses
import errno
import json
import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pyspiel
import pytest
from open_spiel.python.bots.uniform_random import UniformRandomBot
from scipy import stats

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.agent import PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.players import make_agent
from open_spiel_dls.algorithms.poker.agents.simple import RandomAgent
from open_spiel_dls.cli.main import main
from open_spiel_dls.evaluation import checkpoints
from open_spiel_dls.games.poker.acpc import read_log

GAME = "hunl(ranks=5,suits=2,stack=1000,bets=[1])"
PLAYERS = ["random", "lbr"]


def play(hands, folder=None, **options):
    options = {"game": GAME, "players": PLAYERS, "seed": 3, "workers": 1, **options}
    return dls.play_match(hands=hands, output_dir=folder, **options)


def figures(result):
    return {
        k: v for k, v in dataclasses.asdict(result).items() if not re.search("seconds|resumed", k)
    }


def logged(folder):
    game = pyspiel.load_game(GAME)
    return list(read_log(folder / "match.log", start=game.start, deck=game.deck))


def test_the_log_holds_duplicate_deals_that_add_up_to_the_raw_result(tmp_path):
    result = play(59, tmp_path)
    hands = logged(tmp_path)
    assert [hand.number for hand in hands] == list(range(60)) == list(range(result.hands))
    for one, other in zip(hands[::2], hands[1::2], strict=True):
        assert (one.hand.holes, one.names) == (other.hand.holes, other.names[::-1])
        assert one.hand.board[: len(other.hand.board)] == other.hand.board[: len(one.hand.board)]
    won = np.array([hand.hand.payoffs()[hand.names.index("random")] for hand in hands])
    interval = stats.ttest_1samp(10 * won.reshape(-1, 2).mean(axis=1), 0).confidence_interval()
    mean, ci95 = result.raw_mbb_per_game, result.raw_ci95
    assert mean == pytest.approx(sum(interval) / 2)
    assert 1 <= ci95 / (interval.high - mean) < 2
    assert f"SCORE:{won.sum():g}|{-won.sum():g}:random|lbr" in (tmp_path / "match.log").read_text()


def test_two_processes_give_the_figures_of_one_even_for_a_bot_from_a_lambda():
    players = [
        "random",
        lambda game, seat, seed: UniformRandomBot(seat, np.random.RandomState(seed)),
    ]
    one = figures(play(60, players=players))
    assert figures(play(60, players=players, workers=2)) == one
    assert figures(play(60, players=players, seed=4)) != one


def test_a_bot_that_exists_is_restarted_and_told_of_every_other_move():
    class Listener(pyspiel.Bot):
        steps = 0

        def restart(self):
            self.history = []

        def inform_action(self, state, player, action):
            self.history.append(action)

        def step(self, state):
            assert self.history == state.history()
            self.history.append(1)
            self.steps += 1
            return 1

    bots = [Listener(), Listener()]
    result = play(20, players=[bots, "random"], workers=None)
    assert min(bot.steps for bot in bots) > 5
    assert result.raw_mbb_per_game == play(20, players=["always_call", "random"]).raw_mbb_per_game
    with pytest.raises(dls.InputError, match="only in this process"):
        play(20, players=[bots, "random"], workers=2)


def test_a_faulty_player_is_named():
    class Overbets(pyspiel.Bot):
        def step(self, state):
            return 299

    class Careless(RandomAgent):
        def strategy(self, state):
            return RangeStrategy((1,), np.eye(1, self.game.deck.num_hands))

    with pytest.raises(dls.InputError, match="Overbets chose 299"):
        play(2, players=["always_call", Overbets()])
    with pytest.raises(dls.InputError, match=r"Careless: .* sum to one"):
        play(2, players=["always_call", Careless(pyspiel.load_game(GAME))])


def test_a_match_extends_and_a_shorter_one_is_its_beginning(tmp_path):
    short = figures(play(14, tmp_path))
    assert figures(play(40, tmp_path)) == figures(play(40))
    assert figures(play(14, tmp_path)) == short
    assert len(logged(tmp_path)) == 40


@pytest.mark.parametrize(
    "change",
    [{"seed": 4}, {"speed": "fast"}, {"players": PLAYERS[::-1]}, {"game": GAME.replace("5", "6")}],
    ids=lambda change: next(iter(change)),
)
def test_resuming_with_another_setting_is_refused_by_its_name(tmp_path, change):
    play(2, tmp_path)
    with pytest.raises(dls.InputError, match=f"made with {next(iter(change))}="):
        play(4, tmp_path, **change)
    assert len(logged(tmp_path)) == 2


def test_an_agent_that_has_changed_cannot_resume(tmp_path):
    agent = RandomAgent(pyspiel.load_game(GAME))
    play(2, tmp_path, players=[agent, "lbr"])
    agent.fingerprint = "retrained"
    with pytest.raises(dls.InputError, match=r"RandomAgent has changed .* is 'retrained'"):
        play(4, tmp_path, players=[agent, "lbr"])


def test_a_match_of_an_earlier_releases_player_opens_but_does_not_grow(tmp_path, monkeypatch):
    agent = RandomAgent(pyspiel.load_game(GAME))
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "__version__", "0.1.0")
        played = play(4, tmp_path, players=[agent, "lbr"])
    agent.fingerprint = "stronger"
    for _ in range(2):
        with pytest.warns(UserWarning, match="an earlier version's players"):
            assert figures(play(4, tmp_path, players=[agent, "lbr"])) == figures(played)
    with pytest.raises(dls.InputError, match="ask for no more than those"):
        play(6, tmp_path, players=[agent, "lbr"])


def test_one_search_bot_for_both_seats_is_refused():
    game = pyspiel.load_game("kuhn_poker")
    with pytest.raises(dls.InputError, match="SearchPolicy"):
        dls.play_match(game, [dls.SearchBot(game, 0, pyspiel.UniformPolicy()), "random"], hands=2)


def test_a_folder_in_use_or_with_a_foreign_log_is_left_alone(tmp_path):
    with pytest.raises(dls.InputError, match="another match is running"):
        play(2, tmp_path, progress=lambda *_: play(2, tmp_path))
    (tmp_path / "match.log").write_text("mine")
    with pytest.raises(dls.InputError, match="use another folder"):
        play(2, tmp_path)
    assert (tmp_path / "match.log").read_text() == "mine"


def test_ctrl_c_keeps_the_hands_played(tmp_path):
    def interrupt(stage, done, total):
        if done == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        play(40, tmp_path, progress=interrupt)
    assert len(logged(tmp_path)) == 20


def test_a_full_disk_costs_only_the_hands_since_the_last_checkpoint(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    play(20, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(dls.InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        play(40, tmp_path)
    assert len(logged(tmp_path)) == 20
    assert figures(play(40, tmp_path)) == figures(play(40))


def test_killed_in_the_middle_of_a_write_it_leaves_no_workers_and_resumes(tmp_path, repository):
    script = f"""
import os, time, open_spiel_dls as dls
from open_spiel_dls.evaluation import match
match._SECONDS_BETWEEN_CHECKPOINTS = match._WORK_PER_WRITE = 0
syncs = iter([0, 0, 0, 0])
def fsync(descriptor):
    if next(syncs, None) is None:
        print("writing", flush=True)
        time.sleep(60)
os.fsync = fsync
dls.play_match({GAME!r}, {PLAYERS}, hands=60, seed=3, workers=2, output_dir={str(tmp_path)!r})
"""
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, cwd=repository, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"writing\n"
        workers = psutil.Process(process.pid).children()
        process.kill()
    assert len(workers) >= 2
    assert len(logged(tmp_path)) == 20
    assert list(tmp_path.glob(".*.draft"))
    assert figures(play(60, tmp_path)) == figures(play(60))
    assert not list(tmp_path.glob(".*.draft"))
    deadline = time.monotonic() + 30
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_checkpoint_of_version_1_resumes(tmp_path, stored):
    shutil.copy(stored / "match_v1.safetensors", tmp_path / "match.safetensors")
    counts = []
    result = play(20, tmp_path, progress=lambda stage, done, total: counts.append(done))
    assert counts == [10, 20]
    won = [hand.payoffs[hand.names.index("random")] for hand in logged(tmp_path)]
    assert result.raw_mbb_per_game == pytest.approx(10 * sum(won) / 20)


def test_modicum_with_no_time_says_that_its_blueprint_played(tmp_path, monkeypatch):
    monkeypatch.setattr("open_spiel_dls.algorithms.poker.modicum.caches.SHIPPED", tmp_path)
    agent = make_agent("modicum", pyspiel.load_game("hunl"), speed="fast", cache="off")
    agent.seconds = 1e-9
    with pytest.warns(UserWarning, match="Modicum did not search"):
        result = play(2, tmp_path, game="hunl", players=[agent, "always_call"])
    decisions = [
        hand.names[at.betting.player]
        for hand in read_log(tmp_path / "match.log")
        for at, _ in PublicState.of(hand.hand).history(agent.game.start)
    ]
    assert result.searched_moves == (0, 0)
    assert result.fallback_moves == (decisions.count("Modicum"), 0)


def test_the_command_prints_one_json_object(capsys):
    main(
        [
            "match",
            "--players= Always-Fold , always_call",
            "--hands=2",
            "--game=HUNL(ranks = 6)",
            "--json",
        ]
    )
    fields = json.loads(capsys.readouterr().out)
    assert (fields["hands"], fields["ci95"], fields["raw_ci95"]) == (2, None, None)
    assert fields["mbb_per_game"] == pytest.approx(
        -250
    )  # It folds the small blind, or checks down.
    assert {"raw_mbb_per_game", "seconds_per_hand"} <= fields.keys()


def test_the_command_takes_a_users_own_bot(tmp_path, monkeypatch, capsys):
    (tmp_path / "my_bots.py").write_text(
        "import open_spiel_dls as dls\n"
        "def folder(game, seat, seed): return dls.make_bot('always_fold', game, seat)\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    main(["match", "--players=my_bots.folder,always_fold", "--hands=4", f"--game={GAME}", "--json"])
    assert json.loads(capsys.readouterr().out)["raw_mbb_per_game"] == 0


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--players=random", "name two"),
        ("--players=random,nobody", '"nobody" is not a player'),
        ("--players=random,no.body", "module.function"),
        ("--hands=0", "hands"),
        ("--hands=1000000000000", "play fewer"),
        ("--seed=-1", "seed"),
        ("--speed=slow", "speed"),
        ("--workers=0", "workers"),
        ("--game=sheriff", "general-sum"),
        ("--game=hunl(rank=5)", "rank"),
    ],
)
def test_bad_input_is_named(flag, message):
    with pytest.raises(SystemExit, match=message):
        main(["match", "--players=random,random", "--hands=2", flag])


def test_the_log_of_a_quarter_of_a_million_hands_can_be_read(tmp_path):
    play(20, tmp_path)
    log, game = tmp_path / "match.log", pyspiel.load_game(GAME)
    log.write_text(log.read_text() * 15_000)
    assert log.stat().st_size > 2**24
    assert next(read_log(log, start=game.start, deck=game.deck)).number == 0
