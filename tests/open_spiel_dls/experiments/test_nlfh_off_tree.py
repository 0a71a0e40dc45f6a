import dataclasses
import itertools
import json
import shutil

import numpy as np
import pytest
from open_spiel.python.algorithms import best_response

from open_spiel_dls.algorithms.poker.agents.range_policy import RangePolicy
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.cli.main import main
from open_spiel_dls.experiments.nlfh.answers import Reading
from open_spiel_dls.experiments.nlfh.cost import subgame_sizes
from open_spiel_dls.experiments.nlfh.curves import point
from open_spiel_dls.experiments.nlfh.equilibria import solve_by_cfr_plus
from open_spiel_dls.experiments.nlfh.setting import OPENER, Setting
from open_spiel_dls.experiments.nlfh.study import Study
from open_spiel_dls.experiments.stages import Stages
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.nlfh import NlfhGame
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.holdem import HoldemState
from open_spiel_dls.runtime.progress import silent

TINY = Setting(Deck(4, 2), 2000, ActionAbstraction((((0.5, 1), ()), ((),))), 0.75, 200)
TINY_FLAGS = [
    "--ranks=4",
    "--suits=2",
    "--stack=2000",
    "--preflop_sizes=0.5,1:",
    "--flop_sizes=",
    "--iterations=200",
]


