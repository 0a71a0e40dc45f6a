"""Makes new particles from old ones, by changing a hidden move and playing the rest again.

A filter only ever loses histories, and an early hidden move may be refuted much later.
"""

import math
import random
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.matching import Observer, Site
from open_spiel_dls.algorithms.sampled.observations import WIDE, Segment
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime
from open_spiel_dls.runtime.recent import Recent

Moves = list[list[int]]
"""By segment, the moves of chance and the other player."""


class _Replay(NamedTuple):
    moves: Moves
    progress: tuple[int, int]  # The segment and the place in it that it reached.
    state: pyspiel.State | None  # At the end, if it matched throughout.


class Rejuvenation:
    """Changes histories from `start` that match `segments`, but for the moves that are `seen`."""

    def __init__(
        self,
        observer: Observer,
        start: pyspiel.State,
        segments: list[Segment],
        seen: Iterable[Site],
        rng: np.random.Generator,
    ) -> None:
        self._observer, self._start, self._segments = observer, start, segments
        self._seen, self._prefixes = set(seen), Recent[pyspiel.State](len(segments) + 1)
        self._rng = random.Random(int(rng.integers(2**63)))

    def moves_of(self, state: pyspiel.State) -> Moves:
        """Those that led from the start to a state."""
        moves: Moves = [[]]
        for move in state.full_history()[len(self._start.history()) :]:
            if move.player == self._observer.player:
                moves.append([])
            else:
                moves[-1].append(move.action)
        return moves

    def revived(self, moves: Moves, deadline: Deadline) -> tuple[pyspiel.State | None, Moves]:
        """Local search from moves that match only in part: a change stays if it gets as far.

        Gives a history that matches throughout, or else the moves from which to go on later.
        """
        best = _Replay(moves, (0, 0), None)
        with suppress(OutOfTime):
            while best.state is None:
                changed = self._changed(best.moves, deadline)
                best = changed if changed.progress >= best.progress else best
        return best.state, best.moves

    def multiply(
        self, states: list[pyspiel.State], weights: list[float], most: int, deadline: Deadline
    ) -> None:
        """Splits particles in place, and changes one half by Metropolis's rule."""
        places, idle = {tuple(state.history()): place for place, state in enumerate(states)}, 0
        log_likelihood = cache(self._log_likelihood)
        with suppress(OutOfTime):
            while len(states) < most and (idle := idle + 1) < most:
                (place,) = self._rng.choices(range(len(states)), weights)
                if (state := self._changed(self.moves_of(states[place]), deadline).state) is None:
                    continue
                old, new = tuple(states[place].history()), tuple(state.history())
                if math.log(1 - self._rng.random()) > log_likelihood(new) - log_likelihood(old):
                    continue
                if new not in places:
                    places[new], idle = len(states), 0
                    states.append(state)
                    weights.append(0.0)
                weights[place] /= 2
                weights[places[new]] += weights[place]

    def _changed(self, moves: Moves, deadline: Deadline) -> _Replay:
        """Draws one move anew, and keeps the later ones as far as they are legal."""
        observer, rng = self._observer, self._rng
        sites = [(n, k) for n, made in enumerate(moves) for k in range(len(made))]
        sites = [site for site in sites if site not in self._seen] or sites or [(0, 0)]
        # A late change is refuted less often, so half of them are made near the end.
        site = sites[int(len(sites) * rng.random() ** rng.choice((1, 1 / len(sites))))]
        freed: list[int] = []
        played = moves[: site[0]]
        key = tuple(map(tuple, played))
        state = self._prefixes.fetch(key, partial(self._after, played)).clone()
        for n, segment in enumerate(self._segments[site[0] :], site[0]):
            planned = moves[n] if n < len(moves) else []
            deadline.check(1 + len(planned))
            if segment.action is not None:
                state.apply_action(segment.action)
            if observer.place_after(segment, 0, state) != 0:
                return _Replay(played, (n, -1), None)
            made: list[int] = []
            played.append(made)
            place = 0
            while not observer.ends(segment, place, state):
                legal, wanted = state.legal_actions(), planned[len(made) : len(made) + 1]
                if (n, len(made)) == site:
                    freed = wanted
                    legal = [action for action in legal if action not in freed] or legal
                if wanted and (action := wanted[0]) in legal:
                    state.apply_action(action)
                    after = observer.place_after(segment, place, state)
                else:  # If the change took this move's action, the two try to trade places.
                    first = [a for a in freed if wanted and a in legal]
                    action, state, after = self._any_fit(
                        state, first, legal, segment, place, deadline
                    )
                if after is None:
                    self._seen |= {site} & {(n, len(made))}
                    return _Replay(played, (n, place), None)
                made.append(action)
                place = after
        return _Replay(played, (len(played), 0), state)

    def _after(self, moves: Moves) -> pyspiel.State:
        """The state at the end of so many segments."""
        state = self._start.clone()
        for segment, made in zip(self._segments, moves, strict=False):
            for action in made if segment.action is None else (segment.action, *made):
                state.apply_action(action)
        return state

    def _any_fit(
        self,
        state: pyspiel.State,
        first: list[int],
        legal: list[int],
        segment: Segment,
        place: int,
        deadline: Deadline,
    ) -> tuple[int, pyspiel.State, int | None]:
        """An action that matches, with the state and the place after it; else no place."""
        if len(legal) > WIDE and place + 1 in segment.seen:
            legal = [action for action in legal if action == segment.seen[place + 1]]
        for action in first + self._rng.sample(legal, len(legal)):
            deadline.check()
            child = state.child(action)
            if (after := self._observer.place_after(segment, place, child)) is not None:
                return action, child, after
        return pyspiel.INVALID_ACTION, state, None

    def _log_likelihood(self, history: tuple[int, ...]) -> float:
        """Of the moves that were not the player's own."""
        state, states, actions = self._start.clone(), [], []
        for action in history[len(self._start.history()) :]:
            if state.current_player() != self._observer.player:
                states.append(state.clone())
                actions.append(action)
            state.apply_action(action)
        pairs = zip(self._observer.odds(states), actions, strict=True)
        return sum(math.log(odds[legal.index(action)] + 1e-300) for (legal, odds), action in pairs)
