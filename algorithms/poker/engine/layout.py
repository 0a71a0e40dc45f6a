"""Everything that the kernels read, and where in memory they work.

Each thread has a scratch array of rows. It starts with the rows of a walk and the sums over
cards. Then each street has an *entry*, [block, line], which holds first the opponent's reach
and then the player's values at the street's lines; and its panels, [panel, slot], with an end
in each lane. The reach at panel i is kept in place i + 1 and its values in place i, so the
values overwrite only reach that has been used.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.flat_tree import FlatTree
from open_spiel_dls.algorithms.poker.engine.runouts import Runouts
from open_spiel_dls.algorithms.poker.engine.slots import Slots
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of

CARD_ROWS = 52

STREET_RECORD = np.dtype(
    [
        ("first_chunk", "i8"),
        ("end_chunk", "i8"),
        ("entry", "i8"),
        ("entry_lines", "i8"),
        ("panels", "i8"),
        ("totals", "i8"),  # Its first row among the totals of the next street's values.
    ],
    align=True,
)

# What a pass does at the player's own decisions.
LEARN = 0  # Play by regret matching, and update the regrets.
LEARN_PREDICTING = 1  # The same, but the policy is a table of its own.
FOLLOW = 2  # Play the policy.
MAXIMISE = 3  # Play the best action.
RECORD_BEST = 4  # The same, and write it to the target.


class Layout(NamedTuple):
    streets: NDArray[Any]  # STREET_RECORD
    chunks: NDArray[Any]
    decisions: NDArray[Any]
    lane_rows: NDArray[np.uint32]
    lane_priors: NDArray[np.uint32]
    payoffs: Rows
    boards: NDArray[Any]
    slots: Slots
    panel_rows: int
    ceiling: float  # Above any counterfactual value.


class Pass(NamedTuple):
    """One player's walk over the game. A policy is a table of weights, which may be negative."""

    player: int
    mode: int
    policy: Rows
    target: Rows  # The regrets, or the best response.
    opposing_policy: Rows
    opposing_average: Rows  # Updated in passing, when the player learns.
    fixed: NDArray[np.bool_]  # [decision]: whether it is kept from learning.
    positive: float  # The discount of positive regrets,
    negative: float  # of the others,
    decay: float  # and of the average.
    dither: int = 0  # Rounds 16-bit tables.


class Sizes(NamedTuple):
    """In rows."""

    tables: tuple[int, int]
    scratch: int
    totals: int


def lay_out(flat_tree: FlatTree, runouts: Runouts, ceiling: float) -> tuple[Layout, Sizes]:
    chunks = flat_tree.chunks.copy()
    blocks = [
        [runouts.street_blocks(index, 0), runouts.street_blocks(index, 1)]
        for index, street in enumerate(flat_tree.streets)
        for _ in street.chunks
    ]
    rows = chunks["sequences"] * blocks
    chunks["table"] = np.cumsum(rows, axis=0) - rows
    absent = runouts.slots.absent
    streets, scratch, totals = _place_streets(flat_tree, absent)
    layout = Layout(
        streets,
        chunks,
        flat_tree.decisions,
        flat_tree.lane_rows,
        flat_tree.lane_priors,
        flat_tree.payoffs,
        runouts.boards,
        runouts.slots,
        absent + 1,
        ceiling,
    )
    return layout, Sizes(tuple(rows.sum(axis=0).tolist()), scratch, totals)


def scratch_bytes(flat_tree: FlatTree, most_slots: int) -> int:
    """What one thread needs."""
    _, scratch, totals = _place_streets(flat_tree, blocks_of(most_slots) * LANES)
    return LANES * (4 * scratch + 8 * totals)


def _place_streets(flat_tree: FlatTree, most_slots: int) -> tuple[NDArray[Any], int, int]:
    walk = int((flat_tree.chunks["sequences"].max(axis=1) + 1 + flat_tree.chunks["lines"]).max())
    scratch, totals, records = max(walk, 2 * CARD_ROWS), 0, []
    for index, street in enumerate(flat_tree.streets):
        chunks = flat_tree.chunks[street.chunks.start : street.chunks.stop]
        lines = blocks_of(len(street.lines)) * LANES if index else 1
        panels = scratch + lines * most_slots // LANES
        records.append((street.chunks.start, street.chunks.stop, scratch, lines, panels, totals))
        scratch = panels + (int(chunks["panels"].max()) + 1) * (most_slots + 1)
        if index + 1 < len(flat_tree.streets):
            totals += blocks_of(len(flat_tree.streets[index + 1].lines)) * (most_slots + 1)
    return np.array(records, STREET_RECORD), scratch, totals
