import dataclasses
import json
import shutil
import signal
import subprocess
import sys
import time

import pytest

from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum import preflop_training, teaching
from open_spiel_dls.cli.main import main
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction

SMALL = ["train", "--preset=tiny", "--game=hunl(ranks=5,suits=2,stack=1000)", "--blueprint_only"]


def train(capsys, folder, *words):
    main([*SMALL, f"--output_dir={folder}", "--threads=1", "--json", *words])
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def test_it_estimates_memory_trains_and_resumes(capsys, tmp_path):
    fields, log = train(capsys, tmp_path, "--minutes=0", "--buckets=4, 5, 6")
    assert "of memory" in log.splitlines()[0]
    assert 0 < fields["iterations"] < 500 and not fields["finished"]
    fields, _ = train(capsys, tmp_path, "--iterations=500", "--buckets=[4;5;6]", "--sampled")
    assert (fields["iterations"], fields["buckets"][1:]) == (500, [4, 5, 6]) and fields["finished"]
    assert Blueprint.load(tmp_path / "sampled.safetensors").is_pure


def test_bet_sizes_come_from_a_list_or_a_file(capsys, tmp_path):
    train(capsys, tmp_path / "a", "--iterations=1", "--bets=50%, pot")
    assert Blueprint.load(tmp_path / "a").actions == ActionAbstraction.of([0.5, 1])
    (tmp_path / "bets.json").write_text('{"fractions": [[[1]], [[0.5], []]]}\r\n', "utf-16")
    train(capsys, tmp_path / "b", "--iterations=1", f"--bets={tmp_path / 'bets.json'}")
    assert Blueprint.load(tmp_path / "b").actions.fractions == (((1,),), ((0.5,), ()))


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--preset=huge", "tiny, laptop, paper"),
        ("--output_dir=", "--output_dir is needed"),
        (f"--output_dir={__file__}", "cannot be used as a folder"),
        ("--minutes=-1", "--minutes"),
        ("--threads=0", "--threads"),
        ("--buckets=1,2", "--buckets"),
        ("--buckets=30,000", "--buckets"),
        ("--buckets=70000", "buckets: 70000"),
        ("--bets=big", "--bets"),
        ("--game=leduc_poker", "--preset does not apply"),
        ("--seed=-1", "seed"),
    ],
)
def test_bad_flags_are_named(capsys, tmp_path, word, message):
    with pytest.raises(SystemExit, match=message):
        train(capsys, tmp_path, word)


def test_a_killed_run_resumes_as_if_it_had_not_stopped(capsys, tmp_path, repository):
    killed, words = tmp_path / "killed", ["--iterations=1000000000", "--checkpoint_minutes=0"]
    command = [sys.executable, "-m", "open_spiel_dls", *SMALL, "--threads=1", *words]
    with subprocess.Popen([*command, f"--output_dir={killed}"], cwd=repository) as process:
        try:
            while process.poll() is None and not (killed / "blueprint.safetensors").exists():
                time.sleep(0.01)
        finally:
            process.kill()
    (draft := killed / ".checkpoint.safetensors.0123abcd.draft").mkdir()
    (draft / "new.safetensors").write_bytes(b"a write that was cut short")
    saved, _ = train(capsys, killed, "--iterations=0")
    assert saved["iterations"] > 0
    for folder in (killed, tmp_path / "whole"):
        train(capsys, folder, f"--iterations={saved['iterations'] + 300}")
    assert Blueprint.load(killed).checksum == Blueprint.load(tmp_path / "whole").checksum
    assert not draft.exists()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.safetensors")}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_within_an_iteration_changes_nothing(capsys, tmp_path, monkeypatch, number):
    iterate = MonteCarloCFR._iterate
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="130"):
        patch.setattr(
            MonteCarloCFR, "_iterate", lambda *a: (iterate(*a), signal.raise_signal(number))[0]
        )
        train(capsys, tmp_path / "stopped", "--iterations=300")
    assert 0 < Blueprint.load(tmp_path / "stopped").iterations < 300
    for name in ("stopped", "whole"):
        train(capsys, tmp_path / name, "--iterations=300")
    assert len({Blueprint.load(tmp_path / name).checksum for name in ("stopped", "whole")}) == 1


def test_an_older_checkpoint_does_not_replace_a_newer_blueprint(capsys, tmp_path):
    train(capsys, tmp_path, "--iterations=10")
    shutil.copy(tmp_path / "checkpoint.safetensors", tmp_path / "backup")
    train(capsys, tmp_path, "--iterations=300")
    shutil.copy(tmp_path / "backup", tmp_path / "checkpoint.safetensors")
    before = contents(tmp_path)
    with pytest.raises(SystemExit, match=r"had 300 iterations and checkpoint\.safetensors only 10"):
        train(capsys, tmp_path, "--iterations=20")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["blueprint", "sampled", "leaf_values", "value_network"])
