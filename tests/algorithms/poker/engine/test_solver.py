import os
import signal

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.regret_rules import REGRET_RULES
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.endgames import read_endgame

TOY = "nuts or air against a bluff catcher"


def tables(solver):
    return [solver.average[player].table.tobytes() for player in (0, 1)]


@pytest.mark.parametrize("index", range(7))
def test_each_reference_spot_has_its_counts_and_value(index, spots, spot_game):
    spot = list(spots.values())[index]
    game = spot_game(spot["name"])
    counts = list(game.num_hands), game.tree.num_decisions, game.tree.num_terminals
    assert counts == (spot["hands"], spot["decisions"], spot["terminals"])
    solver = RangeSolver(game)
    target = spot["pot"] * (0.003 if len(game.board) == 3 else 0.0002)
    assert solver.solve(target=target).exploitability <= target
    assert solver.average.value() == pytest.approx(spot["value"], abs=target)


@pytest.mark.parametrize(
    ("number", "decisions", "terminals", "value", "percent"),
    [
        (1, 288, 513, 0.64, 5),
        (2, 80, 129, -24.87, 0.1),
        (3, 32, 61, 42.94, 0.02),
        (4, 20, 37, 423.49, 0.02),
    ],
)
def test_each_libratus_endgame_has_its_counts_and_value(
    number, decisions, terminals, value, percent, shared_data
):
    spot = read_endgame(shared_data / "endgames" / f"subgame{number}.txt")
    tree = build_betting_tree(spot.betting, ActionAbstraction.of([0.5, 1], [1]))
    assert (tree.num_decisions, tree.num_terminals) == (decisions, terminals)
    solver = RangeSolver(RangeGame(tree, spot.board, spot.ranges))
    target = spot.betting.pot * percent / 100
    assert solver.solve(target=target).exploitability <= target
    assert solver.average.value() == pytest.approx(value, abs=target)


@pytest.mark.parametrize("variant", ["cfr", "cfr_plus", "dcfr", "pcfr_plus"])
def test_iterations_match_textbook_cfr(variant, small_game, random_profile, obvious):
    game = small_game("2c3c5c7c", size=(6, 3), blind=True)
    solver, slow, start = RangeSolver(game, variant), obvious(game), random_profile(game)
    # From zero regrets, actions tie exactly, and rounding would decide between them.
    for node, place in (game.flat_tree.places[0] | game.flat_tree.places[1]).items():
        for tables in (solver._regrets, solver._policies):
            tables[place.player].set_all(node, 100 * start[place.player].get_all(node))
    solver.solve(4)
    slow.iterate(
        REGRET_RULES[variant], 4, lambda *at: 100 * start[game.tree.player[at[0]]].get(*at)
    )
    for (node, board), sums in slow.sums.items():
        reached = (sums.sum(axis=0) > 1e-5) & game.deck.live_hands(board)
        found = solver.average[game.tree.player[node]].get(node, board)
        assert np.allclose(found[:, reached], sums[:, reached] / sums[:, reached].sum(0), atol=2e-3)


@pytest.mark.parametrize("variant", REGRET_RULES)
def test_every_variant_finds_the_closed_form_bluffing_equilibrium(variant, spot_game):
    game = spot_game(TOY)
    solver = RangeSolver(game, variant)
    solver.solve(20_000)
    jacks, queens = game.deck.parse_hand("JcJd"), game.deck.parse_hand("QcQd")
    assert solver.average[0].get(0)[1, jacks] == pytest.approx(1 / 2, abs=0.02)
    assert solver.average[1].get(game.tree.children(0)[1])[1, queens] == pytest.approx(
        0.5, abs=0.02
    )


def test_modicum_leaves_the_first_half_out_of_the_average(spot_game):
    whole, stepped = (RangeSolver(spot_game("paired river"), "modicum") for _ in range(2))
    whole.solve(40)
    strategies = []
    for _ in range(40):
        stepped.solve(1)
        strategies.append(stepped.current[0].get(0))
    expected = np.average(strategies[20:], axis=0, weights=range(21, 41))
    assert np.allclose(whole.average[0].get(0), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["short stacks on the flop", "one suit singled out in a range"])
