"""The paper's table 1: the blueprint, naive search and depth-limited solving in HUNL matches."""

import hashlib
import math
from pathlib import Path

import numpy as np
from absl import flags as absl_flags
from matplotlib.figure import Figure

from open_spiel_dls.algorithms.poker.agents.players import SPEEDS, make_agent, parse_player
from open_spiel_dls.evaluation.match import MatchResult, play_match
from open_spiel_dls.evaluation.players import Seating, make_players
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.reports.plots import new_figure
from open_spiel_dls.runtime.progress import Progress

ROWS = {
    "blueprint": "Blueprint",
    "naive": "Naive search",
    "modicum": "Depth-limited",
    "modicum_net": "With the network",
}

_Results = dict[str, dict[str, MatchResult]]  # By row, and then by opponent.


def define_flags(values: absl_flags.FlagValues) -> None:
    own = {"flag_values": values}
    absl_flags.DEFINE_integer("hands", 1000, "hunl_head_to_head: hands a match.", 1, **own)
    absl_flags.DEFINE_enum(
        "speed", "fast", SPEEDS, "hunl_head_to_head: of the search.", case_sensitive=False, **own
    )
    absl_flags.DEFINE_list(
        "opponents",
        ["blueprint", "always_call", "random", "lbr"],
        "hunl_head_to_head: the table's columns, named as in `dls match`.",
        **own,
    )
    absl_flags.DEFINE_string(
        "training_dir",
        None,
        "hunl_head_to_head: a folder from `dls train`, in place of the shipped blueprint.",
        **own,
    )


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Every row gets the same deals. Matches are kept, so a longer run goes on from a shorter."""
    game, speed = holdem_game(flags.game or "hunl"), flags.speed.lower()
    opponents = list(dict.fromkeys(name.strip() for name in flags.opponents if name.strip()))
    if not opponents:
        raise InputError("--opponents: name at least one, such as blueprint or lbr")
    names = {name: _trained(name, flags.training_dir) for name in (*ROWS, *opponents)}
    # A player that cannot be made should stop the run now, and not hours into it.
    prints = {row: make_agent(names[row], game, speed=speed).fingerprint for row in ROWS}
    for name in opponents:
        make_players([names["blueprint"], names[name]], Seating(game, flags.seed, speed))
    results: _Results = {row: {} for row in ROWS}
    for opponent in opponents:
        for row in ROWS:
            stage, players = f"{row} against {opponent}", [names[row], names[opponent]]
            settings = repr((str(game), players, prints[row], speed, flags.seed))
            folder = f"{row}_{hashlib.sha256(settings.encode()).hexdigest()[:10]}"
            results[row][opponent] = play_match(
                game,
                players,
                hands=flags.hands,
                seed=flags.seed,
                speed=speed,
                scheduler=flags.scheduler,
                output_dir=Path(flags.output_dir).expanduser() / "hunl_head_to_head" / folder,
                progress=lambda _, done, total, stage=stage: progress(stage, done, total),  # type: ignore[misc]
            )
    return _outcome(game, speed, results)


def _trained(name: str, folder: str | None) -> str:
    player, options = parse_player(name)
    needs_it = folder and player in ROWS and "folder" not in options
    return f"{name}:folder={folder}" if needs_it else name


def _outcome(game: HoldemGame, speed: str, results: _Results) -> Outcome:
    opponents = list(results["blueprint"])
    hands = results["blueprint"][opponents[0]].hands
    rows = [
        [ROWS[row], *(f"{each.mbb_per_game:+,.0f} ± {each.ci95:,.0f}" for each in found.values())]
        for row, found in results.items()
    ]
    title = f"What each agent wins, in mbb/g, with 95% intervals: {hands:,} hands at {speed}"
    matches = {
        row: {name: result.to_json() for name, result in found.items()}
        for row, found in results.items()
    }
    return Outcome(
        {"game": str(game), "speed": speed, "hands": hands, "matches": matches},
        [ResultTable(title, ["Agent", *opponents], rows)],
        _figure(results),
        ["Scored by AIVAT. Four times the hands halve an interval; a larger --hands resumes."],
    )


def _figure(results: _Results) -> Figure:
    opponents = list(results["blueprint"])
    figure, panels = new_figure(len(opponents))
    for panel, opponent in zip(panels, opponents, strict=True):
        for place, found in enumerate(results.values()):
            result = found[opponent]
            error = result.ci95 if math.isfinite(result.ci95) else np.nan
            panel.errorbar([result.mbb_per_game], [place], xerr=error, capsize=4)
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_yticks(range(len(ROWS)), ROWS.values())
        panel.set(title=f"Against {opponent}", xlabel="Winnings (mbb/g), with 95% intervals")
        panel.set_ylim(len(ROWS) - 0.5, -0.5)
        panel.locator_params("x", nbins=5)
    return figure
