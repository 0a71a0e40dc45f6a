"""A player's action-observation history: all that they saw and did, and nothing else.

It is kept in segments, one from each of the player's turns to the next. A sampled history must
match them all.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, product

import pyspiel

from open_spiel_dls.algorithms.tabular.game_checks import (
    View,
    hides_nothing,
    information_state,
    observed,
    on_own_turns,
    once_per_game,
    openings,
    position_of,
    replays,
    tensor_digest,
    view_of,
)
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE
from open_spiel_dls.runtime.deadline import NEVER, Deadline

WIDE = 512  # So many actions are too many to try one by one.
_COMPARED = 6  # A wide move counts as seen if it looks unlike its neighbours and so many others.


@dataclass(frozen=True)
class Segment:
    """An action-observation history from one of the player's turns to the next, or to now."""

    action: int | None  # Their own, with which it begins; None at the start.
    observations: tuple[str, ...]  # Each lasts for any number of moves, since those may be hidden.
    seen: dict[int, int]  # By the place of an observation, the wide move that plainly brought it.
    mover: int  # Who is to move at its end.
    legal: list[int] | None  # Their actions there, if it is the player's own turn.
    before: int  # The digest of the earlier segments, or of the player and the start.

    @cached_property
    def digest(self) -> int:
        """Names the whole action-observation history up to the end of this segment."""
        return _digest(self.before, self.action, self.observations, self.mover, self.legal)


@dataclass(frozen=True)
class Viewpoint:
    """How action-observation histories are read in one game."""

    view: View
    sorts_deals: bool = False  # The strings forget in what order chance's run of moves came.
    listable: bool = False  # Each infoset seems to have one such history, and one depth.


class Recorder:
    """Reads one player's histories. It resumes the last where it can, so a game is replayed once.

    Attributes:
        start: The state at which the last history that it read begins; clone it before use. It is
            the game's initial state. But in a game of perfect information, a state that was set up
            from a position, and not played from the beginning, is its own start.
    """

    def __init__(self, game: pyspiel.Game, player: int, viewpoint: Viewpoint) -> None:
        self._game, self._player, self._view = game, player, viewpoint.view
        self._sorts_deals, self._hides_nothing = viewpoint.sorts_deals, hides_nothing(game)
        self._restart()

    def to(self, state: pyspiel.State, deadline: Deadline = NEVER) -> list[Segment]:
        """All that the player saw and did on the way from `start` to a state."""
        if self._hides_nothing and not replays(self._game, state, self._player):
            self._restart(state.clone())
        elif self._is_set_up or state.history()[: len(self._done)] != self._done:
            self._restart()
        for by_chance, moves in groupby(state.full_history()[len(self._done) :], _by_chance):
            actions = [move.action for move in moves]
            for run in [actions] if by_chance and self._sorts_deals else zip(actions):
                deadline.check()
                for action in self._sorted(list(run)):
                    self._follow(action)
                self._done += run
        return [*self._segments, self._segment()]

    def _restart(self, position: pyspiel.State | None = None) -> None:
        self._is_set_up = position is not None
        self.start = self._game.new_initial_state() if position is None else position
        self._state = self.start.clone()
        self._done: list[int] = self.start.history()
        self._segments: list[Segment] = []
        self._before = self._player
        if position is not None:
            self._before = _digest(self._player, position_of(position, self._player))
        self._begin(None)

    def _begin(self, action: int | None) -> None:
        self._action, self._observations = action, [self._view(self._state, self._player)]
        self._seen: dict[int, int] = {}

    def _follow(self, action: int) -> None:
        state, mover = self._state, self._state.current_player()
        if mover == self._player:
            self._segments.append(self._segment())
            self._before = self._segments[-1].digest
            state.apply_action(action)
            self._begin(action)
        else:
            is_seen = mover != CHANCE and self._is_wide_and_seen(action)
            state.apply_action(action)
            if (observation := self._view(state, self._player)) != self._observations[-1]:
                if is_seen:
                    self._seen[len(self._observations)] = action
                self._observations.append(observation)

    def _sorted(self, deal: list[int]) -> list[int]:
        """As nearly in order as leaves the player's view of the whole deal the same."""

        def view_after(actions: list[int]) -> str | None:
            state = self._state.clone()
            for action in actions:
                if not state.is_chance_node() or action not in state.legal_actions():
                    return None
                state.apply_action(action)
            return self._view(state, self._player)

        wanted = view_after(deal) if len(deal) > 1 else None
        for _, place in product(deal, range(len(deal) - 1)):
            if deal[place] > deal[place + 1]:
                swapped = [*deal[:place], deal[place + 1], deal[place], *deal[place + 2 :]]
                deal = swapped if view_after(swapped) == wanted else deal
        return deal

    def _segment(self) -> Segment:
        mover = self._state.current_player()
        legal = self._state.legal_actions() if mover == self._player else None
        observations, seen = tuple(self._observations), dict(self._seen)
        return Segment(self._action, observations, seen, mover, legal, self._before)

    def _is_wide_and_seen(self, action: int) -> bool:
        """Tested, not proved: the player tells it from its neighbours, and from a few others."""
        if self._game.num_distinct_actions() <= WIDE:
            return False
        legal = self._state.legal_actions()
        if len(legal) <= WIDE:
            return False
        place = legal.index(action)
        others = {*legal[max(place - 1, 0) : place + 2], *legal[:: len(legal) // _COMPARED]}
        children = {other: self._state.child(other) for other in others}
        views = [self._view(c, self._player) for c in children.values() if not c.is_terminal()]
        return views.count(self._view(children[action], self._player)) == 1


def _digest(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())


def _by_chance(move: pyspiel.PlayerAction) -> bool:
    return bool(move.player == CHANCE)


@once_per_game
def viewpoint_of(game: pyspiel.Game) -> Viewpoint:
    """The fullest way to read action-observation histories that tells no infoset's states apart.

    It starts from `view_of`. But some information-state strings forget what they once showed, or
    show a waiting player what is hidden on their turn. Then observations serve, or own turns alone.
    """
    kind, known = game.get_type(), view_of(game)
    if not kind.provides_information_state_string:
        return Viewpoint(known)
    if known is information_state:
        views = [known, observed][: 1 + kind.provides_observation_string]
    else:  # Observations are quicker than a tensor's digest, and readable.
        views = [observed] if known is tensor_digest else []
    tried = [Viewpoint(*each) for each in product(views, (False, True))]
    # Only a view that a waiting player has can tell whether two deals are alike.
    tried.append(Viewpoint(on_own_turns(known) if views else known))
    for viewpoint in tried:
        recalls, one_depth = _probe(game, viewpoint)
        if recalls:
            return replace(viewpoint, listable=one_depth and viewpoint.view is known)
    return tried[0]


def _probe(game: pyspiel.Game, viewpoint: Viewpoint) -> tuple[bool, bool]:
    """Whether, in some openings, each infoset has one digest, and whether it has one depth."""
    recorders, infoset = [Recorder(game, player, viewpoint) for player in (0, 1)], view_of(game)
    known: dict[tuple[int, str], tuple[int, int]] = {}
    one_depth = True
    for state in openings(game):
        if (player := state.current_player()) >= 0:
            found = (recorders[player].to(state)[-1].digest, state.move_number())
            digest, depth = known.setdefault((player, infoset(state, player)), found)
            if digest != found[0]:
                return False, False
            one_depth &= depth == found[1]
    return True, one_depth
