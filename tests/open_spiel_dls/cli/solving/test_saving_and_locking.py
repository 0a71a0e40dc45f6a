import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

# The nuts or air against a bluff catcher, with a pot-sized bet behind.
POLAR = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=100", "--oop=AA,JJ", "--ip=QQ", "--bets="]
TURN = ["--board=Kd7c4s2h", "--pot=5.5", "--stack=20", "--oop=AA,JJ,65s", "--ip=QQ,AKs"]
TURN += ["--turn_bets=oop:e ip:2bb", "--raises=2.5x", "--donk_bets=", "--max_raises=1"]


def lock(lines):
    Path("lock.json").write_text(lines if isinstance(lines, str) else json.dumps(lines))
    return "--lock=lock.json"


def written():
    return json.loads(Path("s.json").read_text())


@pytest.mark.parametrize(("calls", "bluffs"), [(0.25, 1), (0.8, 0)])
def test_a_locked_river_has_its_closed_form(solve, calls, bluffs):
    """AA wins 50, and 100 more when called. JJ loses 50 by checking, or bets for 50 - 200c."""
    held = {"r100": {"QQ": {"f": 1 - calls, "c": calls}}, "c": {"random": {"c": 1}}}
    fields = solve(*POLAR, lock(held), "--target=0.001", "--strategy_out=s.json")
    value = (50 + 100 * calls + max(-50, 50 - 200 * calls)) / 2
    assert fields["value"] == pytest.approx(value, abs=0.01) and fields["locks"] == ["c", "r100"]
    assert fields["exploitability"] <= 0.001
    assert written()[""]["JsJh"]["r100"] == pytest.approx(bluffs, abs=0.001)
    assert written()["r100"]["QsQh"]["c"] == pytest.approx(calls)


def test_hands_that_a_lock_leaves_out_adapt(solve):
    """Half of JJ must bluff once the rest never does, and so the value stays 25."""
    held = lock('// Too honest\n{"": {"JsJh, JsJd, JhJd": {"check": "100%"},}}')
    fields = solve(*POLAR, held, "--target=0.01", "--strategy_out=s.json")
    assert fields["value"] == pytest.approx(25, abs=0.02)
    assert written()[""]["JsJh"]["c"] == 1 and written()[""]["JdJc"]["r100"] > 0.98


def test_a_written_strategy_locks_its_own_lines_on_one_river(solve):
    spot = [*POLAR, "--board=Kd7d4d2d", "--line=cc/9s", "--strategy_out=s.json"]
    solve(*spot, "--iterations=2")
    rough = written()
    solve(*spot, lock(rough), "--iterations=30", "--save=s.dls")
    assert written()["cc/9s"]["JsJh"] == pytest.approx(rough["cc/9s"]["JsJh"])
    Path("s.json").unlink()
    solve("--load=s.dls", "--line=cc/9h", "--strategy_out=s.json")
    assert written()["cc/9h"]["JsJh"] != pytest.approx(rough["cc/9s"]["JsJh"], abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"r100": {"QQ": {c: 1}}}', "not JSON at line 1, column"),
        ("[]", "expected an object of lines"),
        ('{"r100": {"c": 1}}', '"c" is not a hand'),
        (
            '{"r50": {"QQ": {"c": 1}}}',
            '"r50" is not an action of the tree at the start; it has c, r100',
        ),
        ('{"r100c": {}}', 'the betting is over after "r100c"'),
        ('{"r100": {"AA": {"c": 1}}}', "IP acts there, and holds none"),
        ('{"r100": {"QQ": {"r200": 1}}}', '"r200" is not an action there; the tree has f, c'),
        ('{"r100": {"QQ": {"c": 0.5}}}', 'the probabilities of "QQ" sum to 0.5'),
        ('{"r100": {"QQ": {"c": 2, "f": -1}}}', 'has the probability "-1"'),
        ('{"r100": {"QQ": {"c": NaN}}}', 'has the probability "nan"'),
        ('{"r100": {"QQ:0.5": {"c": 1}}}', '"QQ:0.5" has a weight'),
    ],
)
def test_a_bad_lock_is_named(solve, text, message):
    with pytest.raises(SystemExit, match=rf"--lock: lock\.json: .*{re.escape(message)}"):
        solve(*POLAR, lock(text))


