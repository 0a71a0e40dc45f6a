"""Our solver and bot beside OpenSpiel's algorithms: exploitability against time, and matches."""

import time
from typing import Any

import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure

from open_spiel_dls.algorithms.depth_limited.solver import DepthLimitedSolver
from open_spiel_dls.algorithms.search.bot import SearchBot, SearchPolicy
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.experiments import game_flags, rivals
from open_spiel_dls.experiments.head_to_head import exact_winnings, sampled_winnings
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.loading import short_name
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.arguments import real_number
from open_spiel_dls.runtime.progress import Progress

_BLUEPRINT_ITERATIONS = (10, game_flags.ROUGH_ITERATIONS, 100, 300)
_LEAST_SHOWN = 1e-9
_NOTE = (
    "Seconds for a searcher are those of its blueprint and of a search in every public state; for "
    "IS-MCTS, of a search at every infoset. Matches are of SearchBot on a {}-iteration CFR+ "
    "blueprint against each last policy, {:,} games each, with 95% intervals."
)


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines `--seconds` and `--episodes`."""
    own = {"flag_values": values}
    absl_flags.DEFINE_float("seconds", 4, "baselines: the time that each algorithm gets.", **own)
    absl_flags.DEFINE_integer("episodes", 10_000, "baselines: games in each match.", 4, **own)


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Runs each algorithm alone, and plays our bot against the last policy of OpenSpiel's."""
    seconds = real_number("--seconds", flags.seconds)
    game = game_flags.chosen_game(flags)
    judge = CFRSolver(game)
    limit = game_flags.chosen_depth_limit(flags, game)
    options = {"depth_limit": limit, "iterations": flags.iterations, "seed": flags.seed}
    blueprint = game_flags.rough_blueprint(game)
    agent = SearchPolicy(game, blueprint, **options)
    judge.exploitability(agent)  # Also loads the kernels, before anything is timed.
    bots = [SearchBot(game, seat, blueprint, **options) for seat in (0, 1)]

    theirs = rivals.openspiel_solvers(game, seconds, flags.seed)
    series = {
        "dls.CFRSolver": rivals.our_solver(game, "dcfr", seconds),
        "dls.DepthLimitedSolver": _searched(judge, options, nested=False),
        "dls.SearchBot": _searched(judge, options, nested=True),
        **theirs,
    }
    curves: dict[str, dict[str, list[float]]] = {}
    matches = {}
    for done, (name, policies) in enumerate(series.items()):
        progress(f"baselines: {name}", done, len(series))
        curve = curves[name] = {"seconds": [], "exploitability": []}
        for spent, policy in policies:
            curve["seconds"].append(spent)
            curve["exploitability"].append(judge.exploitability(policy))
        if name in theirs:
            mean, ci95 = sampled_winnings(game, bots, policy, flags.episodes, flags.seed)
            exact = exact_winnings(judge, agent, policy)
            matches[name] = {"mean": mean, "ci95": ci95, "exact": exact}
    results = {"game": str(game), "depth_limit": limit, "curves": curves, "matches": matches}
    note = _NOTE.format(game_flags.ROUGH_ITERATIONS, flags.episodes)
    return Outcome(results, [_table(game, curves, matches)], _plot(game, curves, matches), [note])


def _searched(judge: CFRSolver, options: dict[str, Any], *, nested: bool) -> rivals.Series:
    """Searches from ever better blueprints."""
    game = judge.game
    for iterations in _BLUEPRINT_ITERATIONS:
        start = time.perf_counter()
        blueprint = CFRSolver(game, "cfr_plus").solve(iterations).average_policy()
        if nested:
            policy = SearchPolicy(game, blueprint, **options)
            judge.value(policy)  # Asks for every infoset, and so searches everywhere.
        else:
            solver = DepthLimitedSolver(game, blueprint, options["depth_limit"])
            policy = solver.solve(options["iterations"] or 1000).average_policy()
        yield time.perf_counter() - start, policy


def _table(game: pyspiel.Game, curves: dict[str, Any], matches: dict[str, Any]) -> ResultTable:
    rows = []
    for name, curve in curves.items():
        row = [name, f"{curve['seconds'][-1]:.2f}", f"{curve['exploitability'][-1]:.2g}", "", ""]
        if match := matches.get(name):
            row[3:] = [f"{match['mean']:+.3f} ± {match['ci95']:.3f}", f"{match['exact']:+.3f}"]
        rows.append(row)
    columns = ["Algorithm", "Seconds", "Exploitability", "Our bot wins", "Exactly"]
    return ResultTable(f"{short_name(game)}: our solver and bot beside OpenSpiel's", columns, rows)


def _plot(game: pyspiel.Game, curves: dict[str, Any], matches: dict[str, Any]) -> Figure:
    figure, (race, duel) = new_figure(2)
    figure.set_figheight(4.6)
    for name, curve in curves.items():
        shown = [max(value, _LEAST_SHOWN) for value in curve["exploitability"]]
        width = 1 if name in matches else 2
        race.plot(curve["seconds"], shown, label=name, linewidth=width, markersize=2 + width)
    race.set(xscale="log", yscale="log", xlabel="Seconds", ylabel="Exploitability")
    race.set_title("Exploitability against time")
    means, widths, exact = ([m[key] for m in matches.values()] for key in ("mean", "ci95", "exact"))
    duel.errorbar(means, list(matches), xerr=widths, fmt="o", capsize=3, label="played, 95%")
    duel.plot(exact, list(matches), "x", color=COLOURS[1], label="exact")
    duel.axvline(0, color="black", linewidth=1)
    duel.invert_yaxis()
    duel.set(title="dls.SearchBot against each", xlabel="Winnings a game")
    duel.legend(frameon=False, fontsize="small")
    figure.suptitle(short_name(game))
    handles = race.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
