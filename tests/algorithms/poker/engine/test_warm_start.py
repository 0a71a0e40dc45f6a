"""A solve that starts in the game with pooled suits, against one that does not."""

import signal

import numpy as np
import pytest

from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.engine import warm_start
from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy

DECK, POT = poker.FULL_DECK, 1000


def game_on(board, stack, **options):
    """Suited hands weigh more than the rest, which pooling overlooks."""
    cards, sizes = DECK.parse_cards(board), poker.ActionAbstraction.of([0.5, 1], [1])
    root = poker.Betting.from_spot(pot=POT, stack=stack, round=len(cards) - 2)
    ranges = [
        poker.parse_range("22+,A2s+,K2s+,Q5s+,J7s+,76s,A2o+:0.5,K7o+:0.5,Q9o+:0.5,T9o:0.5"),
        poker.parse_range("22+,A2s+,K6s+,Q8s+,T8s+,54s,A2o+:0.7,K5o+:0.4,Q8o+:0.4,JTo"),
    ]
    return poker.RangeGame(poker.build_betting_tree(root, sizes), cards, ranges, **options)


@pytest.mark.parametrize("bits", [32, 16])
def test_each_hand_takes_the_strategy_of_its_pool_on_every_board(bits):
    game, pooled = (game_on("Kc8d3s5c", 1000, bits=bits, pool_suits=on) for on in (False, True))
    solver, whole = poker.RangeSolver(pooled), [Strategy(game, 0), Strategy(game, 1)]
    solver.solve(5)
    warm_start.unpool([(whole[player], solver.average[player]) for player in (0, 1)])
    for line, cards in [("", ""), ("c", ""), ("cc/", "9h"), ("cc/c", "3d"), ("cc/", "Ac")]:
        node, board = game.tree.find(line), game.board + DECK.parse_cards(cards)
        player = game.tree.player[node]
        held = (game.ranges[player] > 0) & DECK.live_hands(board)
        found, wanted = (each[player].get(node, board)[:, held] for each in (whole, solver.average))
        assert found == pytest.approx(wanted) and np.ptp(wanted, axis=1).max() > 0.3


def test_it_reaches_the_same_value_in_fewer_iterations_of_the_whole_game():
    game = game_on("Kc8d3s5hJd", 30_000)
    warm, cold, stages = poker.RangeSolver(game), poker.RangeSolver(game, DEFAULT_RULE), set()
    warm.solve(target=1, progress=lambda stage, *_: stages.add(stage))
    cold.solve(target=1)
    assert "solving with suits pooled" in stages and warm.iterations < cold.iterations
    assert warm.average.exploitability() <= 1
    assert warm.average.value() == pytest.approx(cold.average.value(), abs=2)


def test_an_interrupt_in_the_pooled_game_keeps_its_solution():
    def interrupt(stage, done, total):
        if done / total > 0.3:
            signal.raise_signal(signal.SIGINT)

    solver = poker.RangeSolver(game_on("Kc8d3s5hJd", 30_000))
    report = solver.solve(target=1, progress=interrupt, interruptible=True)
    assert report.interrupted and report.exploitability < 0.05 * POT  # Uniform play loses pots.


def test_a_deep_solver_saved_with_the_other_discounts_goes_on_with_them(tmp_path):
    game = game_on("Kc8d3s5hJd", 30_000)
    earlier, later = poker.RangeSolver(game, DEFAULT_RULE), poker.RangeSolver(game)
    earlier.solve(10)
    earlier.save(tmp_path / "solver")
    later.load(tmp_path / "solver")
    for solver in (earlier, later):
        solver.solve(10)
    assert np.array_equal(earlier.average[0].table, later.average[0].table)
