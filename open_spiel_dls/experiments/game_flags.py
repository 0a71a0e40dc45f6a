"""The flags that the experiments on any OpenSpiel game share."""

import re
from typing import Any

import pyspiel
from absl import flags as absl_flags

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game

ROUGH_ITERATIONS = 30


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines them once for all experiments."""
    own = {"flag_values": values}
    absl_flags.DEFINE_string(
        "game",
        None,
        "An OpenSpiel game string, such as 'liars_dice(dice_sides=4)'. By default leduc_poker, "
        "or hunl for hunl_head_to_head. Simultaneous moves are made turn-based.",
        **own,
    )
    absl_flags.DEFINE_string(
        "depth_limit",
        None,
        "'round' or a number of moves. By default the first of round, 2 and 1 that cuts the game.",
        **own,
    )


def chosen_game(flags: absl_flags.FlagValues) -> pyspiel.Game:
    """Loads `--game`."""
    game = load_game(flags.game or "leduc_poker")
    require_solvable(game)
    return game


def chosen_depth_limit(flags: absl_flags.FlagValues, game: pyspiel.Game) -> DepthLimit:
    """Reads `--depth_limit`, or picks one that leaves the game some leaves."""
    if flags.depth_limit is not None:
        typed = flags.depth_limit.strip().lower()
        limit: DepthLimit = int(typed) if typed.isdecimal() else typed
        if limit != "round" and not (isinstance(limit, int) and limit >= 1):
            raise InputError(f"--depth_limit: {typed!r} is not 'round' or a number from 1 up")
        return limit
    start = [game.new_initial_state()]
    for limit in ("round", 2):
        if len(Leaves(game, start, TreeShape(leaf_test(limit)), exact=False)):
            return limit
    return 1


def title(game: pyspiel.Game) -> str:
    """The game with its parameters, which may break into lines; for a turn-based form, its own."""
    inside = re.fullmatch(r"turn_based_simultaneous_game\(game=(.*)\)", str(game))
    return (inside[1] if inside else str(game)).removesuffix("()").replace(",", ", ")


def rough_blueprint(game: pyspiel.Game) -> Any:
    """A few iterations of CFR+."""
    return CFRSolver(game, "cfr_plus").solve(ROUGH_ITERATIONS).average_policy()
