"""The two long solves of `nlfh_off_tree`: without the off-tree raise, and with it."""

from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.experiments.nlfh.setting import OPENER, SEARCHER, Setting
from open_spiel_dls.runtime.progress import Progress

# The late average soon forgets the all-ins that the first iterations try.
_RULE = RegretRule(alpha=1.5, beta=0.5, gamma=6)
_TRACE = 1e-9  # The share of the first half's average that is kept.
_UNREACHED = 1e-6  # A weight in the average that counts as none.


def solve_long(
    setting: Setting, game: RangeGame, progress: Progress
) -> tuple[RangeSolver, dict[str, float]]:
    """Solves to the setting's target, or by its iterations of CFR+."""
    if setting.target is None:
        assert setting.iterations is not None
        return solve_by_cfr_plus(game, setting.iterations, progress)
    solver = RangeSolver(game, _RULE)
    solver.solve(target=setting.chips(setting.target), progress=progress)
    return solver, {}


def solve_by_cfr_plus(
    game: RangeGame, iterations: int, progress: Progress
) -> tuple[RangeSolver, dict[str, float]]:
    """Runs CFR+, and averages only the second half of the iterations, as in appendix A.

    Also returns the opener's best-response value against the average of all the iterations,
    and that average's exploitability, in chips.
    """
    solver, half = RangeSolver(game, "cfr_plus"), iterations // 2
    solver.solve(half, progress=lambda stage, done, _: progress(stage, done, iterations))
    whole = Profile(solver.average[0].copy(), solver.average[1].copy())
    for player in (0, 1):
        solver.average[player].table *= _TRACE
    solver.solve(
        iterations - half, progress=lambda stage, done, _: progress(stage, half + done, iterations)
    )
    for player in (0, 1):  # The solver holds its sums divided by the number of iterations.
        whole[player].table *= half / iterations
        whole[player].table += solver.average[player].table
    return solver, {
        "undelayed_opener_best": whole.best_response_value(OPENER),
        "undelayed_exploitability": whole.exploitability(),
    }


def solve_with_off_tree_raise(setting: Setting, progress: Progress) -> dict[str, Any]:
    """Brackets the opener's value in the game that holds the raise, in chips."""
    game = setting.game(setting.full_tree)
    solver, undelayed = solve_long(setting, game, progress)
    return {
        **undelayed,
        "iterations": solver.iterations,
        "opener_value": -solver.average.value(),
        "opener_best": solver.average.best_response_value(OPENER),
        "opener_least": -solver.average.best_response_value(SEARCHER),
        "opening": solver.average[OPENER].get(0).mean(axis=1),
    }


def solve_blueprint(
    setting: Setting, game: RangeGame, progress: Progress
) -> tuple[Profile, dict[str, Any]]:
    """The blueprint, and its figures in chips."""
    solver, undelayed = solve_long(setting, game, progress)
    blueprint = solver.average
    for player in (0, 1):
        _fill_unreached(blueprint[player], solver.current[player])
    return blueprint, {
        **undelayed,
        "iterations": solver.iterations,
        "exploitability": blueprint.exploitability(),
        "opener_value": -blueprint.value(),
        "alternatives": blueprint.street(best_response=True).values(0)[OPENER],
    }


def _fill_unreached(average: Strategy, latest: Strategy) -> None:
    """Has a hand play the latest iterate where the average never brings it.

    Search may bring it there, and the average knows only what the first iterations did.
    """
    for node in average.game.tree.decisions(average.player):
        weights = np.maximum(latest.rows(node), 1e-30)
        average.rows(node)[:] += _UNREACHED * weights / weights.sum(axis=1, keepdims=True)
