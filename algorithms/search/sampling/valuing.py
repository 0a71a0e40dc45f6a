"""Values the leaves of a sampled subgame for as long as the budget lasts."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.search.leaf_values import Estimate, LeafValues, Matchups, Rollouts
from open_spiel_dls.algorithms.search.sampling.tree import SampledLeaves
from open_spiel_dls.algorithms.tabular.treeplex import Ints
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

_LEAST_PASSES, _MOST_PASSES = 4, 64
_MOST_ROLLOUTS = 16  # In one pass.


class Valued(NamedTuple):
    """Leaves that the time did not reach have no samples, and the value 0."""

    estimate: Estimate
    samples: Ints  # [leaf] independent ones; 2 stands for any number if the variances came with it
    tables: float  # The work done, in valuations of one leaf.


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
            parts.append(values.estimate(leaves.part(start, stop), matchups, rng, deadline))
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
    rollouts = Rollouts(min(max(1, int(rounds / _LEAST_PASSES)), _MOST_ROLLOUTS))
    passes = min(max(1, round(rounds / rollouts.count)), _MOST_PASSES)
    total, squares = np.zeros((2, len(leaves), *matchups.shape))
    samples = np.zeros(len(leaves), np.int64)
    apart = [matchups]
    if rounds < _LEAST_PASSES:  # They will be averaged, which gains most from separate luck.
        apart = [replace(matchups, opponent=[each]) for each in matchups.opponent]
    with suppress(OutOfTime):
        for _ in range(passes if deadline == NEVER else _MOST_PASSES):
            for start, stop in pairwise([0, *stops]):
                part = leaves.part(start, stop)
                tables = [rollouts.batch(part, each, rng, deadline) for each in apart]
                table = np.concatenate(tables, axis=2)
                total[start:stop] += table
                squares[start:stop] += table**2
                samples[start:stop] += 1
    if len(leaves) and not samples.any():
        raise OutOfTime
    estimate = Estimate.of_sums(total, squares, samples)
    return Valued(estimate, samples, float(samples.sum()) * rollouts.count)
