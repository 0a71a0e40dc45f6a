"""`dls judge`: how exploitable a player is; in hold'em, their exact loss on one round."""

import functools
from pathlib import Path
from typing import Any

from absl import flags as absl_flags
from rich import box
from rich.table import Table

from open_spiel_dls.algorithms.poker.agents.players import PLAYERS, SPEEDS
from open_spiel_dls.cli import any_game
from open_spiel_dls.cli.clock_flag import define_seconds
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.judge import BETS, LATER_BETS, RAISES, Judgement, judge_player
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game, names_holdem
from open_spiel_dls.games.poker.action_abstraction import parse_fractions
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import FULL_DECK

_REFERENCE_HANDS = Path("../shared/data/hands")
_HOLDEM_FLAGS = (
    "round",
    "spots",
    "speed",
    "opponent",
    "logs",
    "bets",
    "raises",
    "later_bets",
    "error",
    "output_dir",
)


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    text = functools.partial(absl_flags.DEFINE_string, flag_values=flag_values)
    number = functools.partial(absl_flags.DEFINE_integer, flag_values=flag_values)
    text("player", None, f"As in dls match: blueprint:runs/hex. In hold'em: {', '.join(PLAYERS)}.")
    text("round", "river", "flop, turn or river.")
    number("spots", 30, "How many.")
    number("seed", 0, "Seed of the spots and the players.")
    text("speed", "default", f"For players that search: {', '.join(SPEEDS)}.")
    define_seconds(flag_values)
    text("game", "hunl", "Any two-player zero-sum game: dark_hex, or hunl(ranks=6,suits=2).")
    text("opponent", None, "The player whose range it meets. By default, its own.")
    text(
        "logs",
        None,
        "An ACPC log, or a folder of them, to draw the spots from; none for self-play. By default, "
        f"{_REFERENCE_HANDS} if it is there and the game is hunl.",
    )
    text("bets", _listed(BETS), "Sizes in pots that the judge adds to the player's on the round.")
    text("raises", _listed(RAISES), "Those that it adds for the first raise, or none.")
    text("later_bets", _listed(LATER_BETS), "Sizes on later rounds; fewer in a spot over 2 GB.")
    absl_flags.DEFINE_float(
        "error", 0.1, "The judge's own, in percent of the pot.", flag_values=flag_values
    )
    number("threads", None, "By default, one for each core.")
    text("output_dir", None, "Keep a checkpoint here, and resume from it.")
    absl_flags.DEFINE_bool(
        "recall",
        True,
        "Outside hold'em: false if the player looks only at its observation.",
        flag_values=flag_values,
    )
    absl_flags.DEFINE_float(
        "minutes",
        None,
        "Outside hold'em: for an attack, if no exact figure fits; 2 by default.",
        flag_values=flag_values,
    )


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    if not (flags.player or "").strip():
        raise InputError("--player: name one, as in --player=blueprint")
    if not names_holdem(flags.game):
        any_game.refuse_flags(flags, _HOLDEM_FLAGS)
        return any_game.judge(flags, terminal)
    any_game.refuse_flags(flags, ("recall", "minutes"))
    logs = _logs(flags)
    try:
        with terminal.progress() as progress:
            result = judge_player(
                flags.game,
                flags.player,
                round=flags.round,
                spots=flags.spots,
                seed=flags.seed,
                speed=flags.speed,
                seconds=flags.seconds,
                opponent=flags.opponent or None,
                logs=logs,
                bets=_sizes(flags, "bets"),
                raises=_sizes(flags, "raises"),
                later_bets=_sizes(flags, "later_bets"),
                error=flags.error,
                threads=flags.threads,
                output_dir=flags.output_dir or None,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = "the same command resumes from" if flags.output_dir else "--output_dir would keep"
        terminal.err.print(f"{kept} the finished spots")
        raise
    round, source = flags.round.strip().lower(), logs or "self-play"
    _show(result, terminal)
    interval = f" ± {result.ci95:.2f}" if result.spots > 1 else ""
    terminal.out.print(
        f"{flags.player} loses {result.loss_percent_of_pot:.2f}{interval}% of the pot on the "
        f"{round}, over {result.spots:,} spot{'s' * (result.spots > 1)} from {source}.\n"
        f"The judge's own error is at most {result.judge_error_percent_of_pot:.2f}% of the pot.",
        soft_wrap=True,
    )
    about = {"player": flags.player, "round": round, "source": source}
    return {**result.to_json(), **about, "game": flags.game, "seed": flags.seed}


def _logs(flags: absl_flags.FlagValues) -> str | None:
    if flags.logs is not None:
        return None if flags.logs.strip().lower() in ("", "none") else flags.logs
    game = holdem_game(flags.game)
    is_usual = (game.deck, game.start, game.abstraction) == (FULL_DECK, Betting.from_blinds(), None)
    return str(_REFERENCE_HANDS) if is_usual and _REFERENCE_HANDS.is_dir() else None


def _listed(sizes: tuple[float, ...]) -> str:
    return ",".join(map(str, sizes))


def _sizes(flags: absl_flags.FlagValues, name: str) -> tuple[float, ...]:
    try:
        return parse_fractions(flags[name].value)
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None


def _show(result: Judgement, terminal: Terminal) -> None:
    table = Table("betting", "board", box=box.SIMPLE)
    for heading in ("pot", "loss, %", "error, %"):
        table.add_column(heading, justify="right")
    has_later = any(spot.later_sizes for spot in result.by_spot)
    if has_later:
        table.add_column("later sizes")
    for spot in result.by_spot:
        figures = f"{spot.loss_percent_of_pot:.2f}", f"{spot.judge_error_percent_of_pot:.2f}"
        later = [spot.later_sizes] * has_later
        table.add_row(spot.line, spot.board, f"{spot.pot:,}", *figures, *later)
    terminal.out.print(table)
