"""A strategy at a byte per action, or at one sampled action per information state (appendix A).

Sampled actions are packed lowest bit first, each node from a new byte.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.kernel_cache import cached_njit

WHOLE = 255  # What the shares of an information state add up to.


class StrategyTable(NamedTuple):
    """An action's probability is `shares[offsets[node] + bucket * actions + action] / WHOLE`."""

    shares: NDArray[np.uint8]
    offsets: NDArray[np.int64]  # [node], and then the number of shares.


def table_offsets(tree: BettingTree, sizes: Sequence[int]) -> NDArray[np.int64]:
    """`sizes` holds the number of buckets on each round."""
    rows = np.where(tree.kind == DECISION, np.array(sizes, np.int64)[tree.round], 0)
    return np.concatenate([[0], np.cumsum(rows * tree.num_children)])


@cached_njit(inline="always")
def round_to_shares(
    weights: NDArray[np.float64], width: int, shares: NDArray[np.uint8], row: int
) -> None:
    """Rounds the running sum, so that the shares add up and a zero stays zero."""
    total = 0.0
    for action in range(width):
        total += weights[action]
    so_far, given = 0.0, 0
    for action in range(width):
        so_far += weights[action]
        due = int(WHOLE * (so_far / total if total else (action + 1) / width) + 0.5)
        shares[row + action], given = due - given, due


def sample_actions(
    table: StrategyTable, tree: BettingTree, rng: np.random.Generator
) -> StrategyTable:
    """The pure strategy that takes one action, drawn from `table`, in each information state."""
    pure = StrategyTable(np.zeros_like(table.shares), table.offsets)
    for rows, chosen in zip(_decisions(table, tree), _decisions(pure, tree), strict=True):
        draws = rng.integers(WHOLE, size=(len(rows), 1))
        chosen[np.arange(len(rows)), (rows.cumsum(axis=1) <= draws).sum(axis=1)] = WHOLE
    return pure


def pack_actions(table: StrategyTable, tree: BettingTree) -> NDArray[np.uint8]:
    """A pure strategy in ceil(log2(actions)) bits a state. Each node starts on a new byte."""
    packed = [
        np.packbits(rows.argmax(axis=1)[:, None] >> _bits(rows) & 1)
        for rows in _decisions(table, tree)
    ]
    return np.concatenate(packed)


def unpack_actions(
    packed: NDArray[np.uint8], tree: BettingTree, offsets: NDArray[np.int64]
) -> StrategyTable:
    """Undoes `pack_actions`. Raises `ValueError` or `IndexError` if the bits do not fit."""
    table, start = StrategyTable(np.zeros(offsets[-1], np.uint8), offsets), 0
    for rows in _decisions(table, tree):
        count = len(rows) * len(_bits(rows))
        stop = start + (count + 7) // 8
        bits = np.unpackbits(packed[start:stop])[:count].reshape(len(rows), len(_bits(rows)))
        rows[np.arange(len(rows)), bits @ (1 << _bits(rows))] = WHOLE
        start = stop
    return table


def _bits(rows: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.arange((rows.shape[1] - 1).bit_length())


def _decisions(table: StrategyTable, tree: BettingTree) -> Iterator[NDArray[np.uint8]]:
    """A view, [bucket, action], for each decision."""
    for node in np.flatnonzero(tree.kind == DECISION):
        start, stop = table.offsets[node : node + 2]
        yield table.shares[start:stop].reshape(-1, tree.num_children[node])
