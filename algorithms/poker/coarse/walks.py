"""The kernels of a pass over the coarse game: the opponent's reach down, the player's values up.

A line's tables and its working rows are [row, block]. The lanes of a block are 16 hands or
classes. On the river a block is one bucket, and its lanes are 16 kinds of river card.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse.classes import (
    BUCKETS,
    NO_CLASS,
    Meetings,
    NextCard,
    RiverBuckets,
)
from open_spiel_dls.algorithms.poker.coarse.forest import Forest
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    at,
    flush_denormals,
    if_greater,
    inlined,
    kernel,
    load,
    maximum,
    prefetch,
    restore_denormals,
    splat,
    store,
)

FLOOR = 1e-22  # Under weights, so that a decision with no positive one is played uniformly.
_AHEAD = 128  # Rows by which the tables are prefetched.
_NO_REACH = 1e-12  # Of a range that sums to 1.
_TREMBLE = 1e-6  # Joins the reach in the average, which is then sound where play never goes.


class Step(NamedTuple):
    """One player's pass, over the tables of one board. A policy's weights may be negative."""

    player: int
    learns: bool  # By regret matching. Otherwise the player takes the best actions.
    regrets: Rows
    opposing_policy: Rows
    opposing_average: Rows
    positive: float  # The discount of positive regrets,
    negative: float  # and of the others.
    weight: float  # Of this pass in the opponent's average.


class Workspace(NamedTuple):
    """One thread's rows, each with room for any line."""

    reach: Rows
    values: Rows
    river_reach: Rows
    river_values: Rows
    present: NDArray[np.uint32]  # The opposing classes that have reach.


@kernel
def spread(step: Step, forest: Forest, line: Any, table: int, blocks: int, reach: Rows) -> None:
    """Fills the opponent's rows of `reach` from row 0. Their table starts at `table`."""
    opponent = 1 - step.player
    for decision in forest.decisions[line.first_decision[opponent] : line.end_decision[opponent]]:
        # A constant count lets the compiler unroll the usual cases.
        if decision.actions == 2:
            _split(step, decision, 2, table, blocks, reach)
        elif decision.actions == 3:
            _split(step, decision, 3, table, blocks, reach)
        else:
            _split(step, decision, decision.actions, table, blocks, reach)


@inlined
def _split(step: Step, decision: Any, actions: int, table: int, blocks: int, reach: Rows) -> None:
    first = table + (decision.row - 1) * blocks
    policy, average = at(step.opposing_policy, first), at(step.opposing_average, first)
    parent, rows = at(reach, decision.parent * blocks), at(reach, decision.row * blocks)
    for block in range(blocks):
        total = maximum(load(policy, block), splat(FLOOR))
        for action in range(1, actions):
            total += maximum(load(policy, action * blocks + block), splat(FLOOR))
        scale = splat(1) / total
        for action in range(actions):
            row = action * blocks + block
            probability = maximum(load(policy, row), splat(FLOOR)) * scale
            share = probability * load(parent, block)
            store(rows, row, share)
            prefetch(policy, row + _AHEAD)
            if step.weight:
                prefetch(average, row + _AHEAD)
                share += probability * splat(_TREMBLE)
                store(average, row, load(average, row) + share * splat(step.weight))


@kernel
def gather(step: Step, forest: Forest, line: Any, table: int, blocks: int, values: Rows) -> None:
    """Adds each of the player's decisions' values to its parent's row, and so to row 0."""
    for index in range(line.end_decision[step.player], line.first_decision[step.player], -1):
        decision = forest.decisions[index - 1]
        if not step.learns:
            _maximise(decision, blocks, values)
        elif decision.actions == 2:
            _learn(step, decision, 2, table, blocks, values)
        elif decision.actions == 3:
            _learn(step, decision, 3, table, blocks, values)
        else:
            _learn(step, decision, decision.actions, table, blocks, values)


