"""Section 2 of the paper: in Rock-Paper-Scissors+, one value a leaf fails and several succeed."""

from typing import Any

import numpy as np
import pyspiel
from absl import flags as absl_flags
from matplotlib.figure import Figure
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.policy import TabularPolicy

from open_spiel_dls.algorithms.depth_limited.all_pure import AllPure
from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.depth_limited.self_generated import SelfGenerated
from open_spiel_dls.algorithms.depth_limited.solver import DepthLimitedSolver
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.rps_plus import ACTIONS
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.progress import Progress

_EQUILIBRIUM = (0.4, 0.4, 0.2)
_PORTFOLIOS = {
    "naive": Naive(),
    "biased": Biased(),
    "self_generated": SelfGenerated(4),
    "all_pure": AllPure(),
}


def define_flags(values: absl_flags.FlagValues) -> None:
    """It has none of its own."""


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Searches one move deep, with the exact equilibrium as the blueprint."""
    game = pyspiel.load_game("rps_plus")
    blueprint = TabularPolicy(game)
    blueprint.action_probability_array[:] = _EQUILIBRIUM
    found: dict[str, dict[str, Any]] = {}
    for done, (name, portfolio) in enumerate(_PORTFOLIOS.items()):
        progress("rps_plus", done, len(_PORTFOLIOS))
        solver = DepthLimitedSolver(game, blueprint, 1, portfolio)
        policy = solver.solve(flags.iterations or 10_000).average_policy()
        found[name] = {
            "values": solver.num_values(),
            "strategy": list(policy.action_probabilities(game.new_initial_state()).values()),
            "exploitability": exploitability(game, policy),
        }
    rows = [
        [
            name.replace("_", "-"),
            str(row["values"]),
            *(f"{p:.3f}" for p in row["strategy"]),
            f"{row['exploitability']:.5f}",
        ]
        for name, row in found.items()
    ]
    columns = ["Portfolio", "Values", *ACTIONS, "Exploitability"]
    table = ResultTable(
        "RPS+: the first player's strategy from a search one move deep", columns, rows
    )
    return Outcome({"portfolios": found}, [table], _plot(found))


def _plot(found: dict[str, dict[str, Any]]) -> Figure:
    figure, (strategy, gap) = new_figure(2)
    names = [
        f"{name.replace('_', '-')}\n{row['values']} value{'s' * (row['values'] > 1)}"
        for name, row in found.items()
    ]
    places = np.arange(len(found))
    for action, label in enumerate(ACTIONS):
        heights = [row["strategy"][action] for row in found.values()]
        strategy.bar(
            places + (action - 1) * 0.27, heights, 0.25, label=label, color=COLOURS[action]
        )
    for level in sorted(set(_EQUILIBRIUM)):
        line = strategy.axhline(level, color="black", linestyle=":", linewidth=1)
    line.set_label("Equilibrium")
    strategy.set(title="RPS+ at depth 1: first player's strategy", ylabel="Probability")
    strategy.set_ylim(0, 1.25 * strategy.get_ylim()[1])
    strategy.legend(frameon=False, ncols=2)
    bars = gap.bar(places, [row["exploitability"] for row in found.values()], 0.6, color="0.4")
    gap.bar_label(bars, fmt="%.4f", padding=2)
    gap.set(title="Exploitability of the result", ylabel="Points a game, mean of both seats")
    gap.margins(y=0.1)
    for panel in (strategy, gap):
        panel.set_xticks(places, names)
        panel.grid(False, axis="x")
    return figure
