"""The kernels that tabulate player 0's chips for each pair of buckets, classes or groups."""

from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.coarse import walks
from open_spiel_dls.algorithms.poker.coarse.classes import BUCKETS, NextCard
from open_spiel_dls.algorithms.poker.coarse.forest import Forest
from open_spiel_dls.algorithms.poker.engine.vectors import (
    Rows,
    at,
    flush_denormals,
    kernel,
    load,
    restore_denormals,
    splat,
    store,
)


@kernel
def value_buckets(forest: Forest, line: Any, first: Any, second: Any, gains: Rows) -> None:
    """Sets [player 0's bucket, player 1's] from each one's reach, [row, bucket]."""
    mode = flush_denormals()
    for own in range(BUCKETS):
        for other in range(BUCKETS):
            sign = (own > other) - (own < other)
            gain = splat(-sign * line.stake)
            for end in forest.ends[line.first_end : line.end_end]:
                reach = load(first, end.rows[0] * BUCKETS + own)
                reach *= load(second, end.rows[1] * BUCKETS + other)
                gain += reach * splat(end.fold + sign * end.stake)
            store(gains, own * BUCKETS + other, gain)
    restore_denormals(mode)


@kernel
def mean_over_rivers(card: NextCard, by_bucket: Any, gains: Rows) -> None:
    """From [river, bucket, bucket] to [class, class]."""
    mode = flush_denormals()
    first, second = card.rivers
    for own in range(len(first.buckets)):
        for other in range(len(second.buckets)):
            gain, total = splat(0), np.float32(1e-30)
            for river in range(len(first.chance)):
                left = first.allowed[own, river] + second.allowed[other, river] - np.float32(1)
                weight = first.chance[river] * max(left, np.float32(0))
                row = (river * BUCKETS + first.buckets[own, river]) * BUCKETS
                gain += load(by_bucket, row + second.buckets[other, river]) * splat(weight)
                total += weight
            store(gains, own * len(second.buckets) + other, gain / splat(total))
    restore_denormals(mode)


@kernel
def value_line(
    forest: Forest, line: Any, first: Any, second: Any, net_equity: Any, gains: Any, chips: Rows
) -> None:
    """Sets [player 0's class, player 1's] from each one's reach, [row, class]."""
    mode = flush_denormals()
    count, others = net_equity.shape
    for own in range(count):
        row = at(chips, own * others)
        walks.clear(row, others)
        for end in forest.ends[line.first_end : line.end_end]:
            reach, met = load(first, end.rows[0] * count + own), at(second, end.rows[1] * others)
            fold, stake = np.float32(end.fold), np.float32(end.stake)
            for other in range(others):
                won = fold + stake * net_equity[own, other]
                if end.next_line >= 0:
                    won += gains[end.next_line, own, other]
                store(row, other, load(row, other) + reach * load(met, other) * splat(won))
    restore_denormals(mode)


@kernel
def add_to_groups(chips: Rows, places: Any, weights: Any, sums: Rows) -> None:
    mode = flush_denormals()
    for index in range(len(places)):
        if weights[index]:
            chips_met = load(chips, places[index]) * splat(weights[index])
            store(sums, index, load(sums, index) + chips_met)
    restore_denormals(mode)
