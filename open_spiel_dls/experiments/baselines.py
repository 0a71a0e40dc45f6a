"""Our solver and bot beside other algorithms, on one budget: exploitability, and matches."""

import math
import warnings
from typing import Any

import numpy as np
import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure

from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.evaluation.estimates import mean_and_ci95
from open_spiel_dls.evaluation.match import play_match
from open_spiel_dls.experiments import game_flags, rivals
from open_spiel_dls.experiments.head_to_head import exact_winnings
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.arguments import real_number
from open_spiel_dls.runtime.progress import Progress

_LEAST_SHOWN = 1e-9
_NOTE = (
    "The blueprint is {} iterations of CFR+. Our bot's seconds cover it and a search at {:.0%} of "
    "the infosets; at the rest it plays the blueprint. Exact figures have 95% intervals over {} "
    "seeds. A match is {:,} games."
)


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines `--seconds`, `--seeds` and `--episodes`."""
    own = {"flag_values": values}
    absl_flags.DEFINE_float("seconds", 4, "baselines: the time that each algorithm gets.", **own)
    absl_flags.DEFINE_integer("seeds", 5, "baselines: runs of each random algorithm.", 2, **own)
    absl_flags.DEFINE_integer("episodes", 10_000, "baselines: games in each match.", 4, **own)


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Runs each algorithm alone, and plays our bot against the others' last policies."""
    seconds = real_number("--seconds", flags.seconds, 1e-3)
    game = game_flags.chosen_game(flags)
    judge, seeds = CFRSolver(game), range(flags.seed, flags.seed + flags.seeds)
    limit = game_flags.chosen_depth_limit(flags, game)
    theirs = rivals.other_algorithms(game, seconds)
    algorithms = rivals.our_algorithms(game, seconds, limit, flags.iterations) | theirs
    curves, ends, policies, matches = {}, {}, {}, {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*blueprint")  # The note counts the fall-backs.
        for warm_up in rivals.our_algorithms(game, seconds / 100, limit, 1).values():
            judge.exploitability(next(warm_up.series(0))[1])  # Loads kernels, off the clock.
        for done, (name, rival) in enumerate(algorithms.items()):
            progress(f"baselines: {name}", done, len(algorithms))
            curves[name], ends[name], policies[name] = _measured(judge, rival, seeds)
            if name in theirs:
                pairs = zip(policies[rivals.SEARCH], policies.pop(name), seeds, strict=True)
                matches[name] = _matches(judge, list(pairs), flags.episodes)
    results = {"curves": curves, "ends": ends, "matches": matches}
    searched = [each for policy in policies[rivals.SEARCH] for each in policy.searched]
    share = sum(searched) / max(len(searched), 1)
    note = _NOTE.format(game_flags.ROUGH_ITERATIONS, share, len(seeds), flags.episodes)
    about = {"game": str(game), "depth_limit": limit, "share_searched": share}
    return Outcome(
        about | results, [_table(game, ends, matches)], _plot(game, curves, ends, matches), [note]
    )


def _measured(
    judge: CFRSolver, rival: rivals.Rival, seeds: range
) -> tuple[dict[str, list[float]], dict[str, float], list[Any]]:
    """The first seed's curve, the mean end of all, and the last policy for each seed."""
    curve: dict[str, list[float]] = {"seconds": [], "exploitability": []}
    for spent, policy in rival.series(seeds[0]):
        curve["seconds"].append(spent)
        curve["exploitability"].append(judge.exploitability(policy))
    runs = [(spent, policy)]
    runs += [list(rival.series(seed))[-1] for seed in seeds[1:] if rival.is_random]
    times, policies = zip(*runs, strict=True)
    mean, ci95 = mean_and_ci95(np.array([judge.exploitability(each) for each in policies]))
    end = {"seconds": float(np.mean(times)), "exploitability": mean}
    end["ci95"] = ci95 if rival.is_random else 0
    return curve, end, list(policies) * (len(seeds) // len(policies))


def _matches(judge: CFRSolver, pairs: list[tuple[Any, Any, int]], games: int) -> dict[str, float]:
    """The games are shared among the seeds."""
    hands = max(games // len(pairs), 4)
    played = [play_match(judge.game, both, hands=hands, seed=s, workers=1) for *both, s in pairs]
    exact, spread = mean_and_ci95(np.array([exact_winnings(judge, *both) for *both, _ in pairs]))
    return {
        "mean": float(np.mean([each.mean_return for each in played])) - utility_sum(judge.game) / 2,
        "ci95": math.hypot(*(each.return_ci95 for each in played)) / len(played),
        "exact": exact,
        "exact_ci95": spread,
    }


def _table(game: pyspiel.Game, ends: dict[str, Any], matches: dict[str, Any]) -> ResultTable:
    rows = []
    for name, end in ends.items():
        found = f"{end['exploitability']:.2g}" + f" ± {end['ci95']:.2g}" * (end["ci95"] > 1e-12)
        rows.append([name, f"{end['seconds']:.1f} s", found, "", ""])
        if match := matches.get(name):
            rows[-1][3] = f"{match['mean']:+.3f} ± {match['ci95']:.3f}"
            rows[-1][4] = f"{match['exact']:+.3f} ± {match['exact_ci95']:.3f}"
    columns = ["Algorithm", "Time", "Exploitability", "Our bot wins", "Exactly"]
    return ResultTable(f"{game_flags.title(game)}: our algorithms beside others", columns, rows)


def _plot(
    game: pyspiel.Game, curves: dict[str, Any], ends: dict[str, Any], matches: dict[str, Any]
) -> Figure:
    figure, (race, duel) = new_figure(2)
    figure.set_figheight(4.6)
    level = max(ends[rivals.BLUEPRINT]["exploitability"], _LEAST_SHOWN)
    race.axhline(level, color="0.4", linestyle="--", linewidth=1, label=rivals.BLUEPRINT)
    for name, curve in curves.items():
        if name != rivals.BLUEPRINT:
            shown = np.maximum(curve["exploitability"], _LEAST_SHOWN)
            width = 1 if name in matches else 2
            race.plot(curve["seconds"], shown, label=name, linewidth=width, markersize=2 + width)
    race.set(xscale="log", yscale="log", xlabel="Seconds", ylabel="Exploitability")
    race.set_title("Exploitability against time, first seed")
    for keys, shift, style in (
        (("mean", "ci95"), -0.12, {"label": "played", "fmt": "o", "color": COLOURS[0]}),
        (("exact", "exact_ci95"), 0.12, {"label": "exact", "fmt": "x", "color": COLOURS[1]}),
    ):
        means, widths = ([match[key] for match in matches.values()] for key in keys)
        duel.errorbar(means, np.arange(len(matches)) + shift, xerr=widths, capsize=3, **style)
    duel.set_yticks(range(len(matches)), list(matches))
    duel.axvline(0, color="black", linewidth=1)
    duel.invert_yaxis()
    duel.set(title=f"{rivals.SEARCH} against each", xlabel="Winnings a game, with 95% intervals")
    duel.legend(frameon=False, fontsize="small")
    figure.suptitle(game_flags.title(game), wrap=True)
    handles = race.get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
    return figure
