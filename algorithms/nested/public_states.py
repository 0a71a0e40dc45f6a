"""Public states, found without a public observer.

Two histories at one depth share a public state if a chain of infosets, of either player, joins
them. The searcher finds theirs from what they have seen alone, so they cannot peek.
"""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import joined_labels, numbered
from open_spiel_dls.algorithms.tabular.game_checks import View, view_of
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import NEVER, Deadline

Knowledge = tuple[str | None, int | None, str]
"""A player's infoset and action at their last turn, and their information-state string now."""

_ALWAYS_AFFORDABLE = 2000  # Successors found whatever the deadline, so that each move gains ground.
_MANY_SUCCESSORS = 100_000
_ACTIONS_COMPARED = 64


@dataclass(frozen=True)
class PublicHistories:
    """Histories that everyone knows the game might be in."""

    states: list[pyspiel.State]
    knowledge: tuple[list[Knowledge], list[Knowledge]]  # [player][history]
    movers: Ints

    @classmethod
    def at_start(cls, game: pyspiel.Game) -> "PublicHistories":
        """The initial state alone."""
        state, view = game.new_initial_state(), view_of(game)
        movers = np.array([state.current_player()])
        return cls(
            [state], ([(None, None, view(state, 0))], [(None, None, view(state, 1))]), movers
        )

    def key(self, history: int) -> str:
        """The information-state string of the player to move."""
        return self.knowledge[self.movers[history]][history][2]

    def infosets(self, player: int) -> Ints:
        """Numbers the player's infosets, whether or not it is their turn."""
        return numbered(self.knowledge[player])


@dataclass(frozen=True)
class Step:
    """How each history of a public state follows from one of the public state before."""

    parents: Ints
    actions: Ints
    chance: Floats  # 1 after a player's move.


class Successors:
    """All that can follow a public state, short of the game's end, split into public states.

    With `only`, an action that both players see, it is all that can follow that action.
    """

    def __init__(
        self,
        public: PublicHistories,
        view: View,
        player: int,
        max_nodes: int,
        only: int | None = None,
    ) -> None:
        self._only = only
        self._public, self._view, self._player, self._max_nodes = public, view, player, max_nodes
        width = len(_outcomes(public.states[0], only))
        self._require(len(public.states) * width, "successors", 2 * max_nodes)
        self._numbers: tuple[dict[Knowledge, int], dict[Knowledge, int]] = ({}, {})
        self._rows = array("d")  # Parent, action, chance, and each player's numbered knowledge.
        self._expanded = 0
        self._index: dict[Knowledge, int] | None = None

    def __len__(self) -> int:
        return len(self._rows) // 5

    def index(self, deadline: Deadline = NEVER) -> dict[Knowledge, int]:
        """By what the player knows, the public state that follows. It resumes after `OutOfTime`."""
        if self._index is None:
            start = len(self)
            while self._expanded < len(self._public.states):
                if len(self) - start > _ALWAYS_AFFORDABLE:
                    deadline.check()
                self._require(len(self), "successors", 2 * self._max_nodes)
                self._expand(self._expanded)
                self._expanded += 1
            own, other = (self._column(3 + p) for p in (self._player, 1 - self._player))
            known = self._numbers[self._player]
            self._components = joined_labels(own, other, len(known))
            self._index = dict(zip(known, self._components.tolist(), strict=True))
        return self._index

    def follow(self, index: int) -> tuple[PublicHistories, Step]:
        """Builds one of the public states that `index` has found."""
        members = np.flatnonzero(self._components[self._column(3 + self._player)] == index)
        self._require(len(members), "histories", self._max_nodes // 10)
        chance = np.frombuffer(self._rows)[2::5]
        step = Step(self._column(0)[members], self._column(1)[members], chance[members])
        moves = list(zip(step.parents.tolist(), step.actions.tolist(), strict=True))
        states = [self._public.states[parent].child(action) for parent, action in moves]
        first, second = (
            [self._after(*move, state, player) for move, state in zip(moves, states, strict=True)]
            for player in (0, 1)
        )
        movers = np.array([state.current_player() for state in states])
        return PublicHistories(states, (first, second), movers), step

    def _expand(self, parent: int) -> None:
        state, (first, second) = self._public.states[parent], self._numbers
        for action, chance in _outcomes(state, self._only):
            child = state.child(action)
            if child.current_player() != TERMINAL:
                seen_by_0 = first.setdefault(self._after(parent, action, child, 0), len(first))
                seen_by_1 = second.setdefault(self._after(parent, action, child, 1), len(second))
                self._rows.extend((parent, action, chance, seen_by_0, seen_by_1))

    def _column(self, column: int) -> Ints:
        return np.frombuffer(self._rows)[column::5].astype(np.int64)

    def _after(self, parent: int, action: int, child: pyspiel.State, player: int) -> Knowledge:
        moved = self._public.movers[parent] == player
        before = self._public.knowledge[player][parent]
        return _learnt(before, action if moved else None, self._view(child, player))

    def _require(self, count: int, what: str, most: int) -> None:
        if count > most:
            state = self._public.states[0]
            raise TooLargeError(
                f"{state.get_game()}: the public state after {len(state.history())} actions is too "
                f"large to search: it has {count:,} {what} or more, and max_nodes="
                f"{self._max_nodes:,} allows {most:,}; raise max_nodes if memory allows"
            )


def shortcut(public: PublicHistories, view: View, action: int) -> int | None:
    """The action, if it is seen by both players and the alternatives are too many to list.

    A no-limit bet has thousands. Being seen is tested, not proved: the waiting player must tell
    the action from its neighbours in every history, and from a spread of others in the first.
    """
    mover, first = int(public.movers[0]), public.states[0].legal_actions()
    if mover < 0 or (public.movers != mover).any():
        return None
    if len(public.states) * len(first) <= _MANY_SUCCESSORS or action not in first:
        return None
    place = first.index(action)
    neighbours = first[max(place - 1, 0) : place + 2]
    spread = first[:: 1 + len(first) // _ACTIONS_COMPARED]
    seen: tuple[set[str], set[str]] = (set(), set())  # After other actions, and after this one.
    for history, state in enumerate(public.states):
        legal = state.legal_actions()
        for other in neighbours if history else neighbours + spread:
            if other in legal and not (child := state.child(other)).is_terminal():
                seen[other == action].add(view(child, 1 - mover))
    return action if seen[0].isdisjoint(seen[1]) else None


def knowledge_along(state: pyspiel.State, view: View, player: int) -> Iterator[Knowledge]:
    """What the player knew after each action that led to `state`."""
    replay = state.get_game().new_initial_state()
    knowledge: Knowledge = (None, None, view(replay, player))
    for action in state.history():
        moved = replay.current_player() == player
        replay.apply_action(action)
        knowledge = _learnt(knowledge, action if moved else None, view(replay, player))
        yield knowledge


def _learnt(before: Knowledge, own_action: int | None, now: str) -> Knowledge:
    if own_action is None:
        return before[0], before[1], now
    return before[2], own_action, now


def _outcomes(state: pyspiel.State, only: int | None) -> list[tuple[int, float]]:
    if state.is_chance_node():
        return list(state.chance_outcomes())
    legal = state.legal_actions()
    if only is not None:
        return [(only, 1.0)] if only in legal else []
    return [(action, 1.0) for action in legal]
