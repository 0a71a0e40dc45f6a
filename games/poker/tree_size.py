"""Sizes a betting tree without building it.

The count goes down a level at a time, and lines that reach the same chips share one entry. Where
a level is still too wide, an even sample stands for it, as in Chen's heuristic sampling (1992).
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.sizes import Sizes

MAX_NODES = 2_000_000
_MAX_DEPTH = 500
_ACTIONS_A_LEVEL = 2500

_Level = list[tuple[Betting, float]]  # Decisions, each with the number that it stands for.


class TreeSize(NamedTuple):
    """Exact for small trees. A large one is out by a few percent, or more with dozens of sizes."""

    nodes: int
    actions: NDArray[np.int64]  # [round, player]


def tree_size(
    root: Betting, sizes: Sizes, *, last_round: int | None = None, max_nodes: int = MAX_NODES
) -> TreeSize:
    """Raises `TooLargeError` for a tree of more than `max_nodes` nodes."""
    last_round = root.num_rounds if last_round is None else last_round
    level: _Level = [] if root.is_over or root.round > last_round else [(root, 1)]
    nodes, actions = 1.0, [[0.0, 0.0] for _ in range(root.num_rounds)]
    for _ in range(_MAX_DEPTH):
        states: dict[Hashable, Betting] = {}
        counts: dict[Hashable, float] = {}
        branching = 1
        for state, count in level:
            offered = sizes.actions(state)
            branching = max(branching, len(offered))
            actions[state.round][state.player] += count * len(offered)
            nodes += count * len(offered)
            for child in map(state.play, offered):
                if not child.is_over and child.round <= last_round:
                    nodes += count * (child.round > state.round)  # A deal, then the decision.
                    key = child[:-1], sizes.memory(child)  # The last field is the line.
                    states.setdefault(key, child)
                    counts[key] = counts.get(key, 0) + count
        width = max(_ACTIONS_A_LEVEL // branching, 16)
        level = _sample(list(zip(states.values(), counts.values(), strict=True)), width)
        if round(nodes) > max_nodes:
            amount = f"{'over ' if level else ''}{round(nodes):,} nodes"
            raise _refusal(f"{amount}, and the limit is {max_nodes:,}")
        if not level:
            return TreeSize(round(nodes), np.rint(actions).astype(np.int64))
    raise _refusal(f"lines of more than {_MAX_DEPTH} actions")


def _sample(level: _Level, width: int) -> _Level:
    if len(level) <= width:
        return level
    # Neighbours in this order have subtrees of about one size.
    level.sort(key=lambda each: (each[0].round, each[0].opened, max(each[0].spent)))
    ends = np.cumsum([count for _, count in level])
    step = ends[-1] / width
    hits = np.bincount(np.searchsorted(ends, (np.arange(width) + 0.5) * step))
    return [(level[index][0], float(hits[index] * step)) for index in np.flatnonzero(hits)]


def _refusal(size: str) -> TooLargeError:
    return TooLargeError(
        f"the betting tree is too large: it has {size}; "
        "use fewer or larger bet sizes, fewer raises or shorter stacks"
    )
