import io
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from open_spiel_dls.algorithms.poker.engine.range_game import estimate_bytes, least_bytes
from open_spiel_dls.cli.command import parse_flags
from open_spiel_dls.cli.main import main
from open_spiel_dls.cli.solve import define_flags
from open_spiel_dls.cli.solving.spot_flags import read_setup
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import build_betting_tree

SPOTS_FILE = Path(__file__).parents[2] / "games" / "poker" / "spots.jsonl"
SPOTS = list(map(json.loads, SPOTS_FILE.read_text().splitlines()))
# The nuts or air against a bluff catcher, with a pot-sized bet behind. In equilibrium AA always
# bets, JJ bluffs half the time, QQ calls half the time, and the first player gains 25 chips.
POLAR = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=100", "--oop=AA,JJ", "--ip=QQ", "--bets="]


def flags_of(spot):
    words = [f"--{name}={spot[name]}" for name in ("board", "pot", "stack", "oop", "ip")]
    return words + [f"--{name}={','.join(map(str, spot[name]))}" for name in ("bets", "raises")]


@pytest.mark.parametrize(
    "spot", [spot for spot in SPOTS if len(spot["board"]) > 6], ids=lambda spot: spot["name"]
)
def test_turn_and_river_spots_have_the_reference_solvers_answers(solve, spot):
    fields = solve(*flags_of(spot))
    assert all(fields[name] == spot[name] for name in ("hands", "decisions", "terminals"))
    assert 0 <= fields["exploitability"] <= spot["pot"] / 1000
    assert fields["value"] == pytest.approx(spot["value"], abs=spot["pot"] / 1000)
    assert fields["iterations"] > 0 and fields["seconds"] > 0 and not fields["interrupted"]


def test_an_endgame_has_the_reference_solvers_answers(solve, shared_data):
    fields = solve(f"--endgame={shared_data / 'endgames' / 'subgame4.txt'}")
    assert (fields["decisions"], fields["terminals"]) == (20, 37)
    assert fields["value"] == pytest.approx(423.49, abs=3.75)


def test_the_strategy_file_holds_the_known_equilibrium(solve, stored):
    solve(*POLAR, "--target=0.01", "--strategy_out=new/strategy.json")
    lines = json.loads(Path("new/strategy.json").read_text())
    assert set(lines) == {"", "c", "r100", "cr100"}
    for line, hands in json.loads((stored / "first_street_strategy.json").read_text()).items():
        for hand, actions in hands.items():
            assert lines[line][hand] == pytest.approx(actions, abs=0.02)
    assert [len(lines[line]) for line in ("", "c")] == [12, 6]


def test_the_terminal_shows_how_often_each_hand_bets(capsys):
    main(["solve", *POLAR, "--target=0.01"])
    text = capsys.readouterr().out
    rows = [line.split() for line in text.splitlines()[2:28]]
    assert rows[0][:2] == ["AA", "AKs"] and rows[2][0] == "AKo" and rows[24][12] == "22"
    assert (rows[1][0], rows[1][1], rows[6][3], rows[7][3]) == ("100%", "·", "JJ", "50%")
    assert re.search(r"7(5\.0|4\.9)%  All-in 100", text) and max(map(len, text.splitlines())) <= 80


def test_ordinary_spellings_give_the_same_solve(solve):
    Path("my range.txt").write_text("aa\r\njj\r\n", encoding="utf-16")
    typed = ["--board=K♦ 7c 4s 2h 9d", "--pot=1,000", "--stack=2000.0", "--oop=my range.txt"]
    typed += ["--ip=[100]QQ[/100]", "--bets=50%, pot", "--raises=all-in", "--target=0.1%"]
    clean = [*POLAR, "--pot=1000", "--stack=2000", "--bets=0.5,1", "--raises=", "--threads=1"]
    assert {**solve(*typed), "seconds": 0} == {**solve(*clean), "seconds": 0}


def test_a_hand_that_meets_no_opposing_hand_leaves_every_number_finite(solve):
    ranges = ["--oop=QhJh,AA,JsJc", "--ip=QhQs,QhQd:1e-12", "--pot=101"]
    fields = solve(*POLAR, *ranges, "--strategy_out=s.json", "--html=page.html")
    json.dumps([fields, json.loads(Path("s.json").read_text())], allow_nan=False)


def test_ctrl_c_while_writing_the_page_keeps_its_first_street(solve, monkeypatch):
    def interrupt_the_page(stage, done, total):
        if "page" in stage:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Terminal, "progress", lambda self: nullcontext(interrupt_the_page))
    assert solve(*POLAR, "--board=Kd7c4s2h", "--html=page.html")["iterations"] > 0
    assert "the river after 0 of the 1 lines" in Path("page.html").read_text("utf-8")


