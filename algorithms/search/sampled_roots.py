"""Fits a subgame to its budget by building it from a sample of its root histories."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from open_spiel_dls.algorithms.search.root import Root
from open_spiel_dls.algorithms.search.subgame import Subgame
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, sums
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_PILOT_ROOTS = 4
_MOST_GROWTH = 8  # A short trial says little about a long one.
_LEAST_GROWTH = 1.4  # A smaller gain is not worth building again.


def sample_roots(root: Root, own_infosets: Ints, count: int, rng: np.random.Generator) -> Root:
    """Draws `count` histories, weighted so that every payoff keeps its expectation.

    The draw is systematic along the searcher's infosets, so each gets its share. Shares go by the
    square root of their reach, because we may need an answer in an unlikely one too.
    """
    size, reach = len(root.states), root.beliefs.reach
    if count >= size:
        return root
    importance = reach / np.sqrt(sums(own_infosets, reach, size)[own_infosets])
    chance = _inclusion(importance, count)
    order = np.lexsort((rng.random(size), own_infosets))
    marks = np.floor(np.concatenate([[0], np.cumsum(chance[order])]) + rng.random())
    kept = np.sort(order[np.diff(marks) > 0])
    beliefs = root.beliefs.take(kept)
    beliefs = replace(beliefs, reach=beliefs.reach / chance[kept])
    return Root([root.states[h] for h in kept], root.infosets[kept], beliefs, root.safety)


def _inclusion(importance: Floats, count: int) -> Floats:
    """Probabilities of at most 1 that sum to `count`, and otherwise follow `importance`."""
    falling = np.sort(importance)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(falling[::-1])[::-1][:count]
    return np.minimum(importance * scales[np.argmax(scales * falling[:count] <= 1)], 1)


def largest_in_time(build: Callable[[int], Subgame], most: int, deadline: Deadline) -> Subgame:
    """Builds from ever more roots, up to `most`, while the next build should end in time."""
    count, before = min(most, _PILOT_ROOTS), deadline.remaining
    subgame = build(count)
    while count < most:
        left = deadline.remaining
        growth = min(0.8 * left / max(before - left, 1e-6), _MOST_GROWTH)
        if growth < min(_LEAST_GROWTH, most / count):
            break
        count, before = min(most, int(count * growth + 1)), left
        try:
            subgame = build(count)
        except OutOfTime:
            break
    return subgame
