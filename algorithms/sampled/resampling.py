"""Keeps a few of many weighted things, so that every weighted sum keeps its expectation."""

import numpy as np

from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints


def thin(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The places kept, and the chance of each, by which its weight is to be divided.

    Heavy ones are all kept, and none twice (Fearnhead and Clifford, 2003).
    """
    places = np.flatnonzero(weights > 0)
    if len(places) <= count:
        return places, np.ones(len(places))
    places = rng.permutation(places)
    weights = weights[places]
    falling = np.sort(weights)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(falling[::-1])[::-1][:count]
    chances = np.minimum(weights * scales[np.argmax(scales * falling[:count] <= 1 + 1e-9)], 1)
    marks = np.floor(np.concatenate([[0], np.cumsum(chances)]) + rng.random())
    kept = np.diff(marks) > 0
    return places[kept], chances[kept]