def test_a_file_of_the_users_under_one_of_our_names_is_kept(capsys, tmp_path, name):
    train(capsys, tmp_path, "--iterations=1")
    (tmp_path / f"{name}.safetensors").write_text("my own weights")
    before = contents(tmp_path)
    with pytest.raises(SystemExit, match=f"{name}.safetensors: exists, and is not"):
        train(capsys, tmp_path, "--iterations=2", "--noblueprint_only", "--sampled")
    assert contents(tmp_path) == before


def test_the_sampled_form_keeps_up_with_the_blueprint(capsys, tmp_path):
    train(capsys, tmp_path, "--iterations=10", "--sampled")
    train(capsys, tmp_path, "--iterations=300")
    assert Blueprint.load(tmp_path / "sampled.safetensors").iterations == 300


def test_the_leaf_values_hold_the_folder_and_resume_as_if_unbroken(capsys, tmp_path, monkeypatch):
    words = ["--game=nlfh(ranks=4,suits=2,stack=400)", "--iterations=50", "--noblueprint_only"]
    budget = {"baseline_boards": 32, "response_iterations": 20, "response_boards": 16}
    small = preflop_training.LeafBudget(**budget, solve_iterations=10, size=3)
    monkeypatch.setitem(preflop_training.LEAF_BUDGETS, "tiny", small)
    save = PreflopValues.save

    def save_and_stop(values, path):
        save(values, path)
        if values.size == 2:
            with pytest.raises(SystemExit, match="another run is training there"):
                train(capsys, path.parent, *words, "--iterations=60", "--blueprint_only")
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="130"):
        patch.setattr(PreflopValues, "save", save_and_stop)
        train(capsys, tmp_path / "stopped", *words)
    tables = []
    for folder in (tmp_path / "stopped", tmp_path / "whole"):
        path = train(capsys, folder, *words)[0]["leaf_values"]
        tables.append(PreflopValues.load(path, Blueprint.load(folder)))
    assert tables[0].size == 3 and tables[0].factors.tobytes() == tables[1].factors.tobytes()
    assert tables[0].lessons == 2 and tables[0].checksum == tables[1].checksum


def test_a_kept_blueprint_is_taught_as_in_its_own_folder(capsys, tmp_path, monkeypatch):
    game, source = "--game=nlfh(ranks=4,suits=2,stack=400)", tmp_path / "source"
    small = preflop_training.LeafBudget(
        baseline_boards=32, response_iterations=20, response_boards=16, solve_iterations=10, size=2
    )
    monkeypatch.setitem(preflop_training.LEAF_BUDGETS, "tiny", small)
    with monkeypatch.context() as patch:
        patch.setitem(teaching.LESSONS, "tiny", teaching.Lessons(0, 0))
        train(capsys, source, game, "--iterations=50", "--noblueprint_only")
    before = contents(source)
    # Another seed would make another table, if that of the source were not taken over.
    words = ["train", "--preset=tiny", game, f"--blueprint={source}", "--threads=1", "--seed=1"]
    main([*words, f"--output_dir={tmp_path / 'kept'}"])
    assert contents(source) == before
    main([*words, f"--output_dir={source}"])
    kept, own = (
        PreflopValues.load(folder / "leaf_values.safetensors", Blueprint.load(folder))
        for folder in (tmp_path / "kept", source)
    )
    assert kept.lessons == 2 and kept.checksum == own.checksum
    larger = dataclasses.replace(small, baseline_boards=64)
    monkeypatch.setitem(preflop_training.LEAF_BUDGETS, "tiny", larger)
    main([*words, f"--output_dir={source}"])
    assert (
        PreflopValues.load(source / "leaf_values.safetensors", Blueprint.load(source)).checksum
        == own.checksum
    )


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--seed=0", "holds another blueprint"),
        ("--iterations=5", "--iterations: --blueprint is kept"),
        ("--game=hunl(ranks=5,suits=2,stack=800)", "other cards, stacks or blinds"),
        ("--blueprint=shipped", "give the --game that it was trained in"),
    ],
)
def test_a_blueprint_that_cannot_be_kept_changes_nothing(capsys, tmp_path, word, message):
    train(capsys, tmp_path / "source", "--iterations=1")
    train(capsys, folder := tmp_path / "other", "--iterations=2")
    before = contents(folder)
    with pytest.raises(SystemExit, match=message):
        main([*SMALL[:3], f"--blueprint={tmp_path / 'source'}", f"--output_dir={folder}", word])
    assert contents(folder) == before
