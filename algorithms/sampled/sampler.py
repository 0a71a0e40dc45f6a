"""Finds histories that a player cannot tell from the real one, from their own trail alone."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.observations import Recorder, Segment
from open_spiel_dls.algorithms.sampled.particles import (
    LegFilter,
    Observer,
    Particle,
    Particles,
)
from open_spiel_dls.algorithms.sampled.rejuvenation import Mender, Revival
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

UserSampler = Callable[[pyspiel.State, int, np.random.Generator], pyspiel.State]

_STATES_REMEMBERED = 5000
# With no deadline, the moves that may be replayed in one leg: to revive a belief, and to refill it.
_MOVES_TO_REVIVE, _MOVES_TO_REFILL = 30_000, 3000


class Sampler:
    """One player's beliefs. With no deadline, each depends only on the trail and the seed."""

    def __init__(
        self, game: pyspiel.Game, observer: Observer, count: int, seed: int, *, mends: bool = True
    ) -> None:
        self._observer, self._count, self._seed, self._mends = observer, count, seed, mends
        self.recorder = Recorder(game, observer.player, observer.viewpoint)
        self._start = Particles([Particle(game.new_initial_state(), 1.0)])
        self._known: dict[int, Particles] = {}  # By the digest of a trail; the oldest comes first.
        self._held = 0
        self._under_way: tuple[int, LegFilter | Revival] | None = None  # It ran out of time.

    def particles(
        self, legs: list[Segment], hurry: Deadline = NEVER, deadline: Deadline = NEVER
    ) -> Particles:
        """It aims to end by `hurry`, and may go on to `deadline` while it has found none."""
        done = next((n for n in range(len(legs), 0, -1) if legs[n - 1].digest in self._known), 0)
        belief = self._known[legs[done - 1].digest] if done else self._start
        for count in range(done + 1, len(legs) + 1):
            if not belief.members:
                break
            share = hurry.share(1 / (len(legs) + 1 - count))
            belief = self._advance(belief, legs[:count], share, deadline)
            self._remember(legs[count - 1], belief)
        return belief

    def _advance(
        self, before: Particles, legs: list[Segment], hurry: Deadline, deadline: Deadline
    ) -> Particles:
        rng = np.random.default_rng([self._seed, legs[-1].digest])
        digest, work = self._under_way or (None, None)
        if work is None or digest != legs[-1].digest:
            work = LegFilter(self._observer, legs[-1], before, self._count, rng)
        if isinstance(work, LegFilter):
            self._under_way = (legs[-1].digest, work)
            belief = work.run(hurry, deadline)
            if self._mends and not belief.members:
                work = Revival(
                    self._observer, self._start.members[0].state, legs, before, work, rng
                )
        if isinstance(work, Revival):
            self._under_way = (legs[-1].digest, work)
            belief = work.run(_MOVES_TO_REVIVE if deadline == NEVER else math.inf, deadline)
        self._under_way = None
        if self._mends and not belief.complete and 0 < len(belief.members) < self._count // 2:
            belief = self._refilled(belief, legs, rng, hurry)
        return belief

    def _refilled(
        self, belief: Particles, legs: list[Segment], rng: np.random.Generator, hurry: Deadline
    ) -> Particles:
        """Splits a heavy particle in two, and changes one half, until there are enough."""
        mender = Mender(self._observer, self._start.members[0].state, legs, belief.hidden, rng)
        members = list(belief.members)
        places = {member.moves: place for place, member in enumerate(members)}
        weights = np.zeros(self._count)
        weights[: len(members)] = belief.weights
        idle = 0
        with suppress(OutOfTime):
            while len(members) < self._count and idle < self._count:
                hurry.check()
                if hurry == NEVER and mender.moves_replayed > _MOVES_TO_REFILL:
                    break
                place, idle = int(rng.choice(len(weights), p=weights)), idle + 1
                if changed := mender.changed(members[place], hurry):
                    if changed.moves not in places:
                        places[changed.moves], idle = len(members), 0
                        members.append(changed)
                    weights[place] /= 2
                    weights[places[changed.moves]] += weights[place]
        pairs = zip(members, weights.tolist(), strict=False)
        return replace(belief, members=[m._replace(weight=w, included=0.0) for m, w in pairs])

    def _remember(self, leg: Segment, belief: Particles) -> None:
        old = self._known.pop(leg.digest, None)
        self._held += len(belief.members) - (len(old.members) if old else -1)
        self._known[leg.digest] = belief
        while self._held > _STATES_REMEMBERED + 2 * self._count:
            self._held -= 1 + len(self._known.pop(next(iter(self._known))).members)


def users_particles(
    sampler: UserSampler,
    state: pyspiel.State,
    observer: Observer,
    count: int,
    rng: np.random.Generator,
    hurry: Deadline,
) -> Particles:
    """Equal draws from a user's own sampler, checked."""
    player = observer.player
    members: list[Particle] = []
    sight, legal = observer.viewpoint.view(state, player), state.legal_actions()
    while len(members) < count and not (members and hurry.remaining < 0):
        drawn = sampler(state.clone(), player, rng)
        if not isinstance(drawn, pyspiel.State):
            raise InputError(f"sampler: it gave {drawn!r}, which is not a state")
        if drawn.current_player() != player or (
            (observer.viewpoint.view(drawn, player), drawn.legal_actions()) != (sight, legal)
        ):
            raise InputError(f"sampler: player {player} can tell the state it gave from {sight!r}")
        members.append(Particle(drawn, 1.0, included=0.0))
    return Particles(members)
