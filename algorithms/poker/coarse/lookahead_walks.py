"""The kernels of a pass over a lookahead. A block is one bucket, and its lanes are 16 leaves."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse.forest import Forest
from open_spiel_dls.algorithms.poker.coarse.turn_buckets import TurnBuckets
from open_spiel_dls.algorithms.poker.coarse.walks import (
    Step,
    Workspace,
    add_fold,
    add_showdown,
    clear,
    gather,
    spread,
    total_of,
)
from open_spiel_dls.algorithms.poker.engine.leaves import add_product
from open_spiel_dls.algorithms.poker.engine.vectors import (
    Rows,
    at,
    claim,
    flush_denormals,
    inlined,
    kernel,
    load,
    maximum,
    restore_denormals,
    splat,
    store,
)


class Panel(NamedTuple):
    """The game after 16 leaves. A table is [turn, line, row, bucket], the turn's line first."""

    cards: TurnBuckets
    turn: Forest
    river: Forest
    stakes: Rows  # [node]
    rows: NDArray[np.int64]  # [player]: in a table, for each turn.


@kernel
def visit_turns(
    step: Step, panel: Panel, reach: Rows, found: Rows, work: Workspace, next_turn: NDArray[Any]
) -> None:
    """Takes the opponent's `reach`, by hand, through the turns that this thread claims first.

    Each turn's rows of `found` are what its buckets gain on a showdown, a row of zeros, the whole
    reach, and then the buckets' values.
    """
    mode = flush_denormals()
    player, opponent, cards = step.player, 1 - step.player, panel.cards
    count, line = cards.resolution.turn_buckets, panel.turn.lines[0]
    turn = claim(next_turn)
    while turn < len(cards.cards):
        clear(work.reach, count + 1)
        for hand, bucket in enumerate(cards.buckets[cards.cards[turn]]):
            store(work.reach, bucket, load(work.reach, bucket) + load(reach, hand))
        spread(step, panel.turn, line, turn * panel.rows[opponent], count, work.reach)
        clear(work.values, (1 + line.sequences[player]) * count)
        for end in panel.turn.ends:
            met = at(work.reach, end.rows[opponent] * count)
            won, stake = at(work.values, end.rows[player] * count), load(panel.stakes, end.node)
            if end.fold:
                add_fold(stake * _sign(end, player), met, won, count)
                continue
            add_product(cards.net_equity[turn], stake, met, won)
            if end.next_line >= 0:
                _visit_rivers(step, panel, turn, end, met, won, work)
        gather(step, panel.turn, line, turn * panel.rows[player], count, work.values)
        rows = at(found, turn * 2 * (count + 1))
        for bucket in range(count):
            store(rows, bucket, load(work.values, bucket))
            store(rows, count + 2 + bucket, load(work.values, bucket))
        add_product(cards.net_equity[turn], splat(0) - load(panel.stakes, 0), work.reach, rows)
        store(rows, count + 1, total_of(work.reach, count))
        turn = claim(next_turn)
    restore_denormals(mode)


@inlined
def _visit_rivers(
    step: Step, panel: Panel, turn: int, way_in: Any, reach: Any, values: Any, work: Workspace
) -> None:
    """Adds what the river's betting changes."""
    player, opponent, line = step.player, 1 - step.player, panel.river.lines[way_in.next_line]
    _, kinds, width = panel.cards.resolution
    blocks, staked = kinds * width, splat(0) - load(panel.stakes, way_in.node)
    clear(work.river_reach, blocks)
    add_product(panel.cards.onward[turn], splat(1), reach, work.river_reach)
    spread(step, panel.river, line, _table(panel, turn, line, opponent), blocks, work.river_reach)
    clear(work.river_values, (1 + line.sequences[player]) * blocks)
    for first in range(0, blocks, width):
        add_showdown(staked, at(work.river_reach, first), at(work.river_values, first), width)
        for end in panel.river.ends[line.first_end : line.end_end]:
            met = at(work.river_reach, end.rows[opponent] * blocks + first)
            won = at(work.river_values, end.rows[player] * blocks + first)
            if end.fold:
                add_fold(load(panel.stakes, end.node) * _sign(end, player), met, won, width)
            else:
                add_showdown(load(panel.stakes, end.node), met, won, width)
    gather(step, panel.river, line, _table(panel, turn, line, player), blocks, work.river_values)
    add_product(panel.cards.back[turn], splat(1), work.river_values, values)


@inlined
def _table(panel: Panel, turn: int, line: Any, player: int) -> int:
    count, kinds, width = panel.cards.resolution
    first = turn * panel.rows[player] + panel.turn.lines[0].sequences[player] * count
    return first + line.table[player] * kinds * width


@inlined
def _sign(fold: Any, player: int) -> Any:
    return splat(np.sign(fold.fold) * (1 - 2 * player))


@kernel
def mean_gains(cards: TurnBuckets, hands: NDArray[Any], found: Rows, chips: Rows) -> None:
    """What each hand gains over the turns that it leaves, from `visit_turns`' rows."""
    mode = flush_denormals()
    count, whole = cards.resolution.turn_buckets, splat(0)
    size, reach = 2 * (count + 1), at(found, count + 1)
    clear(chips, len(hands))
    for card, turn in enumerate(cards.turn_of_card):
        whole += load(reach, turn * size)
        gains = at(found, turn * size)
        for hand, bucket in enumerate(cards.buckets[card]):
            store(chips, hand, load(chips, hand) + load(gains, bucket))
    for hand in range(len(hands)):
        met = whole
        for card in hands[hand]:
            met -= load(reach, cards.turn_of_card[card] * size)
        store(chips, hand, load(chips, hand) / maximum(met, splat(1e-30)))
    restore_denormals(mode)
