"""One player's behaviour in a `RangeGame`."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.poker.engine.flat_tree import Place
from open_spiel_dls.algorithms.poker.engine.precision import converted
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, require_room
from open_spiel_dls.algorithms.poker.engine.runouts import Location
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, zero_rows
from open_spiel_dls.algorithms.poker.engine.walks import POLICY_FLOOR
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.runtime.storage import FileFormat, FilePath, require_same_settings

_FORMAT = FileFormat("range strategy", 1)
_NEGLIGIBLE = 1e-12  # Smaller probabilities come from the floor under regrets, and read as zero.


class Strategy:
    """Action probabilities for each of a player's decisions, boards and hands; uniform at first.

    At a leaf, a chooser's actions are their continuations.
    """

    def __init__(self, game: RangeGame, player: int) -> None:
        if player not in (0, 1):
            raise InputError(f"a strategy is for player 0 or 1, not {player}")
        require_room(game.table_bytes(player), "a strategy for this tree")
        self.game, self.player = game, int(player)

    @functools.cached_property
    def table(self) -> NDArray[Any]:
        """Weights, on any scale. It is made on first use, so a warm start adds no memory."""
        return zero_rows(self.game.sizes.tables[self.player], self.game.dtype)

    def get(self, node: int, board: Sequence[int] | None = None) -> NDArray[np.float64]:
        """[action, hand] on any real board. A hand that the player cannot hold plays uniformly."""
        return self.at(node, self.game.runouts.locate(board))

    def at(self, node: int, location: Location) -> NDArray[np.float64]:
        """`get`, for a board that has been located."""
        rows = self._board_rows(node, location)
        weights = np.zeros((rows.shape[1], self.game.runouts.slots.absent + 1))
        weights[:, : len(rows) * LANES] = _by_action(rows)
        return _normalised(weights)[:, location.slots[self.player]]

    def set(self, node: int, probabilities: ArrayLike, board: Sequence[int] | None = None) -> None:
        """Sets [action, hand], on this board and on those that differ from it only by suit."""
        location = self.game.runouts.locate(board)
        rows, slots = self._board_rows(node, location), location.slots[self.player]
        held = slots != self.game.runouts.slots.absent
        given = _checked(probabilities, (rows.shape[1], len(slots)), held)
        weights = np.zeros((rows.shape[1], len(rows) * LANES))
        weights[:, slots[held]] = given
        if not np.allclose(weights[:, slots[held]], given, atol=1e-5):
            is_pooled = bool(self.game.runouts.pool)
            raise InputError(
                f"node {node}: the probabilities tell apart hands that differ only by suit; "
                "build the game with merge_suits=False" + ", and no pool_suits" * is_pooled
            )
        rows[:] = converted(_by_block(weights), rows.dtype)

    def get_all(self, node: int) -> NDArray[np.float32]:
        """[action, slot] for all canonical boards. `RangeGame.slots` names the columns."""
        return _normalised(_by_action(self.rows(node)))

    def set_all(self, node: int, probabilities: ArrayLike) -> None:
        rows = self.rows(node)
        shape = (rows.shape[1], len(rows) * LANES)
        rows[:] = converted(_by_block(_checked(probabilities, shape, slice(None))), rows.dtype)

    def copy_subtree(self, node: int, source: "Strategy", source_node: int) -> None:
        """Plays from `node` on as `source` does from `source_node` on, action by action.

        The source may be of another game, if that has the same board, hands and symmetries.
        """
        self._require_same_cards(source)
        tree, other = self.game.tree, source.game.tree
        pairs = [(node, source_node)]
        for mine, theirs in pairs:  # The list grows as it is walked.
            shape = tree.kind[mine], tree.player[mine], tree.num_children[mine]
            if shape != (other.kind[theirs], other.player[theirs], other.num_children[theirs]):
                raise InputError(
                    f'the subtrees differ in shape at "{tree.states[mine].line}" '
                    f'and "{other.states[theirs].line}"'
                )
            pairs += zip(tree.children(mine), other.children(theirs), strict=True)
        for mine, theirs in pairs:
            if mine in self.game.flat_tree.places[self.player]:
                self.rows(mine)[:] = converted(source.rows(theirs), self.table.dtype)

    def copy(self) -> "Strategy":
        strategy = Strategy(self.game, self.player)
        strategy.table[:] = self.table
        return strategy

    def save(self, path: FilePath) -> None:
        _FORMAT.save(path, {"table": self.table}, self._settings())

    @classmethod
    def load(cls, path: FilePath, game: RangeGame, player: int) -> "Strategy":
        """Reads what `save` wrote for the same tree, board, hands and player."""
        strategy, stored = cls(game, player), _FORMAT.load(path)
        require_same_settings(path, stored.settings, strategy._settings())
        strategy.table[:] = converted(stored.arrays["table"], game.dtype)
        return strategy

    def rows(self, node: int) -> NDArray[np.float32]:
        """[block, action, LANES]: a view of the decision's weights on all canonical boards."""
        place = self._place(node)
        return self.chunk_rows(place.street, place.chunk)[:, place.row : place.row + place.actions]

    def chunk_rows(self, street: int, chunk: int) -> NDArray[np.float32]:
        """[block, sequence, LANES]: the same for all the decisions of a chunk."""
        record = self.game.layout.chunks[chunk]
        first, sequences = record["table"][self.player], record["sequences"][self.player]
        blocks = self.game.runouts.street_blocks(street, self.player)
        return self.table[first : first + blocks * sequences].reshape(blocks, sequences, LANES)

    def _board_rows(self, node: int, location: Location) -> NDArray[np.float32]:
        street = self._place(node).street
        if street != location.street:
            round = ROUND_NAMES[self.game.tree.states[0].round + street]
            raise InputError(f"node {node} is on the {round}: give a board of that round")
        boards = self.game.runouts.boards
        first = boards["first_block"][location.board, self.player]
        return self.rows(node)[first : first + boards["blocks"][location.board, self.player]]

    def _place(self, node: int) -> Place:
        place = self.game.flat_tree.places[self.player].get(node)
        if place is None:
            raise InputError(f"node {node} is not a decision of player {self.player}")
        return place

    def _settings(self) -> dict[str, Any]:
        return {"player": self.player, **self.game.fingerprints()}

    def _require_same_cards(self, source: "Strategy") -> None:
        mine, theirs = self.game.runouts, source.game.runouts
        if not (
            source.player == self.player
            and mine.deck == theirs.deck
            and np.array_equal(mine.boards["cards"], theirs.boards["cards"])
            and np.array_equal(mine.symmetries.cards, theirs.symmetries.cards)
            and mine.pool.suits == theirs.pool.suits
            and np.array_equal(mine.held[self.player], theirs.held[self.player])
        ):
            raise InputError(
                "the source strategy must be the same player's, "
                "in a game with the same boards, hands and suit symmetries"
            )


def _by_action(rows: NDArray[Any]) -> NDArray[Any]:
    return converted(rows, np.float32).transpose(1, 0, 2).reshape(rows.shape[1], -1)


def _by_block(weights: NDArray[Any]) -> NDArray[Any]:
    return weights.reshape(len(weights), -1, LANES).transpose(1, 0, 2)


def _normalised(weights: NDArray[Any]) -> NDArray[Any]:
    weights = np.maximum(weights, POLICY_FLOOR)
    weights /= weights.sum(axis=0)
    weights[weights < _NEGLIGIBLE] = 0
    return weights


def _checked(probabilities: ArrayLike, shape: tuple[int, int], used: Any) -> NDArray[Any]:
    given = np.asarray(probabilities)
    if given.shape != shape:
        raise InputError(f"the probabilities have shape {given.shape}, not {shape}")
    given = given[:, used]
    if not (np.isfinite(given) & (given >= 0)).all():
        raise InputError("a probability is negative or not a number")
    return given
