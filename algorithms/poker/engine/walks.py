"""The kernels that walk a chunk's betting: the opponent's reach down, the player's values up.

Both take 16 hands through the whole chunk at a time. So a walk stays in the first-level cache
and reads each table from end to end.
"""

from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.engine.layout import (
    FOLLOW,
    LEARN,
    LEARN_PREDICTING,
    RECORD_BEST,
    Layout,
    Pass,
)
from open_spiel_dls.algorithms.poker.engine.terminals import value_terminals
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    at,
    flush_denormals,
    gather_transposed,
    if_greater,
    inlined,
    kernel,
    load,
    maximum,
    prefetch,
    restore_denormals,
    scatter_transposed,
    splat,
    store,
    store_weights,
)
from open_spiel_dls.kernel_cache import spliced

# Weights are raised to a floor, so that a decision with no positive weight is played uniformly.
# That of regrets is the higher one: then the average is defined even where play never goes.
REGRET_FLOOR = 1e-22
POLICY_FLOOR = 1e-36
_AHEAD = 128  # Rows by which the tables are prefetched.

# The stages of a pass over a chunk. Before the last, the caller values its exits if it has any.
SPREAD, VALUE, GATHER = 1, 2, 4


@kernel
def walk_chunk(
    layout: Layout, step: Pass, scratch: Rows, index: int, number: int, stages: int
) -> None:
    """Runs stages of a pass on a board's chunk. They share one kernel, which compiles sooner."""
    mode, board, chunk = flush_denormals(), layout.boards[index], layout.chunks[number]
    if stages & SPREAD:
        _spread_reach(layout, step, scratch, board, chunk)
    if stages & VALUE:
        value_terminals(layout, step.player, scratch, board, chunk)
    if stages & GATHER:
        _gather_values(layout, step, scratch, board, chunk)
    restore_denormals(mode)


@spliced
def _spread_reach(layout: Layout, step: Pass, scratch: Rows, board: Any, chunk: Any) -> None:
    """Takes the opponent's reach from the street's entry to the chunk's panels."""
    opponent, street = 1 - step.player, layout.streets[board.street]
    decisions = layout.decisions[chunk.first_decision[opponent] : chunk.end_decision[opponent]]
    sequences, lane_rows = chunk.sequences[opponent], layout.lane_rows[opponent]
    store(scratch, sequences, splat(0))
    for block in range(board.blocks[opponent]):
        entry = street.entry + block * street.entry_lines + chunk.first_line
        for line in range(chunk.lines):
            store(scratch, sequences + 1 + line, load(scratch, entry + line))
        table = chunk.table[opponent] + (board.first_block[opponent] + block) * sequences
        if step.mode <= LEARN_PREDICTING:
            _split_all(step, scratch, table, decisions)
        else:
            for decision in decisions:
                _split(step, scratch, table, decision, np.int64(decision.actions), False)
        for panel in range(chunk.panels):
            tile = street.panels + (panel + 1) * layout.panel_rows + block * LANES
            lane = (chunk.first_panel + panel) * LANES
            gather_transposed(scratch, tile, scratch, lane_rows, lane)


@spliced
def _split_all(step: Pass, scratch: Rows, table: int, decisions: Any) -> None:
    for decision in decisions:
        # A constant count lets the compiler unroll the usual cases.
        if decision.actions == 2:
            _split(step, scratch, table, decision, 2, True)
        elif decision.actions == 3:
            _split(step, scratch, table, decision, 3, True)
        elif decision.actions == 4:
            _split(step, scratch, table, decision, 4, True)
        else:
            _split(step, scratch, table, decision, np.int64(decision.actions), True)


@inlined
def _split(
    step: Pass, scratch: Rows, table: int, decision: Any, actions: int, learning: bool
) -> None:
    """Shares a decision's reach among its actions."""
    policy = at(step.opposing_policy, table + decision.row)
    average = at(step.opposing_average, table + decision.row)
    reaches, floor = at(scratch, decision.row), splat(REGRET_FLOOR if learning else POLICY_FLOOR)
    total = maximum(load(policy, 0), floor)
    for action in range(1, actions):
        total += maximum(load(policy, action), floor)
    scale = load(scratch, decision.parent) / total
    for action in range(actions):
        reach = maximum(load(policy, action), floor) * scale
        store(reaches, action, reach)
        prefetch(policy, action + _AHEAD)
        if learning:
            prefetch(average, action + _AHEAD)
            weight = load(average, action) * splat(step.decay) + reach
            store_weights(average, action, weight, step.dither)