@inlined
def _learn(step: Step, decision: Any, actions: int, table: int, blocks: int, values: Rows) -> None:
    regrets = at(step.regrets, table + (decision.row - 1) * blocks)
    parent, rows = at(values, decision.parent * blocks), at(values, decision.row * blocks)
    for block in range(blocks):
        total = maximum(load(regrets, block), splat(FLOOR))
        value = total * load(rows, block)
        for action in range(1, actions):
            weight = maximum(load(regrets, action * blocks + block), splat(FLOOR))
            total += weight
            value += weight * load(rows, action * blocks + block)
        value = value / total
        for action in range(actions):
            row = action * blocks + block
            prefetch(regrets, row + _AHEAD)
            regret = load(regrets, row) + load(rows, row) - value
            discount = if_greater(regret, splat(0), splat(step.positive), splat(step.negative))
            store(regrets, row, regret * discount)
        store(parent, block, load(parent, block) + value)


@inlined
def _maximise(decision: Any, blocks: int, values: Rows) -> None:
    parent, rows = at(values, decision.parent * blocks), at(values, decision.row * blocks)
    for block in range(blocks):
        best = load(rows, block)
        for action in range(1, decision.actions):
            best = maximum(best, load(rows, action * blocks + block))
        store(parent, block, load(parent, block) + best)


@kernel
def value_end(player: int, end: Any, own: Meetings, other: Meetings, work: Workspace) -> int:
    """Adds what the player wins at an end if there is no more betting.

    Returns how many opposing classes come there, which it lists in `work.present`.
    """
    reach, count = at(work.reach, end.rows[1 - player] * other.blocks), 0
    for index in range(other.classes):
        work.present[count] = index
        count += reach[index] > _NO_REACH
    table = own.chance if end.fold else own.net_equity
    chips = splat(end.fold * (1 - 2 * player) + end.stake)
    values = at(work.values, end.rows[player] * own.blocks)
    for block in range(0, own.blocks, 2):
        first = second = splat(0)
        for index in work.present[:count]:
            first += load(table, index * own.blocks + block) * splat(reach[index])
            second += load(table, index * own.blocks + block + 1) * splat(reach[index])
        store(values, block, load(values, block) + first * chips)
        store(values, block + 1, load(values, block + 1) + second * chips)
    return count


@inlined
def clear(rows: Any, count: int) -> None:
    for row in range(count):
        store(rows, row, splat(0))


@kernel
def visit_card(
    step: Step,
    forests: tuple[Forest, Forest],
    card: NextCard,
    classes: NDArray[np.intp],
    reach: NDArray[np.float32],
    values: NDArray[np.float32],
    work: Workspace,
) -> None:
    """Takes `reach`, [line, opposing hand], through the later rounds to `values`, [line, class].

    `classes` are the opposing hands'.
    """
    mode = flush_denormals()
    player, opponent, (forest, river) = step.player, 1 - step.player, forests
    own, other, last = card.meetings[player], card.meetings[opponent], forest.lines[-1]
    river_tables = (
        (last.table[player] + last.sequences[player]) * own.blocks,
        (last.table[opponent] + last.sequences[opponent]) * other.blocks,
    )
    for index in range(len(forest.lines)):
        line, entry = forest.lines[index], at(work.reach, 0)
        clear(work.reach, other.blocks)
        for hand in range(len(classes)):
            if classes[hand] != NO_CLASS:
                entry[classes[hand]] += reach[index, hand]
        spread(step, forest, line, line.table[opponent] * other.blocks, other.blocks, work.reach)
        clear(work.values, (1 + line.sequences[player]) * own.blocks)
        for end in forest.ends[line.first_end : line.end_end]:
            count = value_end(player, end, own, other, work)
            if count and end.next_line >= 0:
                _visit_rivers(step, river, end, card, count, river_tables, work)
        gather(step, forest, line, line.table[player] * own.blocks, own.blocks, work.values)
        for each in range(own.classes):
            values[index, each] = at(work.values, 0)[each]
    restore_denormals(mode)


