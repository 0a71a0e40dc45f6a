"""`dls train` and `dls judge` in every game but hold'em."""

import math
from collections.abc import Iterable
from typing import Any

import pyspiel
from absl import flags as absl_flags

from open_spiel_dls.algorithms.graph.judge import exploitability
from open_spiel_dls.algorithms.search.bot import SearchPolicy
from open_spiel_dls.algorithms.tabular.game_checks import require_playable, utility_sum
from open_spiel_dls.algorithms.tabular.tree_shape import WHOLE_GAME, estimate_nodes
from open_spiel_dls.algorithms.training import front
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.exploit import exploit, under_name
from open_spiel_dls.evaluation.players import Following, Searching, Seating, make_player
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.runtime.arguments import real_number, whole_number

_MINUTES = 2
_MOST_SEARCHED_HISTORIES = 12_000  # To be judged exactly, a player searches at every infoset.


def refuse_flags(flags: absl_flags.FlagValues, names: Iterable[str]) -> None:
    """Those flags mean nothing in this kind of game."""
    for name in names:
        if flags[name].present:
            raise InputError(f"--{name} does not apply to {flags.game}; leave it out")


def train(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    """Trains for `--minutes` more."""
    if not (flags.output_dir or "").strip():
        raise InputError("--output_dir is needed: name a folder for the blueprint")
    with terminal.progress() as progress:
        blueprint = front.train(
            load_game(flags.game),
            seconds=_seconds(flags),
            seed=flags.seed,
            method=flags.method.strip().lower(),
            output_dir=flags.output_dir,
            progress=progress,
            device=flags.device,
            scheduler=flags.scheduler,
            workers=_threads(flags),
        )
    fields = {"method": blueprint.method, **blueprint.report, "output_dir": flags.output_dir}
    for name, value in fields.items():
        if value is not None and not isinstance(value, list | dict):
            terminal.out.print(f"{name.replace('_', ' ')}: {_shown(value)}", soft_wrap=True)
    return {**fields, "game": flags.game, "seed": flags.seed}


def judge(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    """Exactly where the game and the player allow it, and otherwise by an attack."""
    game, about = load_game(flags.game), {"player": flags.player, "game": flags.game}
    require_playable(game)
    seconds, threads = _seconds(flags), _threads(flags)
    seating = Seating(game, flags.seed, seconds=flags.seconds, threads=threads)
    player = make_player(flags.player, seating)
    with terminal.progress() as progress:
        try:
            policy = _policy_of(player, game, flags.seed)
            found = exploitability(
                game, policy, recall=flags.recall, threads=threads, progress=progress
            )
            ci95, shown = None, f"{found:.6f} a game, exactly"
        except TooLargeError:
            target = under_name(player, flags.player)
            won = exploit(game, target, seconds=seconds, seed=flags.seed, progress=progress)
            found, ci95 = won.mean_return - utility_sum(game) / 2, won.return_ci95
            shown = (
                f"at least {found:.3f} ± {ci95:.3f} a game (95% interval), which a learned "
                f"attacker won in {won.hands:,} games"
            )
    terminal.out.print(f"{flags.player} is exploitable by {shown}", soft_wrap=True)
    interval = 0.0 if ci95 is None else ci95 if math.isfinite(ci95) else None
    judged = {"exploitability": found, "exact": ci95 is None, "ci95": interval}
    return {**judged, **about, "seed": flags.seed}


def _policy_of(player: Any, game: pyspiel.Game, seed: int) -> Any:
    if isinstance(player, Following):
        return player.policy(game)
    if not isinstance(player, Searching):
        raise TooLargeError("this player shows no policy")
    most = _MOST_SEARCHED_HISTORIES
    if estimate_nodes([game.new_initial_state()], WHOLE_GAME, most) > most:
        raise TooLargeError("this game has too many infosets to search at each")
    return SearchPolicy(game, player.policy(game), seed=seed, **player.options)


def _seconds(flags: absl_flags.FlagValues) -> float:
    return 60 * (_MINUTES if flags.minutes is None else real_number("--minutes", flags.minutes))


def _threads(flags: absl_flags.FlagValues) -> int | None:
    return None if flags.threads is None else whole_number("--threads", flags.threads)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return f"{value:,}" if type(value) is int else str(value)
