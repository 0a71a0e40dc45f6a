"""What the networks read of a state.

A policy reads the mover's view: the information-state tensor, or else the observation tensor, or
else a string, hashed. An information-state tensor often has a place for each turn, so a network
must learn anew for each what an event means. So words of its string that name a whole event, such
as `shot_2_3:H`, are read too, in no order. The value network reads both players' views, and the
last action, which in a simultaneous move is in neither. Stored networks depend on this layout.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from numpy.typing import NDArray
from open_spiel.python import observation

from open_spiel_dls.algorithms.tabular.game_checks import information_state, random_turns, view_of
from open_spiel_dls.algorithms.tabular.treeplex import Ints
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.kernel_cache import cached_njit

Singles = NDArray[np.float32]

_WORD_BUCKETS = 512
_STRING_BUCKETS = 2048
_SAMPLED_TURNS = 20
_BETWEEN_WORDS = np.isin(np.arange(256), [*range(ord(" ") + 1), *b",;/|[]"])
_MOST_ACTION_BUCKETS = 256
_SEATS = 2  # A view ends with a flag for each seat, set if that seat is the viewer and is to move.


class Rows(NamedTuple):
    """Features as a compressed sparse matrix, a row for each state. Nine in ten are zero."""

    starts: Ints  # [row + 1]
    columns: Ints
    values: Singles

    @classmethod
    def of(cls, dense: Singles) -> "Rows":
        """Numbers beyond ±1, such as a pot, are put on a logarithmic scale."""
        return cls(*_compressed(dense))


class Features:
    """Reads the states of one turn-based game.

    Attributes:
        words: The columns that a view's words are hashed into. By default, none if it has none.
        view_size: The columns of a player's view.
        state_size: Those of both views and the last action.
    """

    def __init__(self, game: pyspiel.Game, words: int | None = None) -> None:
        self.game = game
        self.words = _WORD_BUCKETS * _names_events(game) if words is None else words
        self._observer, self._tensor_size = _observer(game)
        self._action_buckets = min(game.num_distinct_actions(), _MOST_ACTION_BUCKETS)
        self.view_size = self._tensor_size + self.words + _SEATS
        self.state_size = 2 * self.view_size + self._action_buckets

    def views(self, states: Sequence[pyspiel.State]) -> Rows:
        """What the player to move knows."""
        dense = np.zeros((len(states), self.view_size), np.float32)
        movers = [state.current_player() for state in states]
        self._fill(dense, 0, states, movers)
        dense[np.arange(len(states)), np.array(movers, int) - _SEATS] = 1
        return Rows.of(dense)

    def states(self, states: Sequence[pyspiel.State], movers: Ints) -> tuple[Rows, Rows]:
        """The whole states, and their movers' views, which mean nothing where chance moves."""
        dense = np.zeros((len(states), self.state_size), np.float32)
        views = dense[:, : 2 * self.view_size].reshape(len(states), 2, -1)
        for player in (0, 1):
            self._fill(dense, player * self.view_size, states, [player] * len(states))
            views[:, player, player - _SEATS] = movers == player
        rows = np.arange(len(states))
        last = np.array([(state.history() or [0])[-1] for state in states])
        dense[rows, 2 * self.view_size + last % self._action_buckets] = 1
        return Rows.of(dense), Rows.of(views[rows, np.maximum(movers, 0)])

    def _fill(
        self, dense: Singles, start: int, states: Sequence[pyspiel.State], players: list[int]
    ) -> None:
        observer, end = self._observer, start + self._tensor_size
        for row, state, player in zip(dense[:, start:end], states, players, strict=True):
            observer.set_from(state, player)
            row[:] = observer.tensor
        if self.words and states:
            _mark_words(dense, end, self.words, *_texts(states, players))

    def __reduce__(self) -> tuple[type, tuple[pyspiel.Game, int]]:
        return Features, (self.game, self.words)


def _names_events(game: pyspiel.Game) -> bool:
    kind = game.get_type()
    has_both = kind.provides_information_state_tensor and kind.provides_information_state_string
    if not has_both or view_of(game) is not information_state:
        return False
    states = random_turns(game, 0, _SAMPLED_TURNS)
    marks = np.zeros((len(states), _WORD_BUCKETS), np.float32)
    _mark_words(marks, 0, _WORD_BUCKETS, *_texts(states, [0] * len(states)))
    return bool((marks != marks[:1]).any())


