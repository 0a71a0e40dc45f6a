import json

import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.games.kuhn_poker import KuhnPokerGame, KuhnPokerState
from open_spiel.python.policy import UniformRandomPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.search.seat import SeatSearch
from open_spiel_dls.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*the blueprint stands in")

KUHN = pyspiel.load_game("kuhn_poker")


def test_the_exploiter_wins_a_policys_exploitability():
    policy = UniformRandomPolicy(KUHN)
    result = dls.play_match(
        KUHN, ["exploiter:iterations=30:training=0", policy], hands=600, workers=1
    )
    assert abs(result.mean_return - exploitability(KUHN, policy)) < 1.5 * result.return_ci95 < 0.3


def test_the_log_replays_in_openspiel_to_the_result(tmp_path):
    game = pyspiel.load_game("dark_hex")
    players = ["ismcts:simulations=30", "random"]
    result = dls.play_match(game, players, hands=20, workers=1, output_dir=tmp_path)
    won = []
    for line in (tmp_path / "match.log").read_text().splitlines()[1:-1]:
        _, number, moves, _, _ = line.split(":")
        state = game.new_initial_state()
        for action in moves.split():
            state.apply_action_with_legality_check(int(action))
        won.append(state.returns()[int(number) % 2])
    assert len(won) == 20 and result.mean_return == pytest.approx(sum(won) / 20)


def test_a_resumed_match_on_two_workers_is_the_same_as_one_run(tmp_path):
    arguments = ("python_kuhn_poker", ["cfr:iterations=5", "random"])
    dls.play_match(*arguments, hands=14, workers=1, output_dir=tmp_path)
    resumed = dls.play_match(*arguments, hands=40, workers=2, output_dir=tmp_path)
    whole = dls.play_match(*arguments, hands=40, workers=1)
    assert (resumed.mean_return, resumed.return_ci95) == (whole.mean_return, whole.return_ci95)


def test_a_game_with_simultaneous_moves_is_played_as_it_is():
    class Rock:
        def action_probabilities(self, state, player_id):
            return {0: 1.0}

    game = pyspiel.load_game("matrix_rps")
    assert (
        dls.play_match(
            game, ["exploiter:training=0:iterations=30", Rock()], hands=4, workers=1
        ).mean_return
        == 1
    )


def test_the_command_reports_in_the_games_own_units(capsys):
    players = "--players=search:iterations=20:blueprint=mccfr:training=500,random"
    main(["match", "--game=kuhn_poker", players, "--hands=10", "--workers=1", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert abs(result["mean_return"]) <= 2 and result["return_ci95"] > 0
    assert result["mbb_per_game"] is None


@pytest.mark.parametrize(
    ("players", "cause"),
    [
        (["modicum", "random"], "choose from search, .*cfr"),
        (["search:second=1", "random"], "did you mean seconds"),
        (["search:blueprint=deep", "random"], "blueprint: .deep"),
        (["exploiter", "exploiter"], "a player of another kind"),
        (["random:seconds=1", "random"], "no option seconds"),
    ],
)
def test_a_bad_player_is_refused_with_the_cause(players, cause):
    with pytest.raises(dls.InputError, match=cause):
        dls.play_match(KUHN, players, hands=2, workers=1)


def test_the_large_games_experiment_runs_on_any_game(tmp_path):
    flags = ["--game=phantom_ttt", "--match_games=2", "--move_seconds=0.01", "--training=100"]
    main(
        [
            "experiment",
            "--experiment=large_games",
            f"--output_dir={tmp_path}",
            "--workers=1",
            *flags,
        ]
    )
    scores = json.loads((tmp_path / "large_games.json").read_text())["scores"]["phantom_ttt"]
    assert [score["games"] for score in scores.values()] == [2, 2]
    assert (tmp_path / "large_games.png").stat().st_size > 10_000


def test_a_game_that_cannot_be_sent_to_workers_still_plays():
    game = pyspiel.load_efg_game(pyspiel.get_kuhn_poker_efg_data())
    players = ["cfr:iterations=5", UniformRandomPolicy(game)]
    found, alone = (dls.play_match(game, players, hands=20, workers=n) for n in (None, 1))
    assert found.mean_return == alone.mean_return


def test_a_game_that_reaches_the_workers_as_another_is_played_here():
    class Halved(KuhnPokerState):
        def returns(self):
            return [each / 2 for each in super().returns()]

    class Subclass(KuhnPokerGame):
        def new_initial_state(self):
            return Halved(self)

    with pytest.warns(UserWarning, match="so the match uses one"):
        found = dls.play_match(Subclass(), ["random"] * 2, hands=20, workers=2).mean_return
    assert 2 * found == dls.play_match(KUHN, ["random"] * 2, hands=20, workers=1).mean_return != 0


@pytest.mark.parametrize("as_policy", [False, True])
def test_moves_that_were_not_searched_are_counted_and_told(tmp_path, monkeypatch, as_policy):
    def decide(search, state):
        mix, record = searching(search, state)
        return mix, record if state.current_player() == 0 else None

    searching = SeatSearch.decide
    monkeypatch.setattr(SeatSearch, "decide", decide)
    policy = dls.SearchPolicy(KUHN, pyspiel.UniformPolicy(), iterations=5)
    players = ["random", policy if as_policy else "search:iterations=5"]
    with pytest.warns(UserWarning, match="did not search 10 of its"):
        result = dls.play_match(KUHN, players, hands=20, workers=1, output_dir=tmp_path)
    lines = (tmp_path / "match.log").read_text().splitlines()[2:-1:2]
    in_first_seat = sum(len(line.split(":")[2].split()[2::2]) for line in lines)
    assert (result.searched_moves, result.fallback_moves) == ((0, in_first_seat), (0, 10))
