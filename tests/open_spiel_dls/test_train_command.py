import json
import subprocess
import sys
import time

import pytest

from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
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
        ("--game=leduc_poker", "hunl and nlfh"),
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
    (killed / ".checkpoint.safetensors.0.draft").write_bytes(b"a write that was cut short")
    saved, _ = train(capsys, killed, "--iterations=0")
    assert saved["iterations"] > 0
    for folder in (killed, tmp_path / "whole"):
        train(capsys, folder, f"--iterations={saved['iterations'] + 300}")
    assert Blueprint.load(killed).checksum == Blueprint.load(tmp_path / "whole").checksum
    assert not list(killed.glob("*.draft"))
