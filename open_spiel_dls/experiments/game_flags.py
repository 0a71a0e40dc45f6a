"""The flags that the experiments on any OpenSpiel game share."""

import difflib
import re
from typing import Any

import pyspiel
from absl import flags as absl_flags

from open_spiel_dls.algorithms.search.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.search.leaves import Leaves
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.games.errors import InputError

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
    name, bracket, parameters = (flags.game or "leduc_poker").strip().partition("(")
    name, names = name.strip().lower(), pyspiel.registered_names()
    if name not in names:
        close = difflib.get_close_matches(name, names)
        hint = f"did you mean {' or '.join(close)}?" if close else "see pyspiel.registered_names()"
        raise InputError(f"--game: OpenSpiel has no game {name!r}; {hint}")
    # Spaces inside a value, as in universal_poker's `blind=100 50`, have a meaning.
    parameters = re.sub(r"\s*([(),=])\s*", r"\1", bracket + parameters)
    parameters = re.sub(r"=(true|false)\b", lambda m: "=" + m[1].title(), parameters, flags=re.I)
    try:
        game = pyspiel.load_game(name + parameters)
    except (pyspiel.SpielError, IndexError) as error:
        raise InputError(f"--game: {flags.game}: {' '.join(str(error).split())}") from None
    if game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
        game = pyspiel.convert_to_turn_based(game)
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


def rough_blueprint(game: pyspiel.Game) -> Any:
    """A few iterations of CFR+."""
    return CFRSolver(game, "cfr_plus").solve(ROUGH_ITERATIONS).average_policy()
