"""The bucket and the showdown rank of every hand on every board, for kernels that deal cards."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.memory import require_memory
from open_spiel_dls.algorithms.poker.abstraction.boards import BoardIndex, board_index
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import Buckets, CardAbstraction
from open_spiel_dls.algorithms.poker.abstraction.chunks import Chunks
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, Deck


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

    def turns(rows: range) -> list[Buckets]:
        return [cards.turn_buckets(index.boards[row, :4]) for row in rows]

    def showdowns(rows: range) -> list[tuple[Buckets, NDArray[np.uint8]]]:
        return [cards.showdown_buckets(index.boards[row, : BOARD_SIZES[last]]) for row in rows]

    if last == 3:
        for rows, found in chunks.map("turn buckets", turns, index.rows(2)):
            buckets[rows.start : rows.stop] = found
    for rows, pairs in chunks.map(f"{ROUND_NAMES[last]} buckets", showdowns, index.rows(last)):
        for row, pair in zip(rows, pairs, strict=True):
            buckets[row], ranks[row - index.first_row[last]] = pair
    return BucketTables(index, buckets, ranks)
