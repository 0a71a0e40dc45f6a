"""Values the leaves of a sampled subgame for as long as the budget lasts."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.depth_limited.leaf_values import (
    Estimate,
    LeafValues,
    Matchups,
    Rollouts,
)
from open_spiel_dls.algorithms.sampled.tree import SampledLeaves
from open_spiel_dls.algorithms.tabular.treeplex import Ints, ratio, sums
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

_LEAST_PASSES, _MOST_PASSES = 4, 64
_MOST_ROLLOUTS = 16  # In one pass.


class Valued(NamedTuple):
    """Leaves that the time did not reach have no samples, and the value 0."""

    estimate: Estimate
    samples: Ints  # [leaf] independent ones; 2 stands for any number if the variances came with it
    tables: float  # The work done, in valuations of one leaf.
    in_turn: bool = False  # Whether a rollout had only one of the opponent's continuations.


def value_once(
    leaves: SampledLeaves,
    stops: list[int],
    values: LeafValues,
    matchups: Matchups,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Valued:
    """By the user's choice of leaf values, in the parts that end at `stops`."""
    if values.needs_tree or not len(leaves):
        whole = values.estimate(leaves, matchups, rng, deadline)
        return Valued(whole, np.full(len(leaves), 2), len(leaves))
    parts = []
    with suppress(OutOfTime):
        for start, stop in pairwise([0, *stops]):
            parts.append(
                values.estimate(leaves.part(np.arange(start, stop)), matchups, rng, deadline)
            )
    if not parts:
        raise OutOfTime
    done = stops[len(parts) - 1]
    padding = [(0, len(leaves) - done), (0, 0), (0, 0)]
    arrays = (np.pad(np.concatenate(field), padding) for field in zip(*parts, strict=True))
    return Valued(Estimate(*arrays), 2 * (np.arange(len(leaves)) < done), done)


def value_repeatedly(
    leaves: SampledLeaves,
    stops: list[int],
    rounds: float,
    matchups: Matchups,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Valued:
    """By passes of rollouts: until the deadline, or with none, about `rounds` for each leaf."""
    width = len(matchups.opponent)
    if rounds < _LEAST_PASSES * width:
        return _value_in_turn(leaves, stops, rounds, matchups, rng, deadline)
    rollouts = Rollouts(min(int(rounds / (_LEAST_PASSES * width)), _MOST_ROLLOUTS))
    total, squares = np.zeros((2, len(leaves), *matchups.shape))
    samples = np.zeros(len(leaves), np.int64)
    with suppress(OutOfTime):
        for _, part in _passes(stops, rounds / (rollouts.count * width), deadline):
            table = rollouts.batch(leaves.part(part), matchups, rng, deadline)
            total[part] += table
            squares[part] += table**2
            samples[part] += 1
    if not samples.any():
        raise OutOfTime
    estimate = Estimate.of_sums(total, squares, samples)
    return Valued(estimate, samples, float(samples.sum()) * rollouts.count * width)


def _value_in_turn(
    leaves: SampledLeaves,
    stops: list[int],
    rounds: float,
    matchups: Matchups,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Valued:
    """With few rollouts to spend, the roots take the opponent's continuations in turn.

    That reaches several times the roots. An opponent's leaf infoset still gets a value for each
    continuation, from those of its leaves that played it.
    """
    own, width = matchups.shape
    total, squares = np.zeros((2, len(leaves), own, width))
    played = np.zeros((len(leaves), 1, width))
    with suppress(OutOfTime):
        for number, part in _passes(stops, rounds, deadline):
            table, turns = np.zeros((len(part), own, width)), (leaves.roots[part] + number) % width
            for k, continuation in enumerate(matchups.opponent):
                some, alone = (
                    leaves.part(part[turns == k]),
                    replace(matchups, opponent=[continuation]),
                )
                table[turns == k, :, k] = Rollouts(1).batch(some, alone, rng, deadline)[:, :, 0]
            total[part] += table
            squares[part] += table**2
            played[part, 0, turns] += 1
    samples = played.sum(axis=(1, 2)).astype(np.int64)
    if not samples.any():
        raise OutOfTime
    pooled = Estimate.of_sums(total.sum(2, keepdims=True), squares.sum(2, keepdims=True), samples)
    infosets = leaves.infosets(1 - matchups.player).of_leaf
    mean = ratio(sums(infosets, total.sum((1, 2)), 0), sums(infosets, own * 1.0 * samples, 0))
    mean = mean[infosets][:, None, None]
    values = mean + width * (total - played * mean) / np.maximum(samples, 1)[:, None, None]
    variances = np.broadcast_to(width * pooled.variances, values.shape)
    return Valued(Estimate(values, variances), samples, float(samples.sum()), in_turn=True)


def _passes(stops: list[int], count: float, deadline: Deadline) -> Iterator[tuple[int, Ints]]:
    """The number of each pass, with the leaves of each of its parts."""
    passes = min(max(1, round(count)), _MOST_PASSES) if deadline == NEVER else _MOST_PASSES
    for number, (start, stop) in product(range(passes), pairwise([0, *stops])):
        yield number, np.arange(start, stop)
