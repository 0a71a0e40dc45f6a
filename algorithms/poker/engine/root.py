"""The kernels at the root board, where a pass starts and ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.gadget import Entry, update_gadget
from open_spiel_dls.algorithms.poker.engine.layout import Layout, Pass
from open_spiel_dls.algorithms.poker.engine.terminals import value_terminals
from open_spiel_dls.algorithms.poker.engine.vectors import (
    Rows,
    flush_denormals,
    kernel,
    load,
    restore_denormals,
    store,
)
from open_spiel_dls.algorithms.poker.engine.walks import gather_values, spread_reach

# The halves of a pass. Between them, the caller values the root's exits if it has any.
DOWN, UP = 1, 2


class Discounts(NamedTuple):
    """[iteration]: the factors of a `Pass`."""

    positive: NDArray[np.float64]
    negative: NDArray[np.float64]
    decay: NDArray[np.float64]
    dither: NDArray[np.int64]

    def passes(self, step: Pass) -> Iterator[Pass]:
        """The pass with each iteration's factors."""
        for factors in zip(*(array.tolist() for array in self), strict=True):
            yield step._replace(**dict(zip(self._fields, factors, strict=True)))


@kernel
def walk_root(layout: Layout, step: Pass, entry: Entry, scratch: Rows, halves: int) -> None:
    """Runs halves of a pass. After both, the root's entry holds the player's values."""
    mode = flush_denormals()
    board, chunk = layout.boards[0], layout.chunks[0]
    at_entry = scratch[layout.streets[0].entry :]
    if halves & DOWN:
        reach = entry.ranges[(1 - step.player) * board.blocks[0] :]
        for block in range(board.blocks[1 - step.player]):
            store(at_entry, block, load(reach, block))
        spread_reach(layout, step, scratch, board, chunk)
        value_terminals(layout, step.player, scratch, board, chunk)
    if halves & UP:
        gather_values(layout, step, scratch, board, chunk)
        if entry.opponent == step.player:
            update_gadget(entry, step, at_entry, entry.ranges[step.player * board.blocks[0] :])
    restore_denormals(mode)


@kernel
def iterate_last_street(
    layout: Layout, steps: tuple[Pass, Pass], entry: Entry, scratch: Rows, discounts: Discounts
) -> None:
    """Runs whole iterations of a game whose root has no exits."""
    for t in range(len(discounts.decay)):
        for step in steps:
            discounted_step = Pass(
                step.player,
                step.mode,
                step.policy,
                step.target,
                step.opposing_policy,
                step.opposing_average,
                step.fixed,
                discounts.positive[t],
                discounts.negative[t],
                discounts.decay[t],
                discounts.dither[t],
            )
            walk_root(layout, discounted_step, entry, scratch, np.int64(DOWN | UP))
