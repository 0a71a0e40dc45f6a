"""Runs passes over a game: the typed front of the kernels, and the owner of their scratch."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.chance import collect_totals, visit_children
from open_spiel_dls.algorithms.poker.engine.depth_limit import DepthLimit
from open_spiel_dls.algorithms.poker.engine.gadget import Entry, update_gadget
from open_spiel_dls.algorithms.poker.engine.iterations import Discounts, iterate_last_street
from open_spiel_dls.algorithms.poker.engine.layout import Layout, Pass, Sizes
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, zero_rows
from open_spiel_dls.algorithms.poker.engine.walks import GATHER, SPREAD, VALUE, walk_chunk
from open_spiel_dls.runtime.parallel.threads import run_together

_ROWS_WORTH_A_THREAD = 20_000  # Waking one takes about as long as a pass over so many rows.


class Traversal:
    """One caller at a time may use it; others wait."""

    def __init__(
        self, layout: Layout, sizes: Sizes, depth_limit: DepthLimit | None, threads: int
    ) -> None:
        self._layout, self._depth_limit, self._threads = layout, depth_limit, threads
        children = int(layout.boards["end_child"][0] - layout.boards["first_child"][0])
        self._has_exits = children > 0 or depth_limit is not None
        workers = max(1, min(threads, children, sum(sizes.tables) // _ROWS_WORTH_A_THREAD))
        self._scratch = [zero_rows(sizes.scratch) for _ in range(workers)]
        self._totals = [zero_rows(sizes.totals, np.float64) for _ in range(workers)]
        self._at_entry = self._scratch[0][layout.streets["entry"][0] :]
        self._root_blocks = layout.boards["blocks"][0].tolist()
        self._lock = threading.Lock()

    def iterate(self, steps: tuple[Pass, Pass], entry: Entry, discounts: Discounts) -> None:
        """Runs one iteration for each of the discounts."""
        with self._lock:
            if not self._has_exits:
                iterate_last_street(self._layout, steps, entry, self._scratch[0], discounts)
                return
            for both in zip(*map(discounts.passes, steps), strict=True):
                for step in both:
                    self._run(step, entry)

    def root_values(self, step: Pass, entry: Entry) -> NDArray[np.float64]:
        """[slot]: the player's counterfactual values at the root."""
        with self._lock:
            self._run(step, entry)
            values = self._at_entry.ravel()
            return values[: self._layout.boards["slots"][0, step.player]].astype(np.float64)

    def end_values(self, step: Pass, board: int, chunk: int, reach: NDArray[Any]) -> NDArray[Any]:
        """[lane, slot]: the values at a chunk's ends, from the opponent's reach there."""
        layout, scratch = self._layout, self._scratch[0]
        count, record = len(reach) // LANES, layout.boards[board]
        with self._lock:
            panels = scratch[layout.streets["panels"][record["street"]] :]
            panels = panels[: (count + 1) * layout.panel_rows].reshape(count + 1, -1, LANES)
            panels[1:] = 0
            panels[1:, : reach.shape[1]] = reach.reshape(count, LANES, -1).transpose(0, 2, 1)
            walk_chunk(layout, step, scratch, board, chunk, VALUE)
            self._value_exits(step, board)
            values = panels[:count, : record["slots"][step.player]].transpose(0, 2, 1)
            return values.astype(np.float64).reshape(len(reach), -1)

    def _run(self, step: Pass, entry: Entry) -> None:
        layout, scratch, opponent = self._layout, self._scratch[0], 1 - step.player
        blocks, at_entry = self._root_blocks, self._at_entry
        at_entry[: blocks[opponent]] = entry.ranges[opponent * blocks[0] :][: blocks[opponent]]
        walk_chunk(layout, step, scratch, 0, 0, SPREAD | VALUE)
        self._value_exits(step, 0)
        walk_chunk(layout, step, scratch, 0, 0, GATHER)
        if entry.opponent == step.player:
            update_gadget(entry, step, at_entry)

    def _value_exits(self, step: Pass, board: int) -> None:
        layout, source = self._layout, self._scratch[0]
        if self._depth_limit is not None:
            self._depth_limit.value_exits(step, source, self._threads)
        next_child = layout.boards["first_child"][board : board + 1].copy()
        if next_child[0] == layout.boards["end_child"][board]:
            return

        def work(worker: int) -> None:
            scratch, totals = self._scratch[worker], self._totals[worker]
            visit_children(layout, step, board, source, scratch, totals, next_child)

        try:
            run_together(work, len(self._scratch))
        finally:  # Even after Ctrl-C, the next pass must find the totals empty.
            for totals in self._totals[1:]:
                self._totals[0] += totals
                totals[:] = 0
            collect_totals(layout, step.player, board, source, self._totals[0])
