"""Groups the histories at a subgame's roots or leaves into one player's infosets."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from open_spiel_dls.algorithms.tabular.treeplex import Ints, Treeplex, opening_infosets


@dataclass(frozen=True)
class Grouping:
    """The infosets into which some histories fall."""

    of_history: Ints
    of_opening: Ints  # [infoset below] the group that it follows, if it is the first decision
    count: int


def numbered(labels: Iterable[Hashable]) -> Ints:
    """Numbers the distinct labels in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)


def joined_labels(left: Ints, right: Ints, count: int) -> Ints:
    """Joins those of `count` left labels that a chain of shared right labels connects."""
    size = count + int(right.max(initial=0)) + 1
    graph = sparse.coo_array((np.ones(len(left), bool), (left, count + right)), shape=(size, size))
    return np.unique(connected_components(graph, directed=False)[1][:count], return_inverse=True)[1]


def group_histories(labels: Ints, below: Treeplex, histories: Ints, sequences: Ints) -> Grouping:
    """Groups histories by label, and joins the groups that lead into one infoset.

    `histories` and `sequences` list the pairs that occur together in the tree below. Joining
    matters where a game's strings tell a waiting player more than they know on their next turn:
    a choice made for each such string would be one that no strategy can make.
    """
    distinct, labels = np.unique(labels, return_inverse=True)
    acted = sequences > 0
    groups, openings = labels[histories[acted]], opening_infosets(below)[sequences[acted]]
    of_opening = np.zeros(len(below.parent), np.int64)
    of_opening[openings] = groups
    if (of_opening[openings] == groups).all():
        return Grouping(labels, of_opening, len(distinct))
    merged = joined_labels(groups, openings, len(distinct))
    return Grouping(merged[labels], merged[of_opening], int(merged.max()) + 1)
