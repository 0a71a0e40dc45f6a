"""`dls connect`: plays on an ACPC dealer or on Slumbot's HTTP interface."""

import functools
import getpass
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from open_spiel_dls.algorithms.poker.agents.players import PLAYERS, SPEEDS, make_agent, parse_player
from open_spiel_dls.algorithms.poker.agents.warm_up import warm_up
from open_spiel_dls.cli.clock_flag import define_seconds
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.table import warn_of_fallbacks
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.protocols.acpc_client import play_acpc
from open_spiel_dls.protocols.clock import DEALERS_LONGEST_HAND, DEALERS_SECONDS_PER_HAND
from open_spiel_dls.protocols.seat import Seat, new_log
from open_spiel_dls.protocols.slumbot_client import DEFAULT_PREFIX, SlumbotClient, play_slumbot
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.progress import Progress

PASSWORD_VARIABLE = "DLS_SLUMBOT_PASSWORD"

_OWN_FLAGS = {"acpc": ("host", "port", "longest_hand"), "slumbot": ("url", "prefix", "username")}
_SLUMBOT_HANDS = 100


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    text = functools.partial(absl_flags.DEFINE_string, flag_values=flag_values)
    number = functools.partial(absl_flags.DEFINE_integer, flag_values=flag_values)
    text("protocol", None, "acpc or slumbot.")
    text("player", "modicum", f"One of {', '.join(PLAYERS)}, with any options.")
    text("host", None, "acpc: the dealer's host.")
    number("port", None, "acpc: the port that the dealer printed for this seat.")
    text("url", None, "slumbot: the server, as in https://HOST.")
    text("prefix", None, f"slumbot: the path of its requests; else the URL's, or {DEFAULT_PREFIX}.")
    text("username", None, f"slumbot: log in. The password is asked for, or ${PASSWORD_VARIABLE}.")
    number("hands", None, f"How many. By default all that a dealer deals, or {_SLUMBOT_HANDS}.")
    number("seed", None, "Seed of the player's choices. By default they cannot be foreseen.")
    text("game", "hunl", "acpc: the dealer's game, as in hunl(stack=10000) or nlfh.")
    text("speed", "default", f"For players that search: {', '.join(SPEEDS)}.")
    define_seconds(flag_values)
    text("output_dir", "results", "Where the ACPC-format log of the hands goes.")
    number("timeout", 600, "Seconds to wait for the server.")
    absl_flags.DEFINE_float(
        "seconds_per_hand",
        None,
        f"The mean thinking time to keep within, or 0 for none. On a dealer it is "
        f"{DEALERS_SECONDS_PER_HAND:g} by default, as the dealer's own --t_per_hand is.",
        flag_values=flag_values,
    )
    absl_flags.DEFINE_float(
        "longest_hand",
        None,
        f"acpc: the most seconds to think in one hand, or 0 for no limit. It is "
        f"{DEALERS_LONGEST_HAND:g} by default, as the dealer's own --t_hand is.",
        flag_values=flag_values,
    )


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    protocol = _protocol(flags)
    real_number("--timeout", flags.timeout, 1, 10**6)
    whole_number("--hands", 1 if flags.hands is None else flags.hands)
    limits = {"seconds_per_hand": DEALERS_SECONDS_PER_HAND, "longest_hand": DEALERS_LONGEST_HAND}
    for key, usual in limits.items():
        given = usual * (protocol == "acpc") if flags[key].value is None else flags[key].value
        limits[key] = real_number(f"--{key}", given, 0, 10**6)
    play = _acpc(flags) if protocol == "acpc" else _slumbot(flags)
    agent = make_agent(
        flags.player,
        holdem_game(flags.game),
        seed=flags.seed,
        speed=flags.speed,
        seconds=flags.seconds,
    )
    name = f"{protocol}-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.log"
    path = Path(flags.output_dir).expanduser() / name
    with new_log(path) as log:
        seat = Seat(agent, parse_player(flags.player)[0], log, seed=flags.seed, **limits)
        try:
            with terminal.progress() as progress:
                warm_up(agent, progress)
            with terminal.progress() as progress:
                play(seat, progress)
        except BaseException:
            if seat.winnings:
                terminal.err.print(_summary(seat, path), soft_wrap=True)
            raise
    terminal.out.print(_summary(seat, path), soft_wrap=True)
    warn_of_fallbacks(flags.player, seat.searched_moves, seat.fallback_moves)
    mean, ci95 = seat.mbb_per_game(seat.winnings)
    return {
        "hands": len(seat.winnings),
        "mbb_per_game": mean,
        "ci95": ci95 if math.isfinite(ci95) else None,
        "chips": sum(seat.winnings),
        "log": str(path),
        "searched_moves": seat.searched_moves,
        "fallback_moves": seat.fallback_moves,
        "thinking_seconds_per_hand": seat.clock.used / len(seat.winnings),
        **(_slumbots_fields(seat) if protocol == "slumbot" else {}),
    }


def _slumbots_fields(seat: Seat) -> dict[str, Any]:
    mean, ci95 = _baseline(seat) or (None, math.inf)
    return {
        "baseline_winnings": seat.baselines,
        "baseline_mbb_per_game": mean,
        "baseline_ci95": ci95 if math.isfinite(ci95) else None,
        "bot_hole_cards": seat.opposing_cards,
    }


def _baseline(seat: Seat) -> tuple[float, float] | None:
    """In mbb/g, over the hands that have one."""
    chips = [each for each in seat.baselines if each is not None]
    return seat.mbb_per_game(chips) if chips else None


def _protocol(flags: absl_flags.FlagValues) -> str:
    protocol = (flags.protocol or "").strip().lower()
    if protocol not in _OWN_FLAGS:
        raise InputError("--protocol: choose acpc or slumbot")
    for other, names in _OWN_FLAGS.items():
        for name in names:
            if other != protocol and flags[name].value is not None:
                raise InputError(f"--{name} belongs to --protocol={other}, not {protocol}")
    return protocol


def _acpc(flags: absl_flags.FlagValues) -> Callable[[Seat, Progress], None]:
    host = (flags.host or "").strip()
    if not host or flags.port is None:
        raise InputError("--host and --port: give the dealer's; there is no default")
    port = whole_number("--port", flags.port, 1, 65535)
    return lambda seat, progress: play_acpc(
        seat, host, port, hands=flags.hands, timeout=flags.timeout, progress=progress
    )


def _slumbot(flags: absl_flags.FlagValues) -> Callable[[Seat, Progress], None]:
    if not flags.url:
        raise InputError("--url: give the server's; there is no default")
    client = SlumbotClient(flags.url, prefix=flags.prefix, timeout=flags.timeout)
    password = _password() if flags.username else ""

    def play(seat: Seat, progress: Progress) -> None:
        if flags.username:
            client.login(flags.username, password)
        play_slumbot(seat, client, hands=flags.hands or _SLUMBOT_HANDS, progress=progress)

    return play


def _password() -> str:
    """It is not a flag, since flags show in shell histories and lists of processes."""
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    if not sys.stdin.isatty():
        raise InputError(f"--username: put the password in the variable {PASSWORD_VARIABLE}")
    return getpass.getpass()


def _summary(seat: Seat, path: Path) -> str:
    mean, ci95 = seat.mbb_per_game(seat.winnings)
    parts = [f"{seat.score()}, {mean:+,.0f} ± {ci95:,.0f} mbb/g (95%)"]
    if baseline := _baseline(seat):
        parts.append(f"the server's baseline is {baseline[0]:+,.0f} ± {baseline[1]:,.0f}")
    return "; ".join([*parts, f"saved in {path}"])