def _texts(states: Sequence[pyspiel.State], players: list[int]) -> tuple[bytes, Ints]:
    """The information states end to end, and where each stops."""
    texts = [s.information_state_string(p).encode() for s, p in zip(states, players, strict=True)]
    return b"".join(texts), np.cumsum(np.fromiter(map(len, texts), np.int64))


def _observer(game: pyspiel.Game) -> tuple[Any, int]:
    """With the size of its tensor. OpenSpiel's are up to seven times quicker than its lists."""
    kind, state = game.get_type(), pyspiel.State
    if kind.provides_information_state_tensor:
        observer = observation.make_observation(game, observation.INFO_STATE_OBS_TYPE)
        read, size = state.information_state_tensor, game.information_state_tensor_size()
    elif kind.provides_observation_tensor:
        observer = observation.make_observation(game)
        read, size = state.observation_tensor, game.observation_tensor_size()
    elif kind.provides_information_state_string or kind.provides_observation_string:
        text = view_of(game) if kind.provides_information_state_string else state.observation_string
        observer, size = None, _STRING_BUCKETS
        read = lambda state, player: _hashed(text(state, player).encode())  # noqa: E731
    else:
        raise InputError(f"{game} has neither tensors nor strings for a network to read")
    if observer is None or observer.tensor is None:
        return _Observer(read), size
    return observer, len(observer.tensor)


class _Observer:
    def __init__(self, read: Callable[[pyspiel.State, int], Any]) -> None:
        self._read = read

    def set_from(self, state: pyspiel.State, player: int) -> None:
        self.tensor = self._read(state, player)


@cached_njit(nogil=True)
def _compressed(dense: Singles) -> tuple[Ints, Ints, Singles]:
    flat, count = dense.ravel(), 0
    for place in range(len(flat)):
        count += flat[place] != 0
    starts = np.zeros(len(dense) + 1, np.int64)
    columns, values = np.empty(count, np.int64), np.empty(count, np.float32)
    place = 0
    for row in range(len(dense)):
        for column in range(dense.shape[1]):
            value = dense[row, column]
            if value != 0:
                columns[place] = column
                size = abs(value)
                values[place] = value if size <= 1 else np.sign(value) * np.log2(1 + size)
                place += 1
        starts[row + 1] = place
    return starts, columns, values


@cached_njit(nogil=True)
def _hashed(text: bytes) -> Singles:
    """Each byte with its line and column, each pair of words, and the whole string.

    The first suit boards, the second lists of moves, and the third tells any two strings apart.
    """
    buckets = np.zeros(_STRING_BUCKETS, np.float32)
    line = column = whole = word = previous = 0
    for place in range(len(text) + 1):
        byte = text[place] if place < len(text) else ord("\n")
        buckets[_mixed(_mixed(line, column), byte) % _STRING_BUCKETS] = 1
        line, column = (line + 1, 0) if byte == ord("\n") else (line, column + 1)
        whole = _mixed(whole, byte)
        if byte > ord(" ") and byte != ord(","):
            word = _mixed(word, byte)
        elif word:
            buckets[_mixed(previous, word) % _STRING_BUCKETS] = 1
            previous, word = word, 0
    for salt in range(4):  # Several buckets, so that two strings seldom share them all.
        buckets[_mixed(whole, salt) % _STRING_BUCKETS] = 1
    return buckets


@cached_njit(nogil=True)
def _mark_words(dense: Singles, first: int, buckets: int, texts: bytes, stops: Ints) -> None:
    """Sets a column for each word of each row's text that has a digit and three characters.

    Labels and lone numbers mean nothing out of order.
    """
    start = 0
    for row, stop in enumerate(stops):
        line = word = length = digits = 0
        for place in range(start, stop + 1):
            byte = texts[place] if place < stop else ord("\n")
            if not _BETWEEN_WORDS[byte]:
                word, length = _mixed(word, byte), length + 1
                digits += ord("0") <= byte <= ord("9")
                continue
            if digits and length >= 3:
                dense[row, first + _mixed(word, line) % buckets] = 1
            word = length = digits = 0
            line += byte == ord("\n")
        start = stop


@cached_njit(inline="always")
def _mixed(digest: int, number: int) -> int:
    digest = ((digest * 31 + number + 1) & 0x7FFFFFFF) * 0x9E3779B1
    return (digest ^ (digest >> 29)) & 0x7FFFFFFF
