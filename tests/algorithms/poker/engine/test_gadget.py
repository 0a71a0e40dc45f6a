import numpy as np
import pytest
from scipy.optimize import linprog

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import build_betting_tree

GAMES = {
    "river": {"board": "2c3d5c7c7d", "size": (7, 3)},
    "turn with merged suits": {"board": "2c3c4c7c", "size": (6, 3), "blind": True},
}


def best_values(profile, player):
    return profile.street(best_response=True).values(0)[player]


@pytest.mark.parametrize("safety", ["resolve", "maxmargin", "reach"])
@pytest.mark.parametrize("opponent", [0, 1])
@pytest.mark.parametrize("name", GAMES)
def test_no_hand_gains_over_a_feasible_alternative(safety, opponent, name, small_game):
    blueprint = RangeSolver(small_game(**GAMES[name]))
    blueprint.solve(10)
    alternatives = best_values(blueprint.average, opponent)
    excess = {}
    for kind in ("unsafe", safety):
        solver = RangeSolver(small_game(**GAMES[name], gadget=Gadget(kind, opponent, alternatives)))
        solver.solve(1000)
        excess[kind] = (best_values(solver.average, opponent) - alternatives).max()
    assert excess[safety] < 0.3 < 1 < excess["unsafe"]
    assert solver.entering_range().sum() == pytest.approx(1)


def test_maxmargin_reaches_the_margin_of_a_linear_program(small_game, obvious):
    plain = small_game("2c3d5c7c7d", bets=(), stack=200)
    facing = plain.tree.states[plain.tree.children(0)[1]]

    alternatives = np.random.default_rng(4).normal(0, 5, plain.deck.num_hands)
    gadget = Gadget("maxmargin", 0, alternatives)
    tree = build_betting_tree(facing, ActionAbstraction.of([]))
    game = RangeGame(tree, plain.board, plain.ranges, deck=plain.deck, gadget=gadget)
    solver, slow, held = RangeSolver(game), obvious(game), game.ranges[0] > 0
    solver.solve(5000)
    # The bettor wins 50 if the other folds, and 250 times the showdown's sign if it calls.
    meeting = (slow.meeting(game.board) * game.ranges[1])[held]
    by_calling = (
        meeting / meeting.sum(1, keepdims=True) * (250 * slow.margins(game.board)[held] - 50)
    )
    best = linprog(
        c=[0] * len(held) + [-1],
        A_ub=np.hstack([by_calling, np.ones((held.sum(), 1))]),
        b_ub=alternatives[held] - 50,
        bounds=[(0, 1)] * len(held) + [(None, None)],
    )
    margin = (alternatives - best_values(solver.average, 0))[held].min()
    assert margin == pytest.approx(-best.fun, abs=0.1)


def test_only_the_forced_part_enters_when_every_alternative_is_better(small_game):
    forced = np.random.default_rng(5).random(66) / 2
    game = small_game("2c3d5c7c7d", gadget=Gadget("resolve", 1, np.full(66, 1000), forced))
    solver, expected = RangeSolver(game), game.ranges[1] * forced
    solver.solve(50)
    assert solver.entering_range() == pytest.approx(expected / expected.sum(), abs=1e-5)


def test_bad_gadgets_are_refused(small_game):
    with pytest.raises(InputError, match="safety"):
        Gadget("careful", 0, [])
    with pytest.raises(InputError, match="alternatives"):
        small_game("2c3d5c7c7d", gadget=Gadget("resolve", 0, [1.0]))
    game = small_game("2c3d5c7c7d", gadget=Gadget("resolve", 0, np.zeros(66)))
    with pytest.raises(InputError, match="target"):
        RangeSolver(game).solve(target=1)
