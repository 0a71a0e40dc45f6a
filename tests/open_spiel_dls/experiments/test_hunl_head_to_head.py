import contextlib
import io
import json
import sys

import pytest

from open_spiel_dls.algorithms.poker.modicum.network_training import NETWORK_BUDGETS, NetworkBudget
from open_spiel_dls.algorithms.poker.modicum.preflop_training import LEAF_BUDGETS, LeafBudget
from open_spiel_dls.algorithms.poker.modicum.teaching import LESSONS, Lessons
from open_spiel_dls.cli.main import main
from open_spiel_dls.evaluation.match import play_match

pytest.importorskip("torch")

GAME = "hunl(ranks=5,suits=2,stack=800)"
LEAVES = LeafBudget(
    baseline_boards=200, response_iterations=50, response_boards=32, solve_iterations=10, size=2
)


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


def dls(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*words, "--json"])
    return json.loads(out.getvalue())


def train(folder, *words):
    settings = ["--preset=tiny", f"--game={GAME}", "--buckets=4", "--threads=1"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(LEAF_BUDGETS, "tiny", LEAVES)
        patch.setitem(LESSONS, "tiny", Lessons(1, 1))
        patch.setitem(NETWORK_BUDGETS, "tiny", NetworkBudget(flops=4, runouts=14, steps=50))
        return dls("train", f"--output_dir={folder}", *settings, *words)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    fields = train(folder, "--iterations=500")
    assert fields["values_per_leaf"] == 2
    assert {"network", "mean"} <= fields["huber_loss"].keys()
    return folder


def experiment(trained, tmp_path, *words):
    flags = [f"--game={GAME}", f"--training_dir={trained}", f"--output_dir={tmp_path}"]
    return dls("experiment", "--experiment=hunl_head_to_head", *flags, *words)["hunl_head_to_head"]


def test_each_cell_is_the_match_that_it_names(trained, tmp_path):
    found = experiment(trained, tmp_path, "--hands=4", "--opponents=Blueprint, lbr", "--seed=3")
    assert list(found["matches"]) == ["blueprint", "naive", "modicum", "modicum_net"]
    for row, opponent in (("naive", "lbr"), ("modicum_net", "lbr")):
        alone = play_match(GAME, [f"{row}:{trained}", opponent], hands=4, seed=3, speed="fast")
        assert found["matches"][row][opponent]["mbb_per_game"] == alone.mbb_per_game
    assert (tmp_path / "hunl_head_to_head.png").exists()


@pytest.mark.parametrize(
    ("flag", "message"),
    [("--opponents=", "name at least one"), ("--opponents=naive:speed=fast,bob", "bob")],
)
def test_bad_opponents_stop_it_before_any_match(trained, tmp_path, flag, message):
    with pytest.raises(SystemExit, match=message):
        experiment(trained, tmp_path, flag)
    assert not list(tmp_path.iterdir())


def test_more_training_outdates_the_leaf_values_until_they_are_made_again(tmp_path):
    match = ["match", f"--game={GAME}", f"--players=modicum_net:{tmp_path},random", "--hands=2"]
    train(tmp_path, "--iterations=200")
    train(tmp_path, "--iterations=400", "--blueprint_only")
    with pytest.raises(SystemExit, match="before more training; run `dls train`"):
        dls(*match)
    train(tmp_path, "--iterations=400")
    assert dls(*match, "--speed=fast")["hands"] == 2


def test_without_torch_training_still_makes_modicum(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "install torch" in train(tmp_path, "--iterations=200")["value_network"]
    assert play_match(GAME, [f"modicum:{tmp_path}", "random"], hands=2, speed="fast").hands == 2