@inlined
def _visit_rivers(
    step: Step,
    forest: Forest,
    end: Any,
    card: NextCard,
    count: int,
    tables: tuple[int, int],
    work: Workspace,
) -> None:
    """Adds what the river's betting changes. Its tables are [line, 16 rivers, row, bucket]."""
    player, opponent, line = step.player, 1 - step.player, forest.lines[end.next_line]
    own, other = card.rivers[player], card.rivers[opponent]
    reach = at(work.reach, end.rows[opponent] * card.meetings[opponent].blocks)
    values = at(work.values, end.rows[player] * card.meetings[player].blocks)
    blocks = (len(own.chance) + LANES - 1) // LANES
    for block in range(blocks):
        first, lanes = block * LANES, min(LANES, len(own.chance) - block * LANES)
        clear(work.river_reach, BUCKETS)
        _into_buckets(other, work.present[:count], reach, first, lanes, at(work.river_reach, 0))
        place = line.table[opponent] * blocks + block * line.sequences[opponent]
        spread(step, forest, line, tables[1] + place * BUCKETS, BUCKETS, work.river_reach)
        clear(work.river_values, (1 + line.sequences[player]) * BUCKETS)
        add_showdown(splat(-line.stake), work.river_reach, work.river_values, BUCKETS)
        for last in forest.ends[line.first_end : line.end_end]:
            met = at(work.river_reach, last.rows[opponent] * BUCKETS)
            won = at(work.river_values, last.rows[player] * BUCKETS)
            if last.fold:
                add_fold(splat(last.fold * (1 - 2 * player)), met, won, BUCKETS)
            else:
                add_showdown(splat(last.stake), met, won, BUCKETS)
        place = line.table[player] * blocks + block * line.sequences[player]
        gather(step, forest, line, tables[0] + place * BUCKETS, BUCKETS, work.river_values)
        _out_of_buckets(own, at(work.river_values, 0), first, lanes, values)


@inlined
def _into_buckets(
    rivers: RiverBuckets, present: Any, reach: Any, first: int, lanes: int, by_bucket: Any
) -> None:
    for index in present:
        buckets, allowed = rivers.buckets[index, first:], rivers.allowed[index, first:]
        share = reach[index]
        for lane in range(lanes):
            by_bucket[buckets[lane] * LANES + lane] += share * allowed[lane]


@inlined
def _out_of_buckets(
    rivers: RiverBuckets, by_bucket: Any, first: int, lanes: int, values: Any
) -> None:
    for bucket in range(BUCKETS):
        for lane in range(lanes):
            by_bucket[bucket * LANES + lane] *= rivers.chance[first + lane]
    for index in range(len(rivers.buckets)):
        buckets, allowed = rivers.buckets[index, first:], rivers.allowed[index, first:]
        value = np.float32(0)
        for lane in range(lanes):
            value += by_bucket[buckets[lane] * LANES + lane] * allowed[lane]
        values[index] += value


@inlined
def total_of(reach: Any, buckets: int) -> Any:
    total = splat(0)
    for bucket in range(buckets):
        total += load(reach, bucket)
    return total


@inlined
def add_fold(chips: Any, reach: Any, values: Any, buckets: int) -> None:
    won = total_of(reach, buckets) * chips
    for bucket in range(buckets):
        store(values, bucket, load(values, bucket) + won)


@inlined
def add_showdown(stake: Any, reach: Any, values: Any, buckets: int) -> None:
    """The buckets are in rising order of strength."""
    net = splat(0) - total_of(reach, buckets)  # The reach below a bucket, less the rest.
    for bucket in range(buckets):
        net += load(reach, bucket)
        store(values, bucket, load(values, bucket) + net * stake)
        net += load(reach, bucket)
