"""Exploitability against the number of values at a leaf, for each portfolio and any game."""

from itertools import product
from typing import Any

import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure

from open_spiel_dls.algorithms.depth_limited.all_pure import AllPure
from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive, Portfolio
from open_spiel_dls.algorithms.depth_limited.self_generated import SelfGenerated
from open_spiel_dls.algorithms.depth_limited.solver import DepthLimitedSolver
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.experiments import game_flags
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.parallel.workers import open_sweep
from open_spiel_dls.runtime.progress import Progress

_GOOD_ITERATIONS = 5000
_HANDICAP = 0.0005  # Of the range of the game's payoffs.
_MOST_PURE_STRATEGIES = 2000  # Beyond so many at a leaf, AllPure would dominate the running time.
_LEAST_SHOWN = 1e-7
_LABELS = {
    "naive": "naive",
    "biased": "biased",
    "self_generated": "self-generated",
    "weakened": "self-generated, weakened",
    "handicapped": "self-generated, handicap",
    "all_pure": "all pure",
}

_Trial = tuple[str, Portfolio, dict[str, Any]]  # A curve's name, and how to search.


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines `--values`."""
    absl_flags.DEFINE_list(
        "values", "1,2,4,8,16", "values: sizes of the self-generated portfolio.", flag_values=values
    )


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Solves the opening subgame of both seats, and plays the blueprint below it."""
    sizes = _sizes(flags.values)
    game = game_flags.chosen_game(flags)
    limit = game_flags.chosen_depth_limit(flags, game)
    progress("values: blueprints", 0, 1)
    bench = _Trials(game, limit, flags.iterations or 2000)
    found: dict[str, dict[str, Any]] = {
        quality: {"blueprint": bench.judge.exploitability(blueprint)}
        for quality, blueprint in bench.blueprints.items()
    }
    trials = list(product(found, _trials(game, sizes)))
    with open_sweep(bench, flags.scheduler) as spread:
        for done, point in enumerate(spread(_Trials.measure, trials)):
            quality, (name, _, _) = trials[done]
            progress("values", done + 1, len(trials))
            if point:
                found[quality].setdefault(name, {}).update(point)
    notes = []
    if "all_pure" not in found["good"]:
        notes.append(f"All pure: left out, with over {_MOST_PURE_STRATEGIES:,} values at a leaf.")
    results = {"game": str(game), "depth_limit": limit, "exploitability": found}
    return Outcome(results, [_table(game, limit, found)], _plot(game, limit, found), notes)


class _Trials:
    """What the trials share. Each worker solves the game again, as policies do not pickle."""

    def __init__(self, game: pyspiel.Game, limit: DepthLimit, iterations: int) -> None:
        self._game, self._limit, self._iterations = game, limit, iterations
        self.judge = CFRSolver(game).solve(_GOOD_ITERATIONS)
        good, rough = self.judge.average_policy(), game_flags.rough_blueprint(game)
        self.blueprints = {"good": good, "rough": rough}

    def measure(self, task: tuple[str, _Trial]) -> dict[str, float]:
        """Exploitability by the number of values; nothing if they are too many."""
        quality, (name, portfolio, options) = task
        blueprint = self.blueprints[quality]
        try:
            solver = DepthLimitedSolver(self._game, blueprint, self._limit, portfolio, **options)
        except TooLargeError:
            if name != "all_pure":
                raise
            return {}
        size = getattr(portfolio, "size", max(1, solver.num_values(0), solver.num_values(1)))
        policy = solver.solve(self._iterations).average_policy()
        return {str(size): self.judge.exploitability(policy)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._game, self._limit, self._iterations)


def _sizes(typed: list[str]) -> list[int]:
    words = [word for entry in typed for word in entry.split()]
    for word in words or [""]:
        if not (word.isdecimal() and int(word) >= 1):
            raise InputError(f"--values: {word!r} is not a whole number from 1 up; write 1,2,4")
    return sorted(set(map(int, words)))


def _trials(game: pyspiel.Game, sizes: list[int]) -> list[_Trial]:
    handicap = _HANDICAP * (game.max_utility() - game.min_utility())
    forms: dict[str, dict[str, Any]] = {
        "self_generated": {},
        "weakened": {"weaken": True},
        "handicapped": {"handicap": handicap},
    }
    return [
        ("naive", Naive(), {}),
        ("biased", Biased(), {}),
        *((name, SelfGenerated(size), form) for name, form in forms.items() for size in sizes),
        ("all_pure", AllPure(most=_MOST_PURE_STRATEGIES), {}),
    ]


def _where(limit: DepthLimit) -> str:
    return "the end of the round" if limit == "round" else f"depth {limit}"


def _table(game: pyspiel.Game, limit: DepthLimit, found: dict[str, dict[str, Any]]) -> ResultTable:
    rows = [["no search", "", *(f"{by['blueprint']:.5f}" for by in found.values())]]
    for name, label in _LABELS.items():
        for row, size in enumerate(found["good"].get(name, ())):
            figures = (f"{by[name][size]:.5f}" for by in found.values())
            rows.append(["" if row else label, size, *figures])
    title = f"{game_flags.title(game)}: exploitability after a search to {_where(limit)}"
    return ResultTable(title, ["Portfolio", "Values", "Good blueprint", "Rough blueprint"], rows)


def _plot(game: pyspiel.Game, limit: DepthLimit, found: dict[str, dict[str, Any]]) -> Figure:
    figure, panels = new_figure(2)
    titles = (
        f"Good blueprint ({_GOOD_ITERATIONS:,} iterations of DCFR)",
        f"Rough blueprint ({game_flags.ROUGH_ITERATIONS} iterations of CFR+)",
    )
    for panel, title, by in zip(panels, titles, found.values(), strict=True):
        for name in ("self_generated", "weakened", "handicapped", "biased", "naive"):
            shown = [max(figure, _LEAST_SHOWN) for figure in by[name].values()]
            style = "-" if len(shown) > 1 else ""
            panel.plot(list(map(int, by[name])), shown, linestyle=style, label=_LABELS[name])
        level = max(by["blueprint"], _LEAST_SHOWN)
        panel.axhline(level, color="black", linestyle="--", linewidth=1, label="no search")
        for level in by.get("all_pure", {}).values():
            level = max(level, _LEAST_SHOWN)
            panel.axhline(level, color=COLOURS[7], linestyle=":", label=_LABELS["all_pure"])
        panel.set_xscale("log", base=2)
        sizes = list(map(int, by["self_generated"]))
        panel.set_xticks(sizes, map(str, sizes))
        if min(by["blueprint"], *by["self_generated"].values()) < max(by["naive"].values()) / 20:
            panel.set_yscale("log")
        else:
            panel.set_ylim(bottom=0)
        panel.set(xlabel="Values at a leaf", ylabel="Exploitability")
        panel.set_title(title, fontsize="medium")
    figure.suptitle(f"{game_flags.title(game)}, searched to {_where(limit)}", wrap=True)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
    return figure
