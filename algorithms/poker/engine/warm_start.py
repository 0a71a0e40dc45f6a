"""A solve's first iterations, in a game whose suits are pooled and which is several times smaller.

Its solution overlooks only which suits a hand blocks. The whole game takes over its regrets, and
then needs about half as many iterations of its own.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.budget import expected_iterations
from open_spiel_dls.algorithms.poker.engine.pooling import SuitPool
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, kernel
from open_spiel_dls.games.poker.spot import Spot

FINEST_TARGET = 0.001  # In pots. What pooling overlooks is more than this.
# The share of the pooled game's iterations that the discounts count as done. With more, the regrets
# are slow to change; with fewer, they are forgotten.
CREDIT = 0.4
_LARGEST_SHARE = 0.4  # Of the root's slots. A larger pooled game costs what it saves.
_FEWEST_ROWS = 1_000_000  # Over all iterations. Fewer do not pay for a second set-up.


def pooled_game(game: RangeGame) -> RangeGame | None:
    """None where it would save no time."""
    betting = game.tree.states[0]
    if game.runouts.pool or sum(game.sizes.tables) * expected_iterations(betting) < _FEWEST_ROWS:
        return None
    pool = SuitPool(Spot(game.deck, game.board, betting, game.ranges), True)
    lowest = pool.lowest_hands(game.board)
    slots = sum(len(set(lowest[held].tolist())) for held in game.runouts.held)
    if slots > _LARGEST_SHARE * game.runouts.boards["slots"][0].sum():
        return None
    options: Any = {"threads": game.threads, "bits": 8 * np.dtype(game.dtype).itemsize}
    return RangeGame(game.tree, game.board, game.ranges, deck=game.deck, pool_suits=True, **options)


def unpool(pairs: list[tuple[Strategy, Strategy]]) -> None:
    """In each pair, gives each hand of the first strategy the weights of its pool in the second."""
    game, pooled = (strategy.game for strategy in pairs[0])
    for number, street in enumerate(game.flat_tree.streets):
        columns = _pooled_columns(game, pooled, number)
        for whole, source in pairs:
            for chunk in street.chunks:
                rows, given = whole.chunk_rows(number, chunk), source.chunk_rows(number, chunk)
                _copy_columns(rows, given, columns[whole.player])


@kernel
def _copy_columns(rows: NDArray[Any], given: NDArray[Any], columns: NDArray[np.intp]) -> None:
    """Both tables are [block, sequence, lane]."""
    for column, source in enumerate(columns):
        into = rows[column // LANES, :, column % LANES]
        taken = given[source // LANES, :, source % LANES]
        for sequence in range(len(into)):
            into[sequence] = taken[sequence]


def _pooled_columns(game: RangeGame, pooled: RangeGame, street: int) -> list[NDArray[np.intp]]:
    """[player][column]: where each column of `Strategy.get_all` lies in the pooled game's."""
    round = game.tree.states[0].round + street
    found = [pooled.runouts.locate(cards) for cards in game.boards(round)[0].tolist()]
    slots = np.array([location.slots for location in found], np.int16)
    starts = pooled.runouts.boards["first_block"][[location.board for location in found]] * LANES
    columns = []
    for player in (0, 1):
        board, hand = game.slots(round, player)
        columns.append(starts[board, player] + np.where(hand < 0, 0, slots[board, player, hand]))
    return columns