class SortedDeals(HoldemState):
    """Deals each hand and the flop in rising order: the same game, with 24 times fewer deals."""

    def chance_outcomes(self):
        cards = self.hand.cards
        first, size = (4, 3) if len(cards) >= 4 else (len(cards) // 2 * 2, 2)
        free = [card for card in range(self.hand.deck.num_cards) if card not in cards[:first]]
        done = len(cards) - first
        deals = [d[done] for d in itertools.combinations(free, size) if d[:done] == cards[first:]]
        return [(card, deals.count(card) / len(deals)) for card in sorted(set(deals))]


class SortedNlfh(NlfhGame):
    def new_initial_state(self):
        return SortedDeals(self)


def experiment(folder, *flags):
    main(["experiment", "--experiment=nlfh_off_tree", f"--output_dir={folder}", *flags])


def results_of(folder, *flags):
    experiment(folder, *flags)
    return json.loads((folder / "nlfh_off_tree.json").read_text())


def test_openspiels_best_response_to_the_stitched_strategy_gives_our_number(tmp_path):
    study = Study(TINY, Stages(tmp_path, TINY.as_json(), silent))
    search = point(study, "both_players", 2)[1](study.answers)
    # Search alone may concede nothing here, as rounding decides. Half random, it always does.
    for node in search.game.tree.decisions(search.player, 0):
        played = search.get(node)
        search.set(node, (played + 1 / len(played)) / 2)
    ours = study.best_response_values({"search": lambda answers, progress: search})["search"]
    assert ours > study.answers.alternatives.mean() + 1  # The off-tree raise matters.
    game = SortedNlfh({"ranks": 4, "suits": 2, "stack": TINY.stack}, TINY.full_abstraction)
    policy = RangePolicy(game, study.answers.stitched(search))
    response = best_response.BestResponsePolicy(game, OPENER, policy)
    assert response.value(game.new_initial_state()) == pytest.approx(ours, abs=1e-3)


def test_the_average_of_all_iterations_is_that_of_plain_cfr_plus():
    game = TINY.game(TINY.blueprint_tree)
    plain = RangeSolver(game, "cfr_plus")
    plain.solve(41)
    figures = solve_by_cfr_plus(game, 41, silent)[1]
    assert figures["undelayed_exploitability"] == pytest.approx(
        plain.average.exploitability(), rel=1e-3
    )


def test_a_stopped_run_resumes_to_the_same_figures(tmp_path):
    first = results_of(tmp_path, *TINY_FLAGS)
    assert list(first["by_values"]) == ["1", "2", "4", "8", "16"]
    assert min(*first["by_values"].values(), first["translation"]) >= first["blueprint_alone"]
    for lost in [*tmp_path.rglob("value_1?.*"), *tmp_path.rglob("search_with_16*")]:
        lost.unlink()
    second = results_of(tmp_path, *TINY_FLAGS)
    assert second["by_values"] == first["by_values"]
    assert second["stages"]["blueprint"] == first["stages"]["blueprint"]
    assert second["stages"]["value 16"] != first["stages"]["value 16"]


def test_a_run_to_a_target_meets_it_and_shares_its_blueprint_with_other_sizes(tmp_path):
    flags = [*TINY_FLAGS[:-1], "--target_mbb=2", "--curves=both_players:3,readings:2"]
    solved = results_of(tmp_path, *flags)
    value = solved["opener_value"]
    assert solved["blueprint_exploitability"] <= 2 and value["most"] - value["least"] <= 4
    assert list(solved["both_players"]) == ["3"] and "by_values" not in solved
    assert min(solved[reading]["2"] for reading in Reading) >= solved["blueprint_alone"]
    assert solved[Reading.UNSAFE]["2"] > solved["translation"] + 10
    stitched = results_of(tmp_path, *flags, "--stitch")["opener_value"]
    assert stitched["least"] <= value["most"] and value["least"] <= stitched["most"]
    for result in list(tmp_path.glob("nlfh_off_tree.*")):  # Another size may not replace them.
        result.rename(tmp_path / f"first{result.suffix}")
    other = results_of(tmp_path, *flags[:-1], "--curves=", "--off_tree_size=0.6")
    assert other["stages"]["blueprint"] == solved["stages"]["blueprint"]
    assert other["translation"] != solved["translation"]


def test_a_run_by_iterations_finds_the_folder_that_the_first_release_made(tmp_path):
    study = Study.under(tmp_path, TINY, silent)
    study.self_generated(1)
    assert [folder.name for folder in tmp_path.iterdir()] == ["8cce444816"]


def test_without_all_in_only_a_size_can_take_the_whole_stack():
    sizes = ActionAbstraction((((0.5, 1), (1,), ()),))
    tree = dataclasses.replace(TINY, stack=800, abstraction=sizes, all_in=False).full_tree
    offered = {line: tree.actions(tree.find(line))[2:] for line in ("", "r200", "r300", "r200r600")}
    assert offered == {"": [200, 250, 300], "r200": [600], "r300": [800], "r200r600": []}


def test_the_full_deck_has_the_known_number_of_hands_on_the_flop():
    sizes = subgame_sizes(Setting(Deck(), 600, TINY.abstraction, 0.75, 1), 16)
    # Before the flop: fold, call or all-in, and two answers to that. On it: eight actions.
    assert sizes == {"depth_limited": (5 + 16) * 169, "to_the_end": 5 * 169 + 8 * 1_286_792}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--off_tree_size=0.5", "does not lie between"),
        ("--off_tree_size=500", "does not lie between"),
        ("--off_tree_size=0.6 --preflop_sizes=1", "does not lie between"),
        ("--off_tree_size=nan", "--off_tree_size"),
        ("--target_mbb=0", "positive"),
        ("--target_mbb=1 --iterations=5", "give one"),
        ("--curves=both", "unknown"),
        ("--curves=both_players:1", "from 2"),
        ("--ranks=2", "deals 7"),
        ("--flop_sizes=large", "--flop_sizes"),
        ("--ranks=13 --suits=4 --preflop_sizes=0.5,1 --flop_sizes=0.3,0.5,1", "of memory"),
    ],
)
def test_bad_flags_are_refused_before_any_work(tmp_path, flags, message):
    with pytest.raises(SystemExit, match=message):
        experiment(tmp_path, *flags.split())
    assert not list(tmp_path.iterdir())


def test_a_stage_from_the_first_release_opens_and_a_damaged_one_says_what_to_do(tmp_path, stored):
    stages = Stages(tmp_path, {"ranks": 4}, silent)
    stages.folder.mkdir()
    path = shutil.copy(stored / "experiment_stage_v1.safetensors", stages.path("first stage"))
    assert np.array_equal(stages.result("first stage", None)["chips"], [1.5, -2])
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="delete it"):
        stages.result("first stage", None)
