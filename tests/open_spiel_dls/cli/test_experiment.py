import json

import pytest
from open_spiel.python.algorithms.exploitability import exploitability

from open_spiel_dls import CFRSolver
from open_spiel_dls.cli.main import main
from open_spiel_dls.games.loading import load_game


@pytest.fixture
def run(tmp_path, capsys):
    def run(name, *flags):
        main(["experiment", f"--experiment={name}", f"--output_dir={tmp_path}", "--json", *flags])
        printed = json.loads(capsys.readouterr().out)[name]
        assert printed == json.loads((tmp_path / f"{name}.json").read_text())
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return printed

    return run


def test_rps_plus_shows_section_2_with_its_flags_seed_and_versions(run):
    record = run("rps_plus", "--seed=7")
    naive, all_pure = record["portfolios"]["naive"], record["portfolios"]["all_pure"]
    assert naive["exploitability"] >= 0.1
    assert all_pure["strategy"] == pytest.approx([0.4, 0.4, 0.2], abs=0.005)
    assert record["seed"] == record["flags"]["seed"] == 7
    assert "open_spiel" in record["versions"]


def test_values_converts_a_simultaneous_game_and_improves_with_more_values(run):
    game = "--game= Goofspiel(num_cards=4, imp_info=true, points_order=descending)"
    good = run("values", game, "--values=8, 1", "--depth_limit=3")["exploitability"]["good"]
    assert good["self_generated"]["8"] < 0.005 < 0.05 < good["self_generated"]["1"]
    assert set(good) >= {"naive", "biased", "weakened", "handicapped", "all_pure"}


@pytest.mark.parametrize("game", ["kuhn_poker", "oshi_zumo(coins=3,size=1,horizon=3)"])
def test_baselines_played_results_agree_with_the_exact_ones(run, game):
    record = run("baselines", f"--game={game}", "--seconds=0.02", "--episodes=400", "--seeds=2")
    assert len(record["matches"]) == 6
    for match in record["matches"].values():
        assert abs(match["mean"] - match["exact"]) < 2.5 * match["ci95"]
    rough = CFRSolver(load_game(game), "cfr_plus").solve(30).average_policy()
    expected = exploitability(load_game(game), rough)
    assert record["ends"]["the blueprint alone"]["exploitability"] == pytest.approx(expected)


def test_a_run_replaces_its_own_files_and_no_others(run, tmp_path):
    flags = ["--values=1", "--iterations=1", "--depth_limit=1"]
    run("values", "--game=kuhn_poker", *flags)
    run("values", "--game=Kuhn_Poker", *flags, "--iterations=2")
    (tmp_path / "rps_plus.png").write_text("mine")
    (tmp_path / "baselines.json").write_text("{}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(SystemExit, match=r"made with game=kuhn_poker\(\), not game=leduc"):
        run("values", *flags)
    for name in ("rps_plus", "baselines"):
        with pytest.raises(SystemExit, match="is not an experiment's"):
            run(name)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_the_opponent_model_curve_ends_at_the_best_response(run):
    record = run("opponent_model", "--game=kuhn_poker", "--depth_limit=1")
    most = record["best_response"]["winnings"]
    assert record["search_with_both_players"]["1"]["winnings"] == pytest.approx(most, abs=1e-3)
    assert record["search"]["0"]["exploitability"] < 0.005


def test_tables_go_to_standard_output_and_progress_to_standard_error(tmp_path, capsys):
    main(["experiment", "--experiment=RPS-plus", f"--output_dir={tmp_path}"])
    printed = capsys.readouterr()
    assert "Scissors" in printed.out and "0%" in printed.err and "%" not in printed.out


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--experiment=value", "'value' is unknown"),
        ("--game=leduc", "no game 'leduc'"),
        ("--game=kuhn_poker(playrs=2)", "playrs"),
        ("--game=kuhn_poker(players=3)", "3 players"),
        ("--values=1,0", "--values: '0'"),
        ("--depth_limit=street", "--depth_limit: 'street'"),
        ("--output_dir=/dev/null/x", "--output_dir"),
    ],
)
def test_a_bad_flag_ends_in_a_short_message(tmp_path, flag, cause):
    with pytest.raises(SystemExit, match=cause):
        main(["experiment", "--experiment=values", f"--output_dir={tmp_path}", flag])
