"""The kernel for folds and showdowns: linear in hands, with exact card removal.

The opposing reach that a hand can meet is the total, less the sum over the hands that hold
each of its two cards, plus that of the very same hand, which was taken away twice. With hands
in order of strength, the same sums give the reach below a hand while they run. A running sum
cannot be spread over lanes, so here the lanes are 16 different ends.
"""

from typing import Any

from open_spiel_dls.algorithms.poker.engine.layout import CARD_ROWS, Layout
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    at,
    following,
    inlined,
    load,
    splat,
    store,
)
from open_spiel_dls.kernel_cache import spliced


@spliced
def value_terminals(layout: Layout, player: int, scratch: Rows, board: Any, chunk: Any) -> None:
    """Turns the opponent's reach at the chunk's folds and showdowns into the player's values."""
    for panel in range(chunk.terminal_panels):
        if board.merges:
            _value_panel(layout, player, scratch, board, chunk, panel, True)
        else:
            _value_panel(layout, player, scratch, board, chunk, panel, False)


@inlined
def _value_panel(
    layout: Layout, player: int, scratch: Rows, board: Any, chunk: Any, panel: int, merged: bool
) -> None:
    values = at(scratch, layout.streets[board.street].panels + panel * layout.panel_rows)
    reach, by_card = at(values, layout.panel_rows), at(scratch, 0)
    holes, count = layout.slots.holes[board.first_slot[player] :], board.slots[player]
    opposing_holes = layout.slots.holes[board.first_slot[1 - player] :]
    shares = layout.slots.shares[board.first_slot[1 - player] :]
    fold = load(layout.payoffs, 3 * (chunk.first_panel + panel) + player)
    stake = load(layout.payoffs, 3 * (chunk.first_panel + panel) + 2)
    for card in range(CARD_ROWS):
        store(by_card, card, splat(0))
    total = splat(0)
    if panel < chunk.showdown_panels:
        # Wins less losses = the reach below a hand + the reach not above it - all the reach.
        slot = other = 0
        for tie in layout.slots.ties[board.first_tie : board.end_tie]:
            again, end, opposing_end = slot, tie[player], tie[1 - player]
            while slot < end:
                store(values, slot, _unblocked(by_card, total, holes[slot]))
                slot = following(slot)
            while other < opposing_end:
                total += _add(
                    by_card, load(reach, other), opposing_holes[other], shares[other], merged
                )
                other = following(other)
            while again < end:
                store(values, again, load(values, again) + _unblocked(by_card, total, holes[again]))
                again = following(again)
        for slot in range(count):
            met = _unblocked(by_card, total, holes[slot])
            folded = fold * (met + load(reach, holes[slot].twin))
            store(values, slot, stake * (load(values, slot) - met) + folded)
    else:
        for slot in range(board.slots[1 - player]):
            total += _add(by_card, load(reach, slot), opposing_holes[slot], shares[slot], merged)
        for slot in range(count):
            met = _unblocked(by_card, total, holes[slot])
            store(values, slot, fold * (met + load(reach, holes[slot].twin)))
    for slot in range(count, board.blocks[player] * LANES):
        store(values, slot, splat(0))


@inlined
def _add(by_card: Rows, reach: Any, hole: Any, share: Any, merged: bool) -> Any:
    """Adds a slot's reach to the sums of its cards, and returns what it adds to the total."""
    low, high = hole.low, hole.high
    store(by_card, low, load(by_card, low) + (reach * splat(share.low) if merged else reach))
    store(by_card, high, load(by_card, high) + (reach * splat(share.high) if merged else reach))
    return reach * splat(share.hands) if merged else reach


@inlined
def _unblocked(by_card: Rows, total: Any, hole: Any) -> Any:
    return total - load(by_card, hole.low) - load(by_card, hole.high)
