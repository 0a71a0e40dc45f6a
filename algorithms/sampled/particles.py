"""Histories that match what a player saw, carried forward a segment at a time: a particle filter.

See Solinas, Rebstock, Sturtevant and Buro (2023), *History Filtering in Imperfect Information
Games*. Where the matching histories are few, it finds them all, with their exact weights.
"""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Belief
from open_spiel_dls.algorithms.sampled.matching import Observer, Site
from open_spiel_dls.algorithms.sampled.observations import WIDE, Recorder, Segment, Viewpoint
from open_spiel_dls.algorithms.sampled.rejuvenation import Moves, Rejuvenation
from open_spiel_dls.algorithms.sampled.resampling import Priorities
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.runtime.deadline import NEVER, Deadline, StepLimit
from open_spiel_dls.runtime.recent import Recent

_STATES_REMEMBERED = 8192


class _Particle(NamedTuple):
    state: pyspiel.State
    weight: float
    place: int  # In the segment under way.


@dataclass
class _Population:
    """The particles at the end of some segments."""

    members: list[_Particle]
    covered: float = 1.0  # As for a `Sample`, through every resampling so far.
    seen: frozenset[Site] = frozenset()  # The moves that seem to be the same in every history.
    stuck: Moves = field(default_factory=list)  # With no members: a history that came far.