@pytest.mark.parametrize("depth_limit", ["end", "round"])
def test_saving_loading_and_going_on_gives_what_one_run_gives(solve, depth_limit):
    held = lock({"c": {"QQ": {"r2": 0.5, "c": 0.5}}})
    start = [*TURN, held, "--target=0", f"--depth_limit={depth_limit}"]
    whole = solve(*start, "--iterations=100", "--line=cc/9s", "--strategy_out=whole.json")
    half = solve(*start, "--iterations=50", "--save=s.dls")
    assert solve("--load=s.dls") == half == solve("--load=s.dls", "--target=50")
    solve("--load=s.dls", "--iterations=50", "--save=s.dls")
    resumed = solve("--load=s.dls", "--line=cc/9s", "--strategy_out=s.json")
    assert {**resumed, "seconds": 0} == {**whole, "seconds": 0} and whole["iterations"] == 100
    assert Path("s.json").read_text() == Path("whole.json").read_text()


def test_new_locks_on_a_saved_spot_solve_it_afresh(solve):
    solve(*POLAR, "--save=s.dls")
    held = lock({"r100": {"QQ": {"f": 1}}})
    assert solve("--load=s.dls", held)["value"] == pytest.approx(50, abs=0.2)
    assert "solved afresh" in solve.said


def test_what_cannot_go_with_a_saved_file_is_named(solve, stored):
    solve(*POLAR, "--save=s.dls")
    Path("cut.dls").write_bytes(Path("s.dls").read_bytes()[:-9])
    for words, message in [
        (["--load=s.dls", "--bets=1"], "--bets: the --load file sets it"),
        (["--load=s.dls", "--html=s.dls"], "s.dls is also --load"),
        (["--load=cut.dls"], "--load: cut.dls: cut off"),
        ([f"--load={stored / 'range_solver.safetensors'}"], "a range solver file, where"),
    ]:
        with pytest.raises(SystemExit, match=re.escape(message)):
            solve(*words)


def test_a_kill_while_saving_leaves_the_old_file_whole(solve, repository):
    before = solve(*POLAR, "--save=s.dls")
    script = (
        "import os, sys; from open_spiel_dls.cli.main import main;"
        "os.fsync = lambda file: os.kill(os.getpid(), 9); main(sys.argv[1:])"
    )
    words = [f"--{name}={Path('s.dls').resolve()}" for name in ("load", "save")]
    command = [sys.executable, "-c", script, "solve", *words, "--iterations=5"]
    assert subprocess.run(command, cwd=repository, capture_output=True).returncode == -9
    assert solve("--load=s.dls") == before


def test_a_file_that_cannot_be_written_costs_none_of_the_others(solve, monkeypatch):
    def fill_the_disk(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("open_spiel_dls.runtime.storage.save_file", fill_the_disk)
    with pytest.raises(SystemExit, match=r"--save: .*No space left"):
        solve(*POLAR, "--save=s.dls", "--strategy_out=s.json")
    assert "r100" in written()


def test_a_solve_in_16_bits_goes_on_in_them_until_the_target_is_fine(solve, monkeypatch):
    monkeypatch.setattr("open_spiel_dls.cli.solving.planning._WORTH_HALVING", 0)
    whole = solve(*POLAR, "--iterations=20")
    solve(*POLAR, "--iterations=10", "--save=s.dls")
    assert solve("--load=s.dls", "--iterations=10")["value"] == whole["value"]
    assert "16-bit" in solve.said
    assert solve("--load=s.dls", "--target=0.01")["value"] == pytest.approx(25, abs=0.02)
    assert "16-bit" not in solve.said


@pytest.mark.parametrize("name", ["river", "turn"])
def test_a_stored_solution_opens_and_can_be_solved_further(solve, stored, name):
    """Each has a bet of the pot behind, and a lock that leaves the closed form of 25% as it is."""
    load = f"--load={stored / f'spot_solution_v1_{name}.safetensors'}"
    opened, further = solve(load), solve(load, "--iterations=1")
    assert further["iterations"] == opened["iterations"] + 1 and further["locks"] == ["c"]
    assert further["value"] == pytest.approx(0.25 * further["pot"], rel=0.03)


def test_a_released_strategy_file_serves_as_locks(solve, stored):
    fields = solve(*POLAR, f"--lock={stored / 'first_street_strategy.json'}")
    assert fields["locks"] == ["", "r100"] and fields["value"] == pytest.approx(25, abs=0.2)


def test_an_entry_that_later_ones_wholly_override_gets_a_notice(solve):
    solve(*POLAR, lock({"r100": {"QQ": {"c": 1}, "random": {"f": 1}}}))
    assert 'later entries override all of "QQ"' in solve.said
