"""Node locking: some hands play a given strategy at a decision, and the rest of the game adapts.

The kernels know nothing of locks. A locked hand's weights are written back after each pass, and a
best response that respects them is pieced together from the free one.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.precision import converted
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.street_view import ByHand, StreetView
from open_spiel_dls.algorithms.poker.engine.vectors import LANES
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.isomorphism import Symmetries

Board = tuple[int, ...]


class Lock(NamedTuple):
    """A strategy for one decision on one board."""

    line: str  # As in `Betting.line`.
    board: Board
    probabilities: NDArray[np.float64]  # [action, hand]. A hand with only zeros is left free.

    def tells_suits_apart(self, symmetries: Symmetries, first_board: Board) -> bool:
        """Whether a game that merges these suits could not hold the lock."""
        dealt = list(self.board[len(first_board) :])
        images = self.probabilities[:, symmetries.hands]
        keeps_hands = np.allclose(images, self.probabilities[:, None], rtol=0, atol=1e-6)
        return not (keeps_hands and (symmetries.cards[:, dealt] == dealt).all())


class Locks:
    """The locks of one solver."""

    def __init__(self, game: RangeGame) -> None:
        self._game = game
        self.probabilities: dict[tuple[int, Board], ByHand] = {}  # By node and board.
        self._places: dict[tuple[int, Board], tuple[int, slice, NDArray[np.float32]]] = {}

    def __bool__(self) -> bool:
        return bool(self.probabilities)

    def add(self, node: int, probabilities: NDArray[np.float64], board: Sequence[int]) -> None:
        game, board = self._game, tuple(board)
        if not 0 <= node < game.tree.num_nodes or game.tree.kind[node] != DECISION:
            raise InputError(f"lock: node {node} is not a decision")
        state, location = game.tree.states[node], game.runouts.locate(board)
        if len(board) != BOARD_SIZES[state.round]:
            raise InputError(f"lock: node {node} needs a board of {BOARD_SIZES[state.round]} cards")
        slots = location.slots[state.player]
        held = slots != game.runouts.slots.absent
        given = _normalised(probabilities, (len(game.tree.children(node)), len(held))) * held
        if game.runouts.pool:
            raise InputError("lock: build the game without pool_suits")
        if Lock(state.line, board, given).tells_suits_apart(game.runouts.symmetries, game.board):
            raise InputError("lock: it tells suits apart; build the game with merge_suits=False")
        record = game.runouts.boards[location.board]
        first, blocks = (int(record[name][state.player]) for name in ("first_block", "blocks"))
        by_slot = np.zeros((len(given), blocks * LANES), np.float32)
        by_slot[:, slots[held]] = given[:, held]
        rows = converted(by_slot, game.dtype).reshape(len(given), blocks, LANES).transpose(1, 0, 2)
        self.probabilities[node, board] = given
        self._places[node, board] = state.player, slice(first, first + blocks), rows

    def impose(self, strategy: Strategy) -> None:
        """Overwrites the weights of the player's locked hands."""
        for (node, _), (player, blocks, rows) in self._places.items():
            if player == strategy.player:
                np.copyto(strategy.rows(node)[blocks], rows, where=rows.any(axis=1, keepdims=True))

    def exploitability(self, profile: Profile) -> float:
        """The mean of what the players gain by best responses that keep to their locks."""
        game, ranges = self._game, self._game.ranges
        responses = _BoundResponses(profile, self.probabilities)
        meetings = ranges[0] @ unblocked_reach(game.deck, ranges[1])
        return float((responses.values(0, game.board) * ranges).sum() / meetings / 2)


class _BoundResponses:
    """Both players' counterfactual values. Only those above a lock differ from the free ones."""

    def __init__(self, profile: Profile, locks: dict[tuple[int, Board], ByHand]) -> None:
        self._profile, self._tree, self._locks = profile, profile.game.tree, locks
        self._views: dict[Board, StreetView] = {}
        self._boards_below: dict[int, set[Board]] = {}
        for node, board in locks:
            while node >= 0:
                self._boards_below.setdefault(node, set()).add(board)
                node = int(self._tree.parent[node])

    def values(self, node: int, board: Board) -> ByHand:
        """[player, hand]"""
        below = [each for each in self._boards_below.get(node, ()) if each[: len(board)] == board]
        if not below:
            return self._free_values(node, board)
        if self._tree.kind[node] == CHANCE:
            return self._free_values(node, board) + self._losses(node, board, below)
        player = self._tree.player[node]
        options = np.array([self.values(child, board) for child in self._tree.children(node)])
        values = options.sum(axis=0)
        values[player] = options[:, player].max(axis=0)
        if (lock := self._locks.get((node, board))) is not None:
            followed = (lock * options[:, player]).sum(axis=0)
            values[player] = np.where(lock.any(axis=0), followed, values[player])
        return values

    def _losses(self, deal: int, board: Board, below: Iterable[Board]) -> ByHand:
        """What the locks on later boards take from the values at a deal."""
        opening, size = self._tree.children(deal)[0], BOARD_SIZES[self._tree.round[deal]]
        losses = [
            self.values(opening, later) - self._free_values(opening, later)
            for later in sorted({each[:size] for each in below})
        ]
        unseen = self._profile.game.deck.num_cards - len(board) - 4
        return np.sum(losses, axis=0) / math.comb(unseen, size - len(board))

    def _free_values(self, node: int, board: Board) -> ByHand:
        if board not in self._views:
            self._views[board] = self._profile.street(board, best_response=True)
        return self._views[board].counterfactual_values(node)


def _normalised(probabilities: NDArray[np.float64], shape: tuple[int, int]) -> ByHand:
    given = np.asarray(probabilities, np.float64)
    if given.shape != shape:
        raise InputError(f"lock: the probabilities have shape {given.shape}, not {shape}")
    if not (np.isfinite(given) & (given >= 0)).all():
        raise InputError("lock: a probability is negative or not a number")
    return given / np.where(given.any(axis=0), given.sum(axis=0), 1)