class ParticleFilter:
    """One player's beliefs. With no deadline, each depends only on what they saw and the seed.

    `other` is how they expect the other player to play.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        player: int,
        viewpoint: Viewpoint,
        other: BehaviorStrategy,
        count: int,
        seed: int,
        *,
        rejuvenates: bool = True,
    ) -> None:
        self.recorder = Recorder(game, player, viewpoint)
        self._observer = Observer(player, viewpoint.view, other)
        self._count, self._seed, self._rejuvenates = count, seed, rejuvenates
        self._known: Recent[_Population] = Recent(1 + _STATES_REMEMBERED // count)

    def belief(self, state: pyspiel.State, deadline: Deadline = NEVER) -> Belief:
        """Empty if it found none. It takes a share of the time, and more while it has nothing."""
        segments = self.recorder.to(state, deadline)
        known = (n for n in range(len(segments), 0, -1) if segments[n - 1].digest in self._known)
        population = _Population([_Particle(self.recorder.start, 1.0, 0)])
        if done := next(known, 0):
            population = self._known[segments[done - 1].digest]
        hurry = deadline.share(TUNING.belief_share)
        for count in range(done + 1, len(segments) + 1):
            share = hurry.share(1 / (len(segments) + 1 - count))
            population = self._advanced(population, segments[:count], share, deadline)
            self._known[segments[count - 1].digest] = population
        weights = np.array([member.weight for member in population.members])
        states = [member.state for member in population.members]
        return Belief(states, weights / weights.sum(), 1 - population.covered)

    def _advanced(
        self, before: _Population, segments: list[Segment], hurry: Deadline, deadline: Deadline
    ) -> _Population:
        rng = np.random.default_rng([self._seed, segments[-1].digest])
        after = self._filtered(before, segments, rng, hurry, deadline)
        is_enough = after.covered == 1 or 2 * len(after.members) >= self._count
        if (after.members and is_enough) or not self._rejuvenates:
            return after
        if deadline == NEVER:
            deadline = StepLimit(TUNING.steps)
            hurry = deadline.share(TUNING.belief_share**2)
        changes = Rejuvenation(self._observer, self.recorder.start, segments, after.seen, rng)
        states, weights = [m.state for m in after.members], [m.weight for m in after.members]
        if not states:
            stuck = (
                before.stuck if not before.members else changes.moves_of(before.members[0].state)
            )
            state, stuck = changes.revived(stuck, deadline.share(1 - TUNING.belief_share))
            if state is None:
                return _Population([], 0.0, after.seen, stuck)
            states, weights, hurry = [state], [1.0], deadline.share(TUNING.belief_share**2)
        changes.multiply(states, weights, self._count, hurry)
        members = [_Particle(s, w, 0) for s, w in zip(states, weights, strict=True)]
        return _Population(members, 0.0, after.seen)

    def _filtered(
        self,
        before: _Population,
        segments: list[Segment],
        rng: np.random.Generator,
        hurry: Deadline,
        deadline: Deadline,
    ) -> _Population:
        """Short of time, it keeps fewer particles."""
        observer, segment = self._observer, segments[-1]
        going, covered, seen = [], before.covered, set(before.seen)
        for state, weight, _ in before.members:
            deadline.check()
            state = state if segment.action is None else state.child(segment.action)
            if observer.place_after(segment, 0, state) == 0:
                going.append(_Particle(state, weight, 0))
        ended: list[_Particle] = []
        for move in itertools.count():
            ends = [observer.ends(segment, place, state) for state, _, place in going]
            ended += itertools.compress(going, ends)
            if not (going := [p for p, is_over in zip(going, ends, strict=True) if not is_over]):
                break
            share = hurry.share(1 / (len(segment.observations) - going[0].place))
            going, kept, is_seen = self._children(going, segment, rng, share, deadline)
            covered *= kept
            seen.update([(len(segments) - 1, move)] * is_seen)
        if not ended:
            return _Population([], 0.0, frozenset(seen))
        sample = Priorities(np.array([p.weight for p in ended]), rng).sample(self._count)
        weights = (sample.weights / sample.weights.sum()).tolist()
        members = [ended[i]._replace(weight=w) for i, w in zip(sample.places, weights, strict=True)]
        return _Population(members, covered * sample.covered, frozenset(seen))

    def _children(
        self,
        going: list[_Particle],
        segment: Segment,
        rng: np.random.Generator,
        hurry: Deadline,
        deadline: Deadline,
    ) -> tuple[list[_Particle], float, bool]:
        """A sample of those that still match, the share that it covers, and if the move is seen."""
        odds = self._observer.odds([particle.state for particle in going])
        parents = np.repeat(np.arange(len(going)), [len(actions) for actions, _ in odds])
        actions = np.fromiter(itertools.chain.from_iterable(each for each, _ in odds), np.int64)
        weights = np.concatenate(
            [p.weight * each for p, (_, each) in zip(going, odds, strict=True)]
        )
        for place, action in segment.seen.items():
            is_wide = [
                p.place + 1 == place and len(a) > WIDE
                for p, (a, _) in zip(going, odds, strict=True)
            ]
            weights[np.array(is_wide)[parents] & (actions != action)] = 0
        priorities = Priorities(weights, rng, parents)
        order, fits, misses = priorities.order, set[int](), 0
        found: dict[int, tuple[pyspiel.State, int]] = {}
        tries = zip(order.tolist(), parents[order].tolist(), actions[order].tolist(), strict=True)
        taken, may_skip = len(order), len(order) > TUNING.scouts * TUNING.particles
        for rank, (pair, parent, action) in enumerate(tries):
            is_seen = len(fits) == 1 and min(misses, len(found)) >= TUNING.scouts
            if may_skip and is_seen and action not in fits:
                continue
            if len(found) == self._count or (found and hurry.remaining < 0):
                taken = rank
                break
            deadline.check()
            state = going[parent].state.child(action)
            after = self._observer.place_after(segment, going[parent].place, state)
            if after is None:
                misses += action not in fits
            else:
                found[pair] = (state, after)
                fits.add(action)
        if not found:
            return [], 1.0, False
        sample = priorities.sample(taken, np.array(list(found)))
        kept = zip(found.values(), sample.weights.tolist(), strict=True)
        children = [_Particle(state, weight, place) for (state, place), weight in kept]
        return children, sample.covered, len(fits) == 1 and (misses > 0 or taken == len(order))
