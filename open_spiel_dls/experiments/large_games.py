"""Search in games too large to solve, against the weak blueprint that it starts from."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from absl import flags as absl_flags
from matplotlib.figure import Figure

from open_spiel_dls.algorithms.tabular.game_checks import require_playable, utility_sum
from open_spiel_dls.evaluation.match import play_match
from open_spiel_dls.experiments.outcome import Outcome, ResultTable
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.reports.plots import COLOURS, new_figure
from open_spiel_dls.runtime.progress import Progress


class LargeGame(NamedTuple):
    """A row of the table."""

    string: str
    games: tuple[int, int] = (100, 100)  # In each of `MATCHES`; fewer where they are one-sided.


GAMES = {
    "Dark Hex": LargeGame("dark_hex", (30, 160)),
    "Phantom Tic-Tac-Toe": LargeGame("phantom_ttt", (30, 100)),
    "Liar's Dice, 5 dice": LargeGame("liars_dice(numdice=5)", (30, 30)),
    "Goofspiel-13": LargeGame(
        "goofspiel(num_cards=13,imp_info=True,points_order=descending)", (24, 50)
    ),
    "Battleship, 4×4": LargeGame(
        "battleship(board_width=4,board_height=4,ship_sizes=[2;3],ship_values=[1;1],num_shots=10,"
        "allow_repeated_shots=False)",
        (24, 24),
    ),
    "Gin Rummy, 26 cards": LargeGame("gin_rummy(num_suits=2,hand_size=5)", (100, 0)),
    "Dark Chess, 4×4": LargeGame("dark_chess(board_size=4)", (20, 0)),
    "Oshi-Zumo": LargeGame("oshi_zumo", (20, 24)),
}
MATCHES = {
    "uniform": "From uniform play, against it",
    "trained": "From MCCFR, against it",
}

_Scores = dict[str, dict[str, dict[str, Any] | None]]  # By game, and then by match.


def define_flags(values: absl_flags.FlagValues) -> None:
    own = {"flag_values": values, "lower_bound": 0}
    absl_flags.DEFINE_float("move_seconds", 0.5, "large_games: the budget of a move.", **own)
    absl_flags.DEFINE_integer(
        "match_games", None, "large_games: games a match; by default, 20 to 100.", **own
    )
    absl_flags.DEFINE_integer("training", 50_000, "large_games: iterations of MCCFR.", **own)
    absl_flags.DEFINE_integer(
        "workers", None, "large_games: local processes; by default one for each core.", **own
    )


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    """Matches are kept, so a stopped run resumes, and a longer one goes on from a shorter."""
    chosen = {flags.game: LargeGame(flags.game)} if flags.game else GAMES
    scores = {title: scores_in(row, flags, progress) for title, row in chosen.items()}
    rows = [[title, *map(_cell, row.values())] for title, row in scores.items()]
    heading = f"What search wins a game at {flags.move_seconds:g} s a move, with 95% intervals"
    table = ResultTable(heading, ["Game", *MATCHES.values()], rows)
    notes = ["A dash marks a game with no information-state strings, which MCCFR needs."]
    strings = {title: row.string for title, row in chosen.items()}
    return Outcome({"games": strings, "scores": scores}, [table], _figure(scores), notes)


def scores_in(
    row: LargeGame, flags: absl_flags.FlagValues, progress: Progress
) -> dict[str, dict[str, Any] | None]:
    """The matches of one game."""
    game = load_game(row.string)
    require_playable(game)
    kind, budget = game.get_type(), f"seconds={flags.move_seconds:g}"
    lineups = {"uniform": [f"search:{budget}", "random"]}
    if kind.provides_information_state_string:
        trained = f"search:{budget}:blueprint=mccfr:training={flags.training}"
        lineups["trained"] = [trained, f"mccfr:iterations={flags.training}"]
    scores: dict[str, dict[str, Any] | None] = dict.fromkeys(MATCHES)
    for (match, players), games in zip(lineups.items(), row.games, strict=False):
        name = hashlib.sha256(f"{row.string} {players} {flags.seed}".encode()).hexdigest()[:16]
        result = play_match(
            game,
            players,
            hands=flags.match_games or games,
            seed=flags.seed,
            output_dir=Path(flags.output_dir).expanduser() / "large_games_matches" / name,
            workers=flags.workers,
            scheduler=flags.scheduler,
            progress=progress,
        ).to_json()
        scores[match] = {
            "won": result["mean_return"] - utility_sum(game) / 2,
            "ci95": result["return_ci95"],
            "games": result["hands"],
            "most": (game.max_utility() - game.min_utility()) / 2,
        }
    return scores


def _cell(score: dict[str, Any] | None) -> str:
    if score is None:
        return "-"
    ci95 = np.inf if score["ci95"] is None else score["ci95"]
    return f"{score['won']:+.2f} ± {ci95:.2f} ({score['games']})"


def _figure(scores: _Scores) -> Figure:
    figure, panels = new_figure(len(MATCHES))
    for panel, colour, (match, title) in zip(panels, COLOURS, MATCHES.items(), strict=False):
        for place, row in enumerate(scores.values()):
            if score := row[match]:
                won, ci95 = score["won"] / score["most"], (score["ci95"] or 0) / score["most"]
                panel.errorbar(won, place, xerr=ci95, color=colour, marker="o", capsize=3)
        panel.axvline(0, color="black", linewidth=0.8)
        labels = [name[:30] if panel is panels[0] else "" for name in scores]
        panel.set_yticks(range(len(scores)), labels)
        panel.set(title=title, xlabel="Won, as a share of the largest win")
        panel.set_ylim(len(scores) - 0.5, -0.5)
    return figure
