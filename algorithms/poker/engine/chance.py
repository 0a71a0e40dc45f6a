"""The kernels that deal: from a board's exits into the boards that follow it, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.layout import Layout, Pass
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    add_exactly,
    claim,
    copy_transposed,
    flush_denormals,
    gather_transposed,
    kernel,
    load,
    restore_denormals,
    splat,
)
from open_spiel_dls.algorithms.poker.engine.walks import GATHER, SPREAD, VALUE, walk_chunk
from open_spiel_dls.kernel_cache import spliced

Totals = NDArray[np.float64]  # [row, LANES]: sums of values over the next street's boards.


@kernel
def visit_children(
    layout: Layout,
    step: Pass,
    parent: int,
    source: Rows,
    scratch: Rows,
    totals: Totals,
    next_child: NDArray[np.int64],
) -> None:
    """Adds to `totals` the values of those of a board's children that this thread claims first.

    `source` is the scratch whose panels hold the reach at the board's exits.
    """
    mode = flush_denormals()
    child = claim(next_child)
    while child < layout.boards[parent].end_child:
        _visit_depth_first(layout, step, child, source, scratch, totals)
        child = claim(next_child)
    restore_denormals(mode)


@spliced
def _visit_depth_first(
    layout: Layout, step: Pass, top: int, source: Rows, scratch: Rows, totals: Totals
) -> None:
    index, descending = top, True
    while True:
        board = layout.boards[index]
        street = layout.streets[board.street]
        has_children = board.first_child < board.end_child
        if descending:
            _enter(layout, 1 - step.player, board, source if index == top else scratch, scratch)
        else:
            collect_totals(layout, step.player, index, scratch, totals)
        stages = (SPREAD | VALUE) * descending + GATHER * (not (descending and has_children))
        for number in range(street.first_chunk, street.end_chunk):
            walk_chunk(layout, step, scratch, index, number, stages)
        if descending and has_children:
            index = board.first_child
            continue
        _leave(layout, step.player, board, scratch, totals)
        if index == top:
            return
        descending = index + 1 < layout.boards[board.parent].end_child
        index = index + 1 if descending else board.parent


@spliced
def _enter(layout: Layout, opponent: int, board: Any, source: Rows, scratch: Rows) -> None:
    """Copies the reach at the parent's exits to the board's entry."""
    street, above = layout.streets[board.street], layout.streets[board.street - 1]
    first_exit = layout.chunks[above.first_chunk].terminal_panels
    for panel in range(street.entry_lines // LANES):
        reach = source[above.panels + (first_exit + panel + 1) * layout.panel_rows :]
        for block in range(board.blocks[opponent]):
            first = board.first_slot[opponent] + block * LANES
            tile = street.entry + block * street.entry_lines + panel * LANES
            gather_transposed(scratch, tile, reach, layout.slots.parents, first)


@spliced
def _leave(layout: Layout, player: int, board: Any, scratch: Rows, totals: Totals) -> None:
    """Adds the values at the board's entry to its parent's totals."""
    street, above = layout.streets[board.street], layout.streets[board.street - 1]
    for panel in range(street.entry_lines // LANES):
        place = above.totals + panel * layout.panel_rows
        for block in range(board.blocks[player]):
            copy_transposed(scratch, 0, street.entry + block * street.entry_lines + panel * LANES)
            first = board.first_slot[player] + block * LANES
            parents, lifts = layout.slots.parents[first:], layout.slots.lifts[first:]
            for slot in range(LANES):
                value = load(scratch, slot) * splat(lifts[slot])
                add_exactly(totals, place + parents[slot], value, layout.ceiling)


@kernel
def collect_totals(layout: Layout, player: int, index: int, scratch: Rows, totals: Totals) -> None:
    """Moves the totals of a board's children to the values of its exits."""
    board = layout.boards[index]
    street = layout.streets[board.street]
    chunk = layout.chunks[street.first_chunk]
    for panel in range(chunk.terminal_panels, chunk.panels):
        values = scratch[street.panels + panel * layout.panel_rows :]
        sums = totals[street.totals + (panel - chunk.terminal_panels) * layout.panel_rows :]
        for slot in range(board.blocks[player] * LANES):
            for lane in range(LANES):
                values[slot, lane] = sums[slot, lane]
                sums[slot, lane] = 0
