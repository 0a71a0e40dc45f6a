"""Public states, found without a public observer.

Two histories at one depth share a public state if a chain of infosets, of either player, joins
them. The searcher finds theirs from what they have seen alone, so they cannot peek.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.search.boundaries import joined_labels, numbered
from open_spiel_dls.algorithms.tabular.game_checks import View, view_of
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import InputError, TooLargeError

Knowledge = tuple[str | None, int | None, str]
"""A player's infoset and action at their last turn, and their information-state string now."""


@dataclass(frozen=True)
class PublicState:
    """Histories that everyone knows the game might be in."""

    states: list[pyspiel.State]
    knowledge: tuple[list[Knowledge], list[Knowledge]]  # [player][history]
    movers: Ints

    @classmethod
    def at_start(cls, game: pyspiel.Game) -> "PublicState":
        """The initial state alone."""
        if game.get_parameters().get("obstype") == "reveal-nothing":
            raise InputError(
                f"{game} hides how many moves were made, so its infosets span depths and it has "
                "no public states to search from; load it with obstype=reveal-numturns"
            )
        state, view = game.new_initial_state(), view_of(game)
        knowledge = ([(None, None, view(state, 0))], [(None, None, view(state, 1))])
        return cls([state], knowledge, np.array([state.current_player()]))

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
    """All that can follow a public state, short of the game's end, split into public states."""

    def __init__(self, public: PublicState, view: View, player: int, max_nodes: int) -> None:
        self._public, self._view, self._max_nodes = public, view, max_nodes
        outcomes = [_outcomes(state) for state in public.states[:1]]
        self._require(len(public.states) * len(outcomes[0]), "successors", 2 * max_nodes)
        numbers: tuple[dict[Knowledge, int], dict[Knowledge, int]] = ({}, {})
        own, other = numbers[player], numbers[1 - player]
        rows, chances = [], []
        for parent, state in enumerate(public.states):
            self._require(len(rows), "successors", 2 * max_nodes)
            for action, chance in _outcomes(state):
                child = state.child(action)
                if chance > 0 and child.current_player() != TERMINAL:
                    mine = own.setdefault(self._after(parent, action, child, player), len(own))
                    theirs = self._after(parent, action, child, 1 - player)
                    rows.append((parent, action, mine, other.setdefault(theirs, len(other))))
                    chances.append(chance)
        parents, actions, mine_of, theirs_of = np.array(rows, np.int64).reshape(-1, 4).T
        components = joined_labels(mine_of, theirs_of, len(own))
        self._steps = Step(parents, actions, np.array(chances))
        self._component = components[mine_of]
        self.index = dict(zip(own, components.tolist(), strict=True))  # By the player's knowledge.

    def __len__(self) -> int:
        return len(self._component)

    def follow(self, index: int) -> tuple[PublicState, Step]:
        """Builds one of the public states."""
        members = np.flatnonzero(self._component == index)
        self._require(len(members), "histories", self._max_nodes // 10)
        steps = self._steps
        step = Step(steps.parents[members], steps.actions[members], steps.chance[members])
        moves = list(zip(step.parents.tolist(), step.actions.tolist(), strict=True))
        states = [self._public.states[parent].child(action) for parent, action in moves]
        first, second = (
            [self._after(*move, state, player) for move, state in zip(moves, states, strict=True)]
            for player in (0, 1)
        )
        movers = np.array([state.current_player() for state in states])
        return PublicState(states, (first, second), movers), step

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


def knowledge_along(
    state: pyspiel.State, view: View, player: int
) -> Iterator[tuple[Knowledge, bool]]:
    """What the player knew after each action that led to `state`, and whether a player moved next.

    This is all that the search ever learns of the real history.
    """
    replay = state.get_game().new_initial_state()
    knowledge: Knowledge = (None, None, view(replay, player))
    for action in state.history():
        moved = replay.current_player() == player
        replay.apply_action(action)
        knowledge = _learnt(knowledge, action if moved else None, view(replay, player))
        yield knowledge, replay.current_player() != CHANCE


def _learnt(before: Knowledge, own_action: int | None, now: str) -> Knowledge:
    if own_action is None:
        return before[0], before[1], now
    return before[2], own_action, now


def _outcomes(state: pyspiel.State) -> list[tuple[int, float]]:
    if state.is_chance_node():
        return list(state.chance_outcomes())
    return [(action, 1.0) for action in state.legal_actions()]
