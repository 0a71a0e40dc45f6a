import pickle

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, estimate_bytes
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.ranges import parse_range


def spot(board, oop, ip, stack, bets):
    cards = FULL_DECK.parse_cards(board)
    root = Betting.from_spot(pot=100, stack=stack, round=len(cards) - 2)
    tree = build_betting_tree(root, ActionAbstraction.of(bets, []))
    return tree, cards, [parse_range(text, FULL_DECK) for text in (oop, ip)]


NUTS_OR_AIR = spot("Kd7c4s2h9d", "AA,JJ", "QQ", 100, [])
TURN = spot("JhTh4h2c", "TT+,AQs+,AKo,76s", "JJ-55,AQs-ATs,KTs+,AQo", 300, [0.75])


def solver_of(case, bits, **options):
    return RangeSolver(RangeGame(*case, bits=bits, **options))


def test_updates_far_below_the_last_bit_still_reach_the_closed_form():
    solver = solver_of(NUTS_OR_AIR, 16)
    solver.solve(20_000)
    bluffs = solver.average[0].get(0)[1, FULL_DECK.parse_hand("JhJs")]
    assert bluffs == pytest.approx(1 / 2, abs=0.02)
    assert solver.average.value() == pytest.approx(25, abs=0.1)


def test_half_the_memory_gives_a_solution_that_32_bits_confirm(tmp_path):
    narrow, wide = solver_of(TURN, 16), solver_of(TURN, 32)
    assert narrow.solve(iterations=400, target=0.1).exploitability <= 0.1
    narrow.save(tmp_path / "solver")
    wide.load(tmp_path / "solver")
    assert wide.exploitability() == pytest.approx(narrow.exploitability(), rel=1e-3)
    assert 2 * narrow.average[0].table.nbytes == wide.average[0].table.nbytes
    assert estimate_bytes(*TURN, bits=16) < estimate_bytes(*TURN)
    wide.average[1].save(tmp_path / "strategy")
    assert (
        Strategy.load(tmp_path / "strategy", narrow.game, 1).table == narrow.average[1].table
    ).all()
    response = narrow.average.best_response(0).get(0)
    assert np.array_equal(response, wide.average.best_response(0).get(0))


def test_rounding_does_not_depend_on_threads_or_on_a_pause():
    whole, first, second = (solver_of(TURN, 16, threads=n) for n in (1, 2, 2))
    whole.solve(20)
    first.solve(9)
    second.restore(first.state())
    second.solve(11)
    assert (second.average[0].table == whole.average[0].table).all()


def test_a_pickled_profile_keeps_its_width():
    solver = solver_of(TURN, 16)
    solver.solve(5)
    copy = pickle.loads(pickle.dumps(solver.average))
    assert (copy.game.dtype, copy.value()) == (np.uint16, solver.average.value())


def test_a_lock_holds():
    solver = solver_of(NUTS_OR_AIR, 16)
    solver.lock(solver.game.tree.find("r150"), np.outer([0.75, 0.25], np.ones(1326)))
    solver.solve(200)
    assert solver.average.value() == pytest.approx(0.75 * 50, abs=0.1)


def test_other_widths_are_refused():
    with pytest.raises(InputError, match="16 or 32"):
        solver_of(NUTS_OR_AIR, 8)
