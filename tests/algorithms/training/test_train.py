"""`dls.train`, `dls.load`, their folder and their commands."""

import json
import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls
from open_spiel_dls.algorithms.graph import training
from open_spiel_dls.algorithms.training import folder as folders
from open_spiel_dls.cli.main import main
from tests.algorithms.small_games import GOOFSPIEL, Pennies, load, rough


@pytest.fixture(autouse=True)
def soon_solved(monkeypatch):
    """Runs end by their result, and so not by the clock."""
    monkeypatch.setattr(training, "_SOLVED", 2e-3)
    monkeypatch.setattr(training, "_SECONDS_BETWEEN_SAVES", 1e6)


@pytest.mark.parametrize(
    ("name", "method"), [("kuhn", "auto"), ("pennies", "auto"), ("goofspiel", "graph")]
)
def test_the_reported_exploitability_is_openspiels(name, method):
    blueprint = dls.train(load(name), method=method)
    assert blueprint.method == {"auto": "cfr"}.get(method, method)
    truth = exploitability(load(name), blueprint)
    assert blueprint.report["exploitability"] == pytest.approx(truth, abs=1e-9) and truth < 0.03


def test_a_simultaneous_game_is_played_as_it_is(tmp_path):
    game = pyspiel.load_game("matrix_brps")
    dls.train(game, output_dir=tmp_path)
    blueprint = pickle.loads(pickle.dumps(dls.load(tmp_path)))
    chances = blueprint.action_probabilities(game.new_initial_state(), 1)
    assert list(chances.values()) == pytest.approx([1 / 16, 10 / 16, 5 / 16], abs=0.04)


def test_a_stopped_run_goes_on_to_the_same_blueprint(tmp_path):
    game, stages = load("leduc"), []

    def stop(stage, done, total):
        stages.append(stage)
        if sum(each.startswith("blueprint") for each in stages) == 2:
            assert dls.load(tmp_path).report["iterations"] > 0  # What a kill would leave.
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dls.train(game, seconds=1e6, output_dir=tmp_path, progress=stop)
    early = dls.load(tmp_path).report
    resumed = dls.train(game, seconds=1e6, output_dir=tmp_path).report
    whole = dls.train(game, seconds=1e6).report
    assert resumed == pytest.approx(whole) and early["iterations"] < whole["iterations"]


def test_a_worse_average_replaces_nothing(tmp_path, monkeypatch):
    game = load("kuhn")
    before = dls.train(game, output_dir=tmp_path)
    monkeypatch.setattr(training, "_SOLVED", 0)
    monkeypatch.setattr(
        training.GraphCFR, "average", lambda cfr: cfr.graph.normalized(0 * cfr.total)
    )
    after = dls.train(game, output_dir=tmp_path)
    assert after.report["iterations"] > before.report["iterations"]
    assert exploitability(game, after) == exploitability(game, before)


def test_a_folder_refuses_what_it_was_not_trained_with(tmp_path):
    game, kept = load("kuhn"), rough("kuhn")
    dls.train(game, output_dir=tmp_path, blueprint=kept)
    saved = (tmp_path / folders.FILE_NAME).read_bytes()
    for options, fault in [
        ({"game": load("leduc"), "blueprint": None}, "trained for kuhn_poker"),
        ({"seed": 1}, "seed=0"),
        ({"method": "graph"}, "method=cfr"),
        ({"blueprint": None}, "pass that policy"),
        ({"blueprint": policy.UniformRandomPolicy(game)}, "plays otherwise"),
    ]:
        with pytest.raises(dls.InputError, match=fault):
            dls.train(**{"game": game, "blueprint": kept, **options}, output_dir=tmp_path)
    with folders.claim(tmp_path), pytest.raises(dls.InputError, match="another run"):
        dls.train(game, output_dir=tmp_path, blueprint=kept)
    assert (tmp_path / folders.FILE_NAME).read_bytes() == saved
    assert exploitability(game, dls.load(tmp_path, blueprint=kept)) == exploitability(game, kept)


def test_a_game_whose_rules_have_changed_is_refused(tmp_path):
    dls.train(Pennies(), output_dir=tmp_path)
    with pytest.raises(dls.InputError, match="pass it as `game`"):
        dls.load(tmp_path)
    with pytest.raises(dls.InputError, match="rules of pennies"):
        dls.load(tmp_path, game=Pennies(leak=1.0))
    with pytest.raises(dls.InputError, match="see has changed"):
        dls.load(tmp_path, game=Pennies(forgetful=True))


def test_a_folder_of_version_1_opens(stored):
    blueprint = dls.load(stored / "trained_v1")
    truth = exploitability(blueprint.game, blueprint)
    assert truth == pytest.approx(blueprint.report["exploitability"]) and truth < 0.01
    assert len(blueprint.equipment.portfolio.continuations) == training.CONTINUATIONS - 1


def test_the_commands_train_judge_and_play_a_folder(tmp_path, capsys):
    def run(*words):
        main([*words, f"--game={GOOFSPIEL}", "--json"])
        return json.loads(capsys.readouterr().out)

    made = run("train", f"--output_dir={tmp_path}")
    judged = run("judge", f"--player=blueprint:{tmp_path}")
    truth = exploitability(load("goofspiel"), dls.load(tmp_path))
    assert np.allclose([made["exploitability"], judged["exploitability"]], truth)
    assert (judged["exact"], judged["ci95"]) == (True, 0)
    players = f"--players=search:blueprint={tmp_path}:iterations=5,blueprint:{tmp_path}"
    assert run("match", players, "--hands=2", "--workers=1")["searched_moves"][0] > 0
    with pytest.raises(SystemExit, match="--preset does not apply"):
        run("train", f"--output_dir={tmp_path}", "--preset=tiny")


def test_the_experiment_reports_what_the_agents_lose(tmp_path):
    game = "--game=leduc_poker"
    main(["experiment", "--experiment=graphs", game, f"--output_dir={tmp_path}"])
    (found,) = json.loads((tmp_path / "graphs.json").read_text())["games"].values()
    assert found["histories"] == 9457
    assert found["several_values"][0][1] < found["one_value"][0][1] / 2
