"""`dls match`: a duplicate match between two poker players."""

import functools
import re
from typing import Any

from absl import flags as absl_flags
from rich import box
from rich.table import Table

from open_spiel_dls.algorithms.poker.agents.players import PLAYERS, SPEEDS
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.hand_records import LOG_NAME
from open_spiel_dls.evaluation.match import MatchResult, play_match
from open_spiel_dls.games.errors import InputError


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    text = functools.partial(absl_flags.DEFINE_string, flag_values=flag_values)
    number = functools.partial(absl_flags.DEFINE_integer, flag_values=flag_values)
    text(
        "players",
        None,
        f"Two of {', '.join(PLAYERS)}, lbr, or a module.function that makes a pyspiel.Bot. Options "
        "follow a name, as in blueprint:folder=DIR or lbr:bets=56. Figures are the first player's.",
    )
    number("hands", 1000, "How many hands. Each deal is played twice, with the seats exchanged.")
    number("seed", 0, "Seed of the deals and the players.")
    text("game", "hunl", "hunl or nlfh, with any parameters: hunl(ranks=6,suits=2,stack=2000).")
    text("speed", "default", f"For players that search: {', '.join(SPEEDS)}.")
    text("output_dir", None, "Keep a checkpoint and an ACPC log here, and resume from them.")
    number("workers", None, "Local processes. By default, one for each core.")
    text("scheduler", None, "Play on the Dask cluster at this address, such as tcp://HOST:8786.")


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    players = [name for name in re.split("[,;]", flags.players or "") if name.strip()]
    if len(players) != 2:
        raise InputError("--players: name two, as in --players=always_call,random")
    try:
        with terminal.progress() as progress:
            result = play_match(
                flags.game,
                players,
                hands=flags.hands,
                seed=flags.seed,
                speed=flags.speed,
                output_dir=flags.output_dir or None,
                workers=flags.workers,
                scheduler=flags.scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = "the same command resumes" if flags.output_dir else "--output_dir would keep"
        terminal.err.print(f"{kept} the match")
        raise
    _show(result, terminal)
    if flags.output_dir:
        terminal.out.print(f"The hands are in {flags.output_dir}/{LOG_NAME}", soft_wrap=True)
    return {**result.to_json(), "game": flags.game, "seed": flags.seed}


def _show(result: MatchResult, terminal: Terminal) -> None:
    first, second = result.players
    terminal.out.print(f"{first} against {second}, {result.hands:,} hands", soft_wrap=True)
    table = Table("mbb/g", box=box.SIMPLE)
    for heading in ("won", "95% interval", "deviation of a hand"):
        table.add_column(heading, justify="right")
    for label, mean, ci95, deviation in (
        ("AIVAT", result.mbb_per_game, result.ci95, result.deviation),
        ("raw", result.raw_mbb_per_game, result.raw_ci95, result.raw_deviation),
    ):
        table.add_row(label, f"{mean:+,.1f}", f"± {ci95:,.1f}", f"{deviation:,.0f}")
    terminal.out.print(table)
    thinking = " and ".join(f"{seconds:.2g}" for seconds in result.thinking_seconds_per_hand)
    terminal.out.print(
        f"{result.seconds_per_hand:.2g} s a hand; the players thought for {thinking} s"
    )
