"""A solve loses neither a file that it could not have written, nor itself."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from open_spiel_dls.cli import solve as command
from open_spiel_dls.runtime import storage

POLAR = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=100", "--oop=AA,JJ", "--ip=QQ", "--bets="]
OUTPUTS = ["save", "strategy_out", "html"]


def refused(solve, path, *words):
    before = Path(path).read_bytes()
    with pytest.raises(SystemExit, match=path) as refusal:
        solve(*words)
    assert Path(path).read_bytes() == before
    return str(refusal.value)


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_flag_file_notes_and_our_other_outputs_are_kept(solve, output):
    Path("flags").write_text("\n".join(POLAR))
    Path("notes").write_text('{"": {"QQ": {"c": 1}}}\n')
    others = [name for name in OUTPUTS if name != output]
    solve(*POLAR, *(f"--{name}={name}" for name in others))
    for path in ("flags", "notes", *others):
        assert "exists, and is not" in refused(
            solve, path, "--flagfile=flags", f"--{output}={path}"
        )


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_run_replaces_its_own_output_and_not_another_spots(solve, output):
    Path("out").touch()  # As mktemp leaves it.
    solve(*POLAR, f"--{output}=out", "--iterations=2")
    rough = Path("out").read_bytes()
    solve(*POLAR, f"--{output}=out", "--oop=jj, aa")
    assert Path("out").read_bytes() != rough
    for other in ("--board=Kd7c4s2hJd", "--stack=200", "--ip=TT", "--bets=50%"):
        assert "made with" in refused(solve, "out", *POLAR, f"--{output}=out", other)


@pytest.mark.parametrize("output", ["strategy_out", "html"])
def test_a_later_street_does_not_replace_the_first(solve, output):
    turn = [*POLAR, "--board=Kd7c4s2h", "--iterations=2", f"--{output}=out"]
    for word in ("--line=", "--line=cr100", "--line=cc/9d"):
        Path("out").unlink(missing_ok=True)
        solve(*turn, word)
        solve(*turn, word)
        assert "line=" in refused(solve, "out", *turn, "--line=cc/9h")


def test_a_locked_solve_does_not_replace_the_solution_that_it_loaded(solve):
    Path("lock.json").write_text('{"r100": {"QQ": {"f": 1}}}')
    solve(*POLAR, "--save=s.dls")
    assert "locks=none" in refused(
        solve, "s.dls", "--load=s.dls", "--lock=lock.json", "--save=s.dls"
    )


@pytest.mark.parametrize("name", ["river", "turn"])
def test_a_released_solution_can_be_renewed(solve, stored, name):
    Path("s.dls").write_bytes((stored / f"spot_solution_v1_{name}.safetensors").read_bytes())
    further = solve("--load=s.dls", "--iterations=1", "--save=s.dls")
    assert solve("--load=s.dls")["iterations"] == further["iterations"]


def after(monkeypatch, owner, name, event):
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *words: (function(*words), event())[0])


def test_a_file_that_appears_during_the_solve_is_kept_and_so_is_the_solve(solve, monkeypatch):
    after(monkeypatch, command, "_solve", lambda: Path("s.dls").write_text("notes"))
    with pytest.raises(SystemExit, match=r"s-new\.dls"):
        solve(*POLAR, "--save=s.dls")
    assert Path("s.dls").read_text() == "notes"
    assert solve("--load=s-new.dls")["value"] == pytest.approx(25, abs=0.2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("owner", "name"), [(command, "_solve"), (storage, "save_file")])
def test_an_interrupt_before_or_while_saving_loses_nothing(solve, monkeypatch, number, owner, name):
    after(monkeypatch, owner, name, lambda: signal.raise_signal(number))
    solved = solve(*POLAR, *(f"--{name}={name}" for name in OUTPUTS))
    assert solve("--load=save") == solved and all(map(os.path.getsize, OUTPUTS))
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's full device")
def test_a_full_disk_under_the_output_is_a_short_message(tmp_path, repository):
    words = [sys.executable, "-m", "open_spiel_dls", "solve", *POLAR, f"--save={tmp_path / 's'}"]
    with open("/dev/full", "w") as full:
        run = subprocess.run(words, cwd=repository, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.returncode == 1 and "Traceback" not in run.stderr and (tmp_path / "s").exists()
    assert run.stderr.endswith("error: the output cannot be written: No space left on device\n")