def test_the_answer_is_the_same_on_any_number_of_threads(name, spot_game):
    results = []
    for threads in (1, 2, 5):
        solver = RangeSolver(spot_game(name, {"ip": "22+,A2+,K2+,Q9+"}, threads=threads))
        solver.solve(3)
        results.append((tables(solver), solver.average.exploitability()))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("variant", REGRET_RULES)
@pytest.mark.parametrize("safety", ["unsafe", "maxmargin"])
def test_fifty_iterations_saved_and_fifty_more_equal_a_hundred(
    variant, safety, spot_game, tmp_path
):
    gadget = Gadget(safety, 1, np.zeros(1326))
    first, second, whole = (
        RangeSolver(spot_game("monotone turn", gadget=gadget), variant) for _ in range(3)
    )
    first.solve(50)
    first.save(tmp_path / "solver")
    second.load(tmp_path / "solver")
    assert second.solve(50).iterations == whole.solve(100).iterations == 100
    assert tables(second) == tables(whole)


def test_a_saved_solver_is_refused_by_another_game_or_variant(spot_game, tmp_path):
    RangeSolver(spot_game(TOY)).save(tmp_path / "solver")
    with pytest.raises(InputError, match="made with variant"):
        RangeSolver(spot_game(TOY), "cfr").load(tmp_path / "solver")
    with pytest.raises(InputError, match="made with tree"):
        RangeSolver(spot_game(TOY, {"stack": 101})).load(tmp_path / "solver")
    with pytest.raises(InputError, match="made with ranges"):
        RangeSolver(spot_game(TOY, {"oop": "AA,JJ:0.5"})).load(tmp_path / "solver")


def test_the_stored_sample_still_opens(spot_game, stored):
    solver = RangeSolver(spot_game(TOY), "cfr_plus")
    solver.load(stored / "range_solver.safetensors")
    assert solver.iterations == 1000
    assert solver.average.value() == pytest.approx(25, abs=0.1)


def test_learning_against_a_fixed_strategy_finds_the_best_response(small_game, random_profile):
    game = small_game("2c3d5c7c")
    given, solver = random_profile(game), RangeSolver(game)
    solver.fix(given[0])
    solver.solve(200)
    assert solver.average[0].get(0) == pytest.approx(given[0].get(0), abs=1e-5)
    assert -solver.average.value() == pytest.approx(given.best_response_value(1), abs=0.02)


def test_the_current_strategy_matches_the_regrets_of_the_first_iteration(spot_game):
    solver = RangeSolver(spot_game(TOY), "cfr")
    solver.solve(1)
    # Against uniform play, aces win 100 by betting and 50 by checking.
    assert solver.current[0].get(0)[:, solver.game.deck.parse_hand("AcAd")].tolist() == [0, 1]


def test_solving_leaves_the_threads_handling_of_denormals_as_it_was(spot_game):
    RangeSolver(spot_game("monotone turn")).solve(1)
    assert np.float32(1e-30) * np.float32(1e-10) > 0


def test_ctrl_c_ends_a_solve_between_iterations(spot_game):
    def interrupt(stage, done, total):
        os.kill(os.getpid(), signal.SIGINT)

    solver, whole = RangeSolver(spot_game("monotone turn")), RangeSolver(spot_game("monotone turn"))
    report = solver.solve(10**6, target=1e-9, progress=interrupt, interruptible=True)
    assert report.interrupted
    assert report.exploitability == solver.average.exploitability()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(10**6, progress=interrupt)
    whole.solve(solver.iterations)
    assert tables(solver) == tables(whole)


def test_a_time_limit_ends_the_solve_and_progress_reaches_its_total(spot_game):
    calls = []
    report = RangeSolver(spot_game(TOY)).solve(seconds=0.05, progress=lambda *a: calls.append(a))
    assert report.iterations > 0
    assert calls[-1][1] == pytest.approx(calls[-1][2], rel=0.2)


def test_a_target_below_the_rounding_error_does_not_run_for_ever(spot_game):
    report = RangeSolver(spot_game("a range that the board mostly blocks")).solve(target=1e-30)
    assert report.exploitability < 0.1


@pytest.mark.parametrize(
    "limits", [{}, {"iterations": -1}, {"seconds": float("nan")}, {"target": 0}]
)
def test_a_senseless_limit_is_refused(limits, spot_game):
    with pytest.raises(InputError, match=next(iter(limits), "needs a limit")):
        RangeSolver(spot_game(TOY)).solve(**limits)
