"""Numbers the boards of every round, so that those equal but for their suits share a row.

`isomorphism.canonical_deals` sorts the deals after one board. This sorts all 2.6 million, and
stored card abstractions depend on its order.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.kernel_cache import cached_njit

_CHOOSE = np.array([[math.comb(n, k) for k in range(6)] for n in range(53)], np.int64)


class BoardIndex(NamedTuple):
    """One row for each class of boards, round after round. A board is a set: order is lost."""

    row: NDArray[np.int32]  # [first_set[size] + the set's place in colexicographic order]
    renaming: NDArray[np.uint8]  # Likewise: the renaming of suits that makes it its row's board.
    first_set: NDArray[np.int64]  # [number of cards]
    first_row: NDArray[np.int64]  # [round], and then the number of rows.
    boards: NDArray[np.int64]  # [row, 5], padded with -1.
    counts: NDArray[np.int64]  # [row]: how many boards it stands for.
    hands: NDArray[np.uint16]  # [renaming, hand]: the hand that it becomes.

    def rows(self, round: int) -> range:
        return range(self.first_row[round], self.first_row[round + 1])

    def find(self, board: Sequence[int]) -> tuple[int, NDArray[np.uint16]]:
        """The board's row, and for each hand the one that stands for it on that row's board."""
        row, renaming = locate(self, np.array(board, np.int64), len(board))
        return row, self.hands[renaming]


@functools.lru_cache(maxsize=8)
def board_index(deck: Deck, num_rounds: int) -> BoardIndex:
    """The boards of the first rounds. A full deck has 1, 1,755, 16,432 and 134,459 rows."""
    symmetries = suit_symmetries(deck)
    sizes = BOARD_SIZES[:num_rounds]
    rows, renamings, boards = zip(
        *(_classify(symmetries.cards, size) for size in sizes), strict=True
    )
    first_row = np.cumsum([0, *map(len, boards)])
    first_set = np.zeros(6, np.int64)
    first_set[list(sizes)] = np.cumsum([0, *map(len, rows[:-1])])
    row = np.concatenate([each + first for each, first in zip(rows, first_row, strict=False)])
    return BoardIndex(
        row=row.astype(np.int32),
        renaming=np.concatenate(renamings),
        first_set=first_set,
        first_row=first_row,
        boards=np.concatenate(boards),
        counts=np.bincount(row),
        hands=symmetries.hands.astype(np.uint16),
    )


@cached_njit()
def locate(index: BoardIndex, cards: NDArray[np.int64], size: int) -> tuple[int, int]:
    """The row and the renaming of the board `cards[:size]`, for kernels."""
    place = index.first_set[size] + _place(cards, size)
    return index.row[place], index.renaming[place]


@cached_njit()
def _place(cards: NDArray[np.int64], size: int) -> int:
    place = 0
    for i in range(size):
        lower = 0
        for j in range(size):
            lower += cards[j] < cards[i]
        place += _CHOOSE[cards[i], lower + 1]
    return place


@cached_njit()
def _classify(
    renamed: NDArray[np.int32], size: int
) -> tuple[NDArray[np.int32], NDArray[np.uint8], NDArray[np.int64]]:
    """Walks the sets in order. The first of each class stands for it."""
    count = _CHOOSE[renamed.shape[1], size]
    row, renaming = np.empty(count, np.int32), np.zeros(count, np.uint8)
    boards = np.empty((count, 5), np.int64)
    cards, image, rows = np.arange(size), np.arange(size), 0
    for place in range(count):
        first = place
        for each in range(len(renamed)):
            for i in range(size):
                image[i] = renamed[each, cards[i]]
            if _place(image, size) < first:
                first, renaming[place] = _place(image, size), each
        if first == place:
            for i in range(5):
                boards[rows, i] = cards[i] if i < size else -1
            row[place], rows = rows, rows + 1
        else:
            row[place] = row[first]
        for i in range(size):
            cards[i] += 1
            if i == size - 1 or cards[i] < cards[i + 1]:
                break
            cards[i] = i
    return row, renaming, boards[:rows]
