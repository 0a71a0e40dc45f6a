"""Exact exploitability against CPU time in large games that are not poker.

The searching agent solves its first moves once, from the start of the game, with perfect recall and
a depth limit. After those it plays the blueprint. Its continuations are self-generated.
"""

import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from open_spiel_dls.algorithms.graph.compiler import Compiler, unsteady
from open_spiel_dls.algorithms.graph.graph import Graph
from open_spiel_dls.algorithms.graph.judge import Judge
from open_spiel_dls.algorithms.graph.keys import WrongMergeError
from open_spiel_dls.algorithms.graph.opening import Opening
from open_spiel_dls.algorithms.graph.training import Blueprints, load_kernels
from open_spiel_dls.algorithms.tabular.game_checks import require_playable
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.experiments import game_flags
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.reports.plots import new_figure
from open_spiel_dls.runtime.deadline import NEVER
from open_spiel_dls.runtime.parallel.workers import open_sweep
from open_spiel_dls.runtime.progress import Progress

# The benchmark of Rudolph et al. (2025).
GAMES = {
    "Dark Hex": "dark_hex",
    "Phantom Tic-Tac-Toe": "phantom_ttt",
    "Abrupt Dark Hex": "dark_hex(gameversion=adh)",
    "Abrupt Phantom Tic-Tac-Toe": "phantom_ttt(gameversion=abrupt)",
}
_MOST_OPENING_NODES = 3_000_000
_LEAST_SHOWN = 1e-4


class _Effort(NamedTuple):
    moves: int  # That each player searches.
    values: int
    iterations: int  # Of each solve.
    blueprints: tuple[float, ...]  # After so many iterations. The last is where `train` stops.


_SHORT = _Effort(2, 16, 400, (8, 20, 50))
_LONG = _Effort(3, 24, 200, (20, np.inf))


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines `--long`."""
    absl_flags.DEFINE_bool(
        "long",
        False,
        "graphs: train to the end, and search 3 moves with 24 values.",
        flag_values=values,
    )


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Each game takes one core, so that its CPU time is its own."""
    effort = _LONG if flags.long else _SHORT
    effort = effort._replace(iterations=flags.iterations or effort.iterations)
    games = {game_flags.title(load_game(flags.game)): flags.game} if flags.game else GAMES
    loaded, found = [load_game(text) for text in games.values()], {}
    for game in loaded:
        require_playable(game)
    progress("graphs", 0, len(games))
    with open_sweep(effort, flags.scheduler) as spread:
        for name, curves in zip(games, spread(_measure, loaded), strict=True):
            found[name] = curves
            progress("graphs", len(found), len(games))
    results = {"moves": effort.moves, "values": effort.values, "games": found}
    note = f"Search solves each seat's first {effort.moves} moves, and then plays the blueprint."
    return Outcome(results, [_table(found, effort)], _plot(found, effort), [note])


def _measure(effort: _Effort, game: pyspiel.Game) -> dict[str, Any]:
    load_kernels()
    compiler = Compiler(game, "choose a smaller game")
    for key in compiler.keys(merge=not compiler.is_small):
        with suppress(WrongMergeError):
            start = time.process_time()
            graph = compiler.compile(key)
            return {
                "compile_seconds": time.process_time() - start,
                "histories": round(graph.histories()),
                "nodes": len(graph),
                **_curves(game, graph, effort),
            }
    raise unsteady(game)


def _curves(game: pyspiel.Game, graph: Graph, effort: _Effort) -> dict[str, Any]:
    """Points of CPU seconds and exploitability. A search's seconds include its blueprint's."""
    curves: dict[str, Any] = {"blueprint": [], "one_value": [], "several_values": []}
    best, seconds, searched = Blueprints(game, graph, 1), 0.0, None
    for iterations in effort.blueprints:
        while best.cfr.iterations < iterations and not best.is_done:
            start = time.process_time()
            best.improve(NEVER)
            seconds += time.process_time() - start
            if best.exploitability is None:
                raise InputError(f"{game} is too large to judge; choose a smaller game")
            curves["blueprint"].append([seconds, best.exploitability])
        if searched != best.last_gain:
            searched = best.last_gain
            seats = [_search(game, graph, seat, best.table, effort) for seat in (0, 1)]
            for name, (spent, loss) in zip(list(curves)[1:], np.sum(seats, axis=0), strict=True):
                curves[name].append([seconds + spent, max(loss / 2, 0.0)])
    return curves


def _search(
    game: pyspiel.Game, graph: Graph, seat: int, blueprint: Floats, effort: _Effort
) -> list[tuple[float, float]]:
    """The seconds and the seat's loss, with one value and with several."""
    start, found = time.process_time(), []
    opening = Opening(graph, seat, effort.moves, _MOST_OPENING_NODES)
    rounds = opening.generate(blueprint, effort.iterations, threads=1)
    for _, (solution, _) in zip(range(effort.values), rounds, strict=False):
        found.append((time.process_time() - start, solution))
    points = []
    for seconds, solution in (found[0], found[-1]):
        agent, table = opening.then(solution, blueprint)
        points.append((seconds, Judge(game, 1).loss_of_table(agent, seat, table)))
    return points


def _labels(effort: _Effort) -> dict[str, str]:
    return {
        "blueprint": "Blueprint",
        "one_value": "Search, 1 value",
        "several_values": f"Search, {effort.values} values",
    }


def _table(found: dict[str, Any], effort: _Effort) -> ResultTable:
    labels = _labels(effort)
    rows = [
        [name, f"{game['histories']:,}", *(f"{game[curve][-1][1]:.4f}" for curve in labels)]
        for name, game in found.items()
    ]
    return ResultTable("Exact exploitability", ["Game", "Histories", *labels.values()], rows)


def _rounded(count: int) -> str:
    return f"{count / 1e9:,.0f} billion" if count > 2e9 else f"{count:,}"


def _plot(found: dict[str, Any], effort: _Effort) -> Figure:
    figure, panels = new_figure(len(found))
    for panel, (name, game) in zip(panels, found.items(), strict=True):
        for curve, label in _labels(effort).items():
            seconds, figures = np.array(game[curve]).T
            panel.plot(seconds, np.maximum(figures, _LEAST_SHOWN), markersize=4, label=label)
        panel.set(
            xscale="log",
            yscale="log",
            xlabel="CPU seconds, after compiling",
            ylabel="Exploitability",
        )
        panel.set_title(
            f"{name}, {_rounded(game['histories'])} histories", fontsize="medium", wrap=True
        )
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    figure.suptitle(
        f"Depth-limited solving of each seat's first {effort.moves} moves, judged exactly",
        wrap=True,
    )
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
