"""Where a subgame stops: after some moves, at the end of a round, or where a function says."""

from collections.abc import Callable
from numbers import Integral

import pyspiel

from open_spiel_dls.algorithms.tabular.tree_shape import IsLeaf
from open_spiel_dls.games.errors import InputError

DepthLimit = int | str | Callable[[pyspiel.State], bool]


def leaf_test(depth_limit: DepthLimit) -> IsLeaf:
    """Turns any of the three kinds of limit into a test of a state and the moves made above it."""
    if callable(depth_limit):
        return lambda state, moves: depth_limit(state)
    if depth_limit == "round":
        return lambda state, moves: state.is_chance_node()
    if isinstance(depth_limit, Integral) and not isinstance(depth_limit, bool):
        most = int(depth_limit)
        if most >= 1:
            return lambda state, moves: moves >= most
    raise InputError(
        f'depth_limit: {depth_limit!r} is not a number of moves from 1 up, "round", '
        "or a function from a state to True at a leaf"
    )
