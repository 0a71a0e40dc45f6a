"""The discounts of a run of iterations, and the kernel that runs them all on a last street."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.gadget import Entry, update_gadget
from open_spiel_dls.algorithms.poker.engine.layout import Layout, Pass
from open_spiel_dls.algorithms.poker.engine.vectors import (
    Rows,
    kernel,
    load,
    store,
)
from open_spiel_dls.algorithms.poker.engine.walks import GATHER, SPREAD, VALUE, walk_chunk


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
def iterate_last_street(
    layout: Layout, steps: tuple[Pass, Pass], entry: Entry, scratch: Rows, discounts: Discounts
) -> None:
    """Runs whole iterations of a game whose root has no exits."""
    root, stages = np.int64(0), np.int64(SPREAD | VALUE | GATHER)  # Literals would compile anew.
    board, at_entry = layout.boards[root], scratch[layout.streets[root].entry :]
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
            reach = entry.ranges[(1 - step.player) * board.blocks[0] :]
            for block in range(board.blocks[1 - step.player]):
                store(at_entry, block, load(reach, block))
            walk_chunk(layout, discounted_step, scratch, root, root, stages)
            if entry.opponent == step.player:
                update_gadget(entry, discounted_step, at_entry)
