"""`dls match`: a duplicate match between two players of any game."""

import functools
import math
import re
from typing import Any

from absl import flags as absl_flags
from rich import box
from rich.table import Table

from open_spiel_dls.algorithms.poker.agents.players import SPEEDS
from open_spiel_dls.cli.clock_flag import define_seconds
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.match import LOG_NAME, MatchResult, play_match
from open_spiel_dls.evaluation.players import players_of
from open_spiel_dls.games.errors import InputError


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    text = functools.partial(absl_flags.DEFINE_string, flag_values=flag_values)
    number = functools.partial(absl_flags.DEFINE_integer, flag_values=flag_values)
    text(
        "players",
        None,
        f"Two players; figures are the first's. In hold'em: {', '.join(players_of(holdem=True))}. "
        f"In other games: {', '.join(players_of(holdem=False))}. Or a module.function that makes a "
        "policy or a bot. Options follow a name, as in search:blueprint=runs/hex or lbr:bets=56.",
    )
    number("hands", 1000, "How many hands. Each deal is played twice, with the seats exchanged.")
    number("seed", 0, "Seed of the deals and the players.")
    text("game", "hunl", "Any two-player zero-sum game, such as dark_hex or hunl(ranks=6,suits=2).")
    text("speed", "default", f"For the hold'em players that search: {', '.join(SPEEDS)}.")
    define_seconds(flag_values)
    text("output_dir", None, "Keep a checkpoint and a log here, and resume from them.")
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
                seconds=flags.seconds,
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
    unit = "game" if math.isnan(result.raw_mbb_per_game) else "hand"
    terminal.out.print(f"{first} against {second}, {result.hands:,} {unit}s", soft_wrap=True)
    if unit == "game":
        won = f"{result.mean_return:+.3f} ± {result.return_ci95:.3f}"
        terminal.out.print(f"{first} gets {won} a game (95% interval)", soft_wrap=True)
    else:
        terminal.out.print(_in_big_blinds(result))
    counts = result.searched_moves, result.fallback_moves, result.simulations_per_move
    for name, searched, fallbacks, simulations in zip(result.players, *counts, strict=True):
        if searched or fallbacks:
            effort = f", with {simulations:,.0f} simulations a move," * bool(simulations)
            moves = f"searched {searched:,} moves{effort} and fell back in {fallbacks:,}"
            terminal.out.print(f"{name} {moves}", soft_wrap=True)
    if result.resumed_hands:
        terminal.out.print(f"{result.resumed_hands:,} {unit}s were resumed from the checkpoint")
    thinking = " and ".join(f"{seconds:.2g}" for seconds in result.thinking_seconds_per_hand)
    terminal.out.print(
        f"{result.seconds_per_hand:.2g} s a {unit}; the players thought for {thinking} s"
    )


def _in_big_blinds(result: MatchResult) -> Table:
    table = Table("mbb/g", box=box.SIMPLE)
    for heading in ("won", "95% interval", "deviation of a hand"):
        table.add_column(heading, justify="right")
    for label, mean, ci95, deviation in (
        ("AIVAT", result.mbb_per_game, result.ci95, result.deviation),
        ("raw", result.raw_mbb_per_game, result.raw_ci95, result.raw_deviation),
    ):
        table.add_row(label, f"{mean:+,.1f}", f"± {ci95:,.1f}", f"{deviation:,.0f}")
    return table
