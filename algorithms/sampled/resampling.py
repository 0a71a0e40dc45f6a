"""Keeps a few of many weighted things, by priority sampling (Duffield, Lund and Thorup, 2007).

Things are taken in order of weight over a uniform draw, and one may stop anywhere. Each one taken
then weighs at least the priority of the next, which keeps the expectation of every weighted sum.
"""

from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints


class Sample(NamedTuple):
    """Some of the things."""

    places: Ints
    weights: Floats
    covered: float  # The share of those weights that is their own, and stands for no others.


class Priorities:
    """An order in which to take things; those of weight zero are left out.

    Within each of the `families`, which are in rising order, draws are spread evenly. Fewer
    families then die out.
    """

    def __init__(
        self, weights: Floats, rng: np.random.Generator, families: Ints | None = None
    ) -> None:
        draws = 1 - rng.random(len(weights))
        if families is not None:
            sizes = np.bincount(families)
            ranks = np.argsort(families + draws / 2) - (np.cumsum(sizes) - sizes)[families]
            draws = (ranks + 1 - rng.random(len(weights))) / sizes[families]
        self._weights, self._priorities = weights, weights / draws
        self.order: Ints = np.argsort(-self._priorities)[: np.count_nonzero(weights)]

    def sample(self, taken: int, places: Ints | None = None) -> Sample:
        """The first so many, or those `places` among them that proved to be of use."""
        places = self.order[:taken] if places is None else places
        least = self._priorities[self.order[taken]] if taken < len(self.order) else 0.0
        weights = np.maximum(self._weights[places], least)
        return Sample(places, weights, float(self._weights[places].sum() / weights.sum()))
