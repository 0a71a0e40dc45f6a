"""The exits of a game that stops with its root's round: called all-ins, and leaves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.layout import Layout, Pass
from open_spiel_dls.algorithms.poker.engine.leaves import (
    LeafSide,
    LeafTable,
    leaf_side,
    value_all_ins,
    value_leaves,
)
from open_spiel_dls.algorithms.poker.engine.runouts import Runouts
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of, zero_rows
from open_spiel_dls.runtime.parallel.threads import run_together

_ROWS_WORTH_A_THREAD = 2_000


@dataclass(frozen=True, eq=False, kw_only=True)
class LiveLeaves(LeafTable):
    """Leaves that are worth an exact showdown, and a gain that changes with each pass.

    The table holds ones, for card removal alone. `gains` takes the pass, a panel of leaves, and
    the opponent's reach there as [hand, leaf]. It gives the player's, in chips, in that shape.
    """

    stakes: Rows  # [panel]
    gains: Callable[[Pass, int, Rows], Rows]


class DepthLimit:
    """Values the panels that follow the root's folds: first the all-ins', then the leaves'."""

    def __init__(
        self,
        runouts: Runouts,
        layout: Layout,
        leaves: LeafTable | None,
        groups: NDArray[Any],
        showdowns: Callable[[], NDArray[np.floating]],
    ) -> None:
        self._runouts, self._layout = runouts, layout
        self._hands = [runouts.slots.hands[runouts.slot_span(0, player)] for player in (0, 1)]
        first, end = (int(layout.chunks[0][name]) for name in ("terminal_panels", "panels"))
        leaf_panels = 0 if leaves is None else leaves.panels
        self._panels, self._first_leaf = range(first, end), end - leaf_panels
        self._net_equity, self._sides = [], []
        self._live = leaves if isinstance(leaves, LiveLeaves) else None
        if first < self._first_leaf or self._live:
            table = showdowns()
            self._net_equity = [self._merged(table, player) for player in (0, 1)]
        if leaves is not None and leaf_panels:
            self._sides = [self._side(leaves, groups, player) for player in (0, 1)]
        self._values = zero_rows(len(self._panels) * layout.panel_rows)

    def value_exits(self, step: Pass, scratch: Rows, threads: int) -> None:
        """Turns the reach at the root's exits into values."""
        player, layout, size = step.player, self._layout, self._layout.panel_rows
        panels = scratch[layout.streets[0]["panels"] :]
        live = range(self._first_leaf, self._panels.stop) if self._live else ()
        self._values[:] = 0
        showdowns = np.zeros((len(live), size, LANES), np.float32)
        tasks = [*((panel, True) for panel in live), *((panel, False) for panel in self._panels)]
        remaining = iter(tasks)

        def work(worker: int) -> None:
            room = self._sides[player].room() if self._sides else None
            for panel, is_showdown in remaining:
                reach, leaves = panels[(panel + 1) * size :], panel - self._first_leaf
                if is_showdown and self._live:
                    stakes = self._live.stakes[leaves:]
                    value_all_ins(self._net_equity[player], stakes, reach, showdowns[leaves])
                else:
                    values = self._values[(panel - self._panels.start) * size :]
                    self._value_panel(player, panel, reach, values, room)

        heavy = len(tasks) * size > _ROWS_WORTH_A_THREAD
        run_together(work, min(threads, len(tasks)) if heavy else 1)
        for panel, showdown in zip(live, showdowns, strict=True):
            self._add_gains(step, panel, panels[(panel + 1) * size :], showdown)
        panels[self._panels.start * size : self._panels.stop * size] = self._values

    def _add_gains(self, step: Pass, panel: int, reach: Rows, showdown: Rows) -> None:
        """The panel's values are so far the reach that each hand meets, in player 0's favour."""
        assert self._live is not None
        hands, opposing = self._hands[step.player], self._runouts.root.slots[1 - step.player]
        gains = self._live.gains(step, panel - self._first_leaf, reach.take(opposing, axis=0))
        values = self._values[(panel - self._panels.start) * len(showdown) :][: len(hands)]
        values *= (1 - 2 * step.player) * gains.take(hands, axis=0)
        values += showdown[: len(hands)]

    def _value_panel(
        self, player: int, panel: int, reach: Rows, values: Rows, room: Rows | None
    ) -> None:
        if panel < self._first_leaf:
            stakes = self._layout.payoffs[3 * panel + 2 :]
            value_all_ins(self._net_equity[player], stakes, reach, values)
        else:
            assert room is not None
            value_leaves(self._sides[player], panel - self._first_leaf, reach, values, room)

    def _merged(self, table: NDArray[np.floating], player: int) -> NDArray[np.float32]:
        """[slot, opposing slot]: the table, summed over the hands in the opposing slot."""
        hands, slots = self._hands[player], self._runouts.root.slots[1 - player]
        count = len(self._hands[1 - player])
        order = np.argsort(slots, kind="stable")[: np.count_nonzero(slots < count)]
        columns = table.take(hands, axis=0).take(order, axis=1)
        if len(order) > count:
            starts = np.searchsorted(slots[order], np.arange(count))
            columns = np.add.reduceat(columns, starts, axis=1)
        net_equity = np.zeros((blocks_of(len(hands)) * LANES, count), np.float32)
        net_equity[: len(hands)] = columns
        return net_equity

    def _side(self, leaves: LeafTable, groups: NDArray[Any], player: int) -> LeafSide:
        runouts, hands = self._runouts, self._hands[player]
        by_slot = groups[0, self._hands[0]], groups[1, self._hands[1]]
        opposing, absent = runouts.root.slots[1 - player], runouts.slots.absent
        return leaf_side(leaves, player, by_slot, runouts.deck, hands, opposing, absent)