def test_the_least_bet_lifts_small_sizes(solve):
    solve(*POLAR, "--bets=0.01", "--big_blind=20", "--iterations=1", "--strategy_out=s.json")
    assert list(json.loads(Path("s.json").read_text())[""]["AsAh"]) == ["c", "r20", "r100"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--oop=AKx", '--oop: "AKx" is not a hand; write AKs, AKo or AhKd'),
        ("--ip=QQ:-1", '--ip: the weight in "QQ:-1" is negative'),
        ("--ip=KdQd", '--ip: the board Kd7c4s2h9d blocks every hand in "KdQd"'),
        ("--oop=ranges/btn.txt", "--oop: ranges/btn.txt: no such file"),
        ("--board=KdKd4s", "--board: Kd appears twice"),
        ("--board=Kd4s", '--board: "Kd4s" is 2 cards'),
        ("--pot=9.750", '--pot: "9.750" could be 9750 or 9.75'),
        ("--bets=33,75", "--bets: 33 is 33 times the pot; for a percentage write 33%"),
        ("--river_bets=ip:50", "--river_bets: 50 is 50 times the pot"),
        ("--bets=2.5x", '--bets: "2.5x" is a multiple of a bet'),
        ("--max_raises=-1", '--max_raises: "-1"'),
        ("--rake=5%", "--rake: with rake, what one player wins is not what the other loses"),
        ("--line=r50", '--line: "r50" is not an action of the tree at the start; it has c, r100'),
        ("--line=cc/7h", '--line: the betting is over after "cc"'),
        ("--depth_limit=turn", "round|end"),
        ("--stack=-1", '--stack: "-1"'),
        ("--bets=big", '--bets: "big" is not a bet size'),
        ("--target=nan", '--target: "nan"'),
        ("--target=0", "--target: 0 is never reached"),
        ("--threads=0", "--threads=0"),
        ("--endgame=spot.txt", "--board: the --endgame file sets it"),
        ("--html=.", '--html: "." is not a file'),
        ("--html=range.txt/page.html", "--html: range.txt/page.html cannot be written"),
        ("--strategy_out=range.txt", "range.txt is also --ip"),
    ],
)
def test_bad_input_is_named_before_any_solving(solve, monkeypatch, word, message):
    monkeypatch.delattr("open_spiel_dls.cli.solve._solve")
    Path("range.txt").write_text("QQ")
    with pytest.raises(SystemExit, match=re.escape(message)):
        solve(*POLAR, "--ip=range.txt", word)


def test_missing_flags_are_listed(solve):
    with pytest.raises(SystemExit, match="needs --stack, --oop, --ip;"):
        solve("--board=QsJh2h", "--pot=600")


def test_the_early_estimate_of_memory_is_just_below_the_engines():
    flags = ["--board=Qs8h3h", "--pot=100", "--stack=900", "--oop=22+,A2+", "--ip=random"]
    spot, abstraction = (
        read_setup(parse_flags(define_flags, flags)).spot,
        ActionAbstraction.of([0.5, 1]),
    )
    exact = estimate_bytes(build_betting_tree(spot.betting, abstraction), spot.board, spot.ranges)
    assert 0.9 * exact < least_bytes(spot, abstraction) <= exact


def test_an_output_without_the_grids_characters_gets_plain_ones(monkeypatch, tmp_path):
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    main(["solve", *POLAR, f"--html={tmp_path / 'page.html'}"])
    assert re.search(rb"## +7\d\.\d%  All-in 100", output.buffer.getvalue())
    assert (tmp_path / "page.html").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_reports_the_solution_so_far(solve, repository, tmp_path, number):
    solve(*POLAR)  # Compiles, so that the signal arrives while solving.
    words = ["--target=0", "--iterations=1000000000", f"--strategy_out={tmp_path / 's.json'}"]
    with subprocess.Popen(
        [sys.executable, "-m", "open_spiel_dls", "solve", "--json", *POLAR, *words],
        cwd=repository,
        env={**os.environ, "FORCE_COLOR": "", "TTY_COMPATIBLE": "0"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith("iteration"))
            process.send_signal(number)
            fields = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert fields["interrupted"] and 0 < fields["iterations"] < 10**9
    assert abs(fields["value"] - 25) <= 2 * fields["exploitability"] + 1e-3
    assert "r100" in json.loads((tmp_path / "s.json").read_text())