@spliced
def _gather_values(layout: Layout, step: Pass, scratch: Rows, board: Any, chunk: Any) -> None:
    """Takes the player's values from the chunk's panels to the street's entry."""
    player, street = step.player, layout.streets[board.street]
    first, end = chunk.first_decision[player], chunk.end_decision[player]
    decisions, fixed = layout.decisions[first:end], step.fixed[first:end]
    sequences = chunk.sequences[player]
    lane_rows, lane_priors = layout.lane_rows[player], layout.lane_priors[player]
    store(scratch, sequences, splat(0))
    for block in range(board.blocks[player]):
        for panel in range(chunk.panels):
            tile = street.panels + panel * layout.panel_rows + block * LANES
            lane = (chunk.first_panel + panel) * LANES
            scatter_transposed(scratch, tile, lane_rows, lane_priors, lane)
        table = chunk.table[player] + (board.first_block[player] + block) * sequences
        if step.mode == LEARN:
            _learn_all(step, scratch, table, decisions, fixed)
        else:
            _decide_all(step, scratch, table, decisions, fixed)
        entry = street.entry + block * street.entry_lines + chunk.first_line
        for line in range(chunk.lines):
            store(scratch, entry + line, load(scratch, sequences + 1 + line))


@spliced
def _learn_all(step: Pass, scratch: Rows, table: int, decisions: Any, fixed: Any) -> None:
    for index in range(len(decisions) - 1, -1, -1):
        decision = decisions[index]
        if fixed[index]:
            value = _follow(step, scratch, table, decision)
        elif decision.actions == 2:
            value = _learn(step, scratch, table, decision, 2, False)
        elif decision.actions == 3:
            value = _learn(step, scratch, table, decision, 3, False)
        elif decision.actions == 4:
            value = _learn(step, scratch, table, decision, 4, False)
        else:
            value = _learn(step, scratch, table, decision, np.int64(decision.actions), False)
        store(scratch, decision.parent, load(scratch, decision.prior) + value)


@spliced
def _decide_all(step: Pass, scratch: Rows, table: int, decisions: Any, fixed: Any) -> None:
    for index in range(len(decisions) - 1, -1, -1):
        decision = decisions[index]
        if step.mode > FOLLOW:
            value = _maximise(step, scratch, table, decision)
        elif step.mode == FOLLOW or fixed[index]:
            value = _follow(step, scratch, table, decision)
        else:
            value = _learn(step, scratch, table, decision, np.int64(decision.actions), True)
        store(scratch, decision.parent, load(scratch, decision.prior) + value)


@inlined
def _learn(
    step: Pass, scratch: Rows, table: int, decision: Any, actions: int, predicting: bool
) -> Any:
    """Updates a decision's regrets, and returns its value."""
    regrets, values = at(step.target, table + decision.row), at(scratch, decision.row)
    policy = at(step.policy, table + decision.row) if predicting else regrets
    total = maximum(load(policy, 0), splat(REGRET_FLOOR))
    value = total * load(values, 0)
    for action in range(1, actions):
        weight = maximum(load(policy, action), splat(REGRET_FLOOR))
        total += weight
        value += weight * load(values, action)
    value = value / total
    for action in range(actions):
        prefetch(regrets, action + 2 * _AHEAD)
        gain = load(values, action) - value
        regret = discounted(load(regrets, action) + gain, step)
        store_weights(regrets, action, regret, step.dither)
        if predicting:
            store_weights(policy, action, regret + gain, step.dither)
    return value


@inlined
def discounted(regret: Any, step: Pass) -> Any:
    return regret * if_greater(regret, splat(0), splat(step.positive), splat(step.negative))


@inlined
def _follow(step: Pass, scratch: Rows, table: int, decision: Any) -> Any:
    rows, floor = range(decision.row, decision.row + decision.actions), splat(POLICY_FLOOR)
    total = value = splat(0)
    for row in rows:
        total += maximum(load(step.policy, table + row), floor)
    scale = splat(1) / total
    for row in rows:
        value += maximum(load(step.policy, table + row), floor) * scale * load(scratch, row)
    return value


@spliced
def _maximise(step: Pass, scratch: Rows, table: int, decision: Any) -> Any:
    first, end = decision.row, decision.row + decision.actions
    best = load(scratch, first)
    for row in range(first + 1, end):
        best = maximum(best, load(scratch, row))
    if step.mode == RECORD_BEST:
        unchosen = splat(1)
        for row in range(first, end):
            chosen = if_greater(best, load(scratch, row), splat(0), unchosen)
            store_weights(step.target, table + row, chosen, 0)
            unchosen -= chosen
    return best
