"""Winnings against exploitability, as the search trusts a model of the opponent more."""

from itertools import product
from typing import Any

import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.search.bot import SearchPolicy
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.experiments import game_flags
from open_spiel_dls.experiments.head_to_head import exact_winnings
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.reports.plots import new_figure
from open_spiel_dls.runtime.parallel.workers import open_sweep
from open_spiel_dls.runtime.progress import Progress

_PROBABILITIES = (0.0, 0.2, 0.4, 0.5, 0.6, 0.8, 0.9, 1.0)
_CURVES: dict[str, dict[str, Any]] = {
    "search": {"both_players": False},
    "search_with_both_players": {"both_players": True},
}
_BLUEPRINT_ITERATIONS = 5000
_OPPONENT_ITERATIONS = 5


def define_flags(values: absl_flags.FlagValues) -> None:
    """It has none of its own."""


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """The blueprint is near exact; the opponent, and the model, is a few iterations of CFR+."""
    game = game_flags.chosen_game(flags)
    limit = game_flags.chosen_depth_limit(flags, game)
    bench = _Searches(
        game, {"seed": flags.seed, "depth_limit": limit, "iterations": flags.iterations}
    )
    curves: dict[str, dict[str, Any]] = {name: {} for name in _CURVES}
    points = list(product(_CURVES, _PROBABILITIES))
    with open_sweep(bench, flags.scheduler) as spread:
        for done, measured in enumerate(spread(_Searches.searched, points)):
            progress("opponent_model", done + 1, len(points))
            name, probability = points[done]
            curves[name][f"{probability:g}"] = measured
    response = bench.judge.best_response(bench.opponent)
    ends = {"blueprint": bench.measured(bench.blueprint), "best_response": bench.measured(response)}
    results = {"game": str(game), "depth_limit": limit, **curves, **ends}
    return Outcome(results, [_table(game, curves, ends)], _plot(game, curves, ends))


class _Searches:
    """What the searches share. Each worker solves the game again, as policies do not pickle."""

    def __init__(self, game: pyspiel.Game, options: dict[str, Any]) -> None:
        self._game, self._options = game, options
        self.judge = CFRSolver(game).solve(_BLUEPRINT_ITERATIONS)
        self.blueprint = self.judge.average_policy()
        self.opponent = CFRSolver(game, "cfr_plus").solve(_OPPONENT_ITERATIONS).average_policy()

    def searched(self, point: tuple[str, float]) -> dict[str, float]:
        curve, probability = point
        model = {"opponent_model": self.opponent, "model_probability": probability}
        options = self._options | _CURVES[curve] | model
        return self.measured(SearchPolicy(self._game, self.blueprint, **options))

    def measured(self, policy: Policy) -> dict[str, float]:
        return {
            "winnings": exact_winnings(self.judge, policy, self.opponent),
            "exploitability": self.judge.exploitability(policy),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._game, self._options)


def _table(game: pyspiel.Game, curves: dict[str, Any], ends: dict[str, Any]) -> ResultTable:
    points = [(name, "", point) for name, point in ends.items()]
    points += [(name, p, point) for name, curve in curves.items() for p, point in curve.items()]
    rows = [
        [name.replace("_", " "), p, f"{point['winnings']:.4f}", f"{point['exploitability']:.4f}"]
        for name, p, point in points
    ]
    title = f"{game_flags.title(game)}: against an opponent who follows the model; exact figures"
    return ResultTable(title, ["Agent", "Probability", "Winnings", "Exploitability"], rows)


def _plot(game: pyspiel.Game, curves: dict[str, Any], ends: dict[str, Any]) -> Figure:
    def place(point: dict[str, float]) -> tuple[float, float]:
        return point["exploitability"], point["winnings"]

    figure, (panel,) = new_figure()
    for name, curve in curves.items():
        line = zip(*map(place, curve.values()), strict=True)
        panel.plot(*line, label=name.replace("_", " "), markersize=4)
    labels = {f"p = {p}": curves["search"][p] for p in ("0.2", "0.5", "0.8", "1")}
    for label, point in labels.items():
        panel.annotate(label, place(point), (4, -11), textcoords="offset points", fontsize="small")
    for name, point in ends.items():
        panel.plot(*place(point), linestyle="", label=name.replace("_", " "))
    panel.set(xlabel="Exploitability", ylabel="Winnings a game against the model")
    title = f"{game_flags.title(game)}: following a model with probability p"
    figure.suptitle(title, fontsize="medium", wrap=True)
    panel.legend(frameon=False, loc="lower right")
    return figure
