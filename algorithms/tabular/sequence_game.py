"""A zero-sum game in sequence form: two treeplexes and a sparse payoff matrix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from open_spiel_dls.algorithms.tabular.game_tree import GameTree
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Ints,
    Treeplex,
    best_response,
    plan_of,
    sums,
)

ROW, COLUMN = 0, 1


class Entries(NamedTuple):
    """What the row player wins, times chance's probability, when two sequences are both played."""

    rows: Ints
    columns: Ints
    values: Floats
    roots: Ints  # The root history that each entry comes from.


class Matrix(NamedTuple):
    """One player's payoffs, in a compressed run for each sequence of the other's that pays any."""

    other: NDArray[np.uint32]  # [run]
    start: NDArray[np.uint64]  # [run + 1]
    own: NDArray[np.uint32]  # [entry]
    value: Floats


@dataclass(frozen=True)
class SequenceGame:
    """The row player maximises and the column player minimises."""

    players: tuple[Treeplex, Treeplex]
    entries: Entries

    def with_values(self, values: Floats) -> "SequenceGame":
        """The same entries with other values."""
        return SequenceGame(self.players, self.entries._replace(values=values))

    def matrices(self) -> tuple[Matrix, Matrix]:
        """Each player's own payoffs, with the entries of one pair of sequences added up."""
        rows, columns, values, _ = self.entries
        shape = (self.players[ROW].size, self.players[COLUMN].size)
        matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return _compressed(matrix.tocsc()), _compressed(-matrix)

    def payoffs(self, player: int, other_strategy: Floats) -> Floats:
        """What each of the player's sequences earns directly against the other's strategy."""
        sequences = (self.entries.rows, self.entries.columns)
        plan = plan_of(self.players[1 - player], other_strategy)
        earned = self.entries.values * plan[sequences[1 - player]]
        return sums(sequences[player], -earned if player else earned, self.players[player].size)

    def best_values(self, player: int, other_strategy: Floats) -> Floats:
        """Each sequence's counterfactual value to a player who best responds."""
        return best_response(self.players[player], self.payoffs(player, other_strategy))[1]

    def value(self, row: Floats, column: Floats) -> float:
        """What the row player expects when the two strategies meet."""
        return float(self.payoffs(ROW, column) @ plan_of(self.players[ROW], row))

    def exploitability(self, row: Floats, column: Floats) -> float:
        """The mean of what the two best responses gain."""
        return float(self.best_values(ROW, column)[0] + self.best_values(COLUMN, row)[0]) / 2


def _compressed(matrix: sparse.csr_array | sparse.csc_array) -> Matrix:
    filled = np.flatnonzero(np.diff(matrix.indptr))
    start = np.append(matrix.indptr[filled], matrix.nnz).astype(np.uint64)
    return Matrix(filled.astype(np.uint32), start, matrix.indices.astype(np.uint32), matrix.data)


def joined(*parts: Entries) -> Entries:
    """All the entries of the parts."""
    return Entries(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def sequence_game(tree: GameTree, row_player: int = 0) -> SequenceGame:
    """The tree's decisions and terminals. Its leaves, if it has any, pay nothing yet."""
    ends, other = tree.terminals, 1 - row_player
    values = ends.chance * tree.payoffs(row_player)
    return SequenceGame(
        (tree.infosets[row_player].treeplex, tree.infosets[other].treeplex),
        Entries(ends.sequences[row_player], ends.sequences[other], values, ends.root),
    )
