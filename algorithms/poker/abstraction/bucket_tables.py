"""The bucket and the showdown rank of every hand on every board, for kernels that deal cards."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.boards import BoardIndex, board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import Buckets, CardAbstraction
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, Deck
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.chunks import Chunks


class BucketTables(NamedTuple):
    """Rows are those of `index`, and hands are named as on the row's own board."""

    index: BoardIndex  # type: ignore[assignment]
    buckets: Buckets  # [row, hand]
    ranks: NDArray[np.uint8]  # [row, counted from the last round's first; hand]: greater wins.


def bucket_table_bytes(deck: Deck, num_rounds: int) -> int:
    index = board_index(deck, num_rounds)
    return deck.num_hands * (2 * len(index.boards) + len(index.rows(num_rounds - 1)))


def bucket_tables(cards: CardAbstraction, chunks: Chunks | None = None) -> BucketTables:
    """Works them all out from the centroids: 0.6 GB for a full deck."""
    chunks, deck, last = chunks or Chunks(), cards.deck, cards.num_rounds - 1
    require_memory(bucket_table_bytes(deck, last + 1), "the bucket tables", "use a smaller deck")
    index = board_index(deck, last + 1)
    buckets = np.empty((len(index.boards), deck.num_hands), np.uint16)
    ranks = np.empty((len(index.rows(last)), deck.num_hands), np.uint8)
    buckets[0], buckets[1 : index.first_row[2]] = cards.buckets(()), cards.flop
    with chunks.holding(cards) as chunks:
        if last == 3:
            for rows, found in chunks.map("turn buckets", _turns, index.rows(2)):
                buckets[rows.start : rows.stop] = found
        first = index.first_row[last]
        for rows, both in chunks.map(f"{ROUND_NAMES[last]} buckets", _showdowns, index.rows(last)):
            buckets[rows.start : rows.stop], ranks[rows.start - first : rows.stop - first] = both
    return BucketTables(index, buckets, ranks)


def _turns(cards: CardAbstraction, rows: range) -> Buckets:
    boards = board_index(cards.deck, cards.num_rounds).boards
    return np.array([cards.turn_buckets(boards[row, :4]) for row in rows])


def _showdowns(cards: CardAbstraction, rows: range) -> tuple[Buckets, NDArray[np.uint8]]:
    boards, size = (
        board_index(cards.deck, cards.num_rounds).boards,
        BOARD_SIZES[cards.num_rounds - 1],
    )
    buckets, ranks = zip(*(cards.showdown_buckets(boards[row, :size]) for row in rows), strict=True)
    return np.array(buckets), np.array(ranks)
