"""Makes new particles from old ones, by changing a hidden move and playing the rest again.

A filter only ever loses histories, and an early hidden choice may be refuted much later. A change
is kept by Metropolis's rule, so the particles stay a sample of much the same belief.
"""

import math
from bisect import bisect

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.observations import Segment
from open_spiel_dls.algorithms.sampled.particles import (
    LegFilter,
    Observer,
    Particle,
    Particles,
)
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE
from open_spiel_dls.runtime.deadline import Deadline

_PARTICLES_REVIVED = 8
_MOVES_IN_A_FILTER = 30  # Roughly what one costs; it only bounds the work.

_Site = tuple[int, int]  # A leg, and a move in it.


class Mender:
    """Changes histories that match `legs`, at the sites where moves are known to be hidden."""

    def __init__(
        self,
        observer: Observer,
        start: pyspiel.State,
        legs: list[Segment],
        hidden: frozenset[_Site],
        rng: np.random.Generator,
    ) -> None:
        self._observer, self._start, self._legs, self._rng = observer, start, legs, rng
        self._hidden = sorted(site for site in hidden if site[0] < len(legs))
        self.moves_replayed = 0

    def changed(self, particle: Particle, deadline: Deadline) -> Particle | None:
        """Another history, with the same weight; None if the change was refuted or rejected."""
        self.moves_replayed += 1
        sites = [(leg, k) for leg, k in self._hidden if k < len(particle.moves[leg])]
        if not sites:
            return None
        plan: list[list[int | None]] = [list(moves) for moves in particle.moves]
        # A late change is refuted less often, so half of them are made near the end.
        near_end = int(self._rng.exponential(2)) if self._rng.random() < 0.5 else len(sites)
        first = self._rng.integers(len(sites)) if near_end >= len(sites) else -1 - near_end
        (leg, k), (other_leg, other_k) = sites[first], sites[self._rng.integers(len(sites))]
        freed, other = particle.moves[leg][k], particle.moves[other_leg][other_k]
        if other != freed and self._rng.random() < 0.2:
            plan[leg][k], plan[other_leg][other_k] = other, freed
        else:
            plan[leg][k] = None
        found = self._replay(plan, freed, deadline)
        if found is None:
            return None
        new, log_proposal = found
        log_gain = new.log_chance + new.log_other - particle.log_chance - particle.log_other
        if math.log(1 - self._rng.random()) > log_gain - log_proposal:
            return None
        return new._replace(weight=particle.weight)

    def _replay(
        self, plan: list[list[int | None]], freed: int, deadline: Deadline
    ) -> tuple[Particle, float] | None:
        """Follows the plan as far as it is legal. Also gives the log-odds of what it drew."""
        observer, state = self._observer, self._start.clone()
        logs, log_proposal, played = [0.0, 0.0], 0.0, []
        for leg, planned in zip(self._legs, plan, strict=True):
            if leg.action is not None:
                state.apply_action(leg.action)
            place = 0 if observer.begins(leg, state) else None
            made: list[int] = []
            while place is not None and not observer.ends(leg, place, state):
                deadline.check()
                self.moves_replayed += 1
                by_chance = state.current_player() == CHANCE
                actions, odds = observer.odds([state])[0]
                if not actions:
                    return None
                wanted = planned[len(made)] if len(made) < len(planned) else None
                if wanted is not None and wanted not in actions:
                    wanted = freed  # The change took its action, so the two trade places.
                if wanted in actions:
                    index = actions.index(wanted)
                else:
                    index = self._drawn(actions, odds.copy(), freed)
                    if len(made) >= len(planned) or freed not in actions:
                        log_proposal += math.log(odds[index]) * (len(made) >= len(planned))
                    elif odds[actions.index(freed)] > 0:
                        log_proposal += math.log(odds[index] / odds[actions.index(freed)])
                if odds[index] <= 0:
                    return None
                logs[not by_chance] += math.log(odds[index])
                made.append(actions[index])
                state.apply_action(actions[index])
                place = observer.place_after(leg, place, state)
            if place is None:
                return None
            played.append(tuple(made))
        return Particle(state, 1.0, tuple(played), logs[0], logs[1], included=0.0), log_proposal

    def _drawn(self, actions: list[int], odds: np.ndarray, freed: int) -> int:
        """The place of an action, by its odds; not the freed one if there is any other."""
        if freed in actions and np.count_nonzero(odds) > 1:
            odds[actions.index(freed)] = 0
        running = np.cumsum(odds).tolist()
        return bisect(running, self._rng.random() * running[-1])


class Revival:
    """Keeps changing the particles that came farthest, until one gets through the last leg."""

    def __init__(
        self,
        observer: Observer,
        start: pyspiel.State,
        legs: list[Segment],
        before: Particles,
        failed: LegFilter,
        rng: np.random.Generator,
    ) -> None:
        self._observer, self._start, self._legs, self._rng = observer, start, legs, rng
        self._members, self._hidden = list(before.members), frozenset(failed.hidden)
        self._place: int | None = None  # None while they fail at the player's own action.
        self._tried: set[int] = set()
        self._note(failed)

    def run(self, most_moves: float, deadline: Deadline) -> Particles:
        """Empty if so many moves find none. After `OutOfTime`, it can be run on."""
        observer, (*earlier, last), moves = self._observer, self._legs, 0
        while moves < most_moves:
            deadline.check()
            index = self._rng.integers(len(self._members))
            particle, legs = self._members[index], earlier
            if self._place is not None:
                legs = [*earlier, last.cut(self._place, particle.state.current_player())]
            mender = Mender(observer, self._start, legs, self._hidden, self._rng)
            changed = mender.changed(particle, deadline)
            moves += mender.moves_replayed
            # A filter that sampled may have missed a way through, so it gets another try too.
            if changed or self._rng.random() < 0.05:
                self._members[index] = changed = changed or particle._replace(included=0.0)
                alone = Particles([changed], self._hidden)
                through = LegFilter(observer, last, alone, _PARTICLES_REVIVED, self._rng)
                if self._place is not None:
                    # Most often what was missing is an action that no particle could take.
                    through.resume(
                        (changed, self._place), self._tried if self._rng.random() < 0.7 else ()
                    )
                    self._tried = self._tried | set(changed.state.legal_actions())
                if (found := through.run(deadline.share(0.2), deadline)).members:
                    return found
                moves += _MOVES_IN_A_FILTER
                self._note(through)
        return Particles([])

    def _note(self, failed: LegFilter) -> None:
        self._hidden |= failed.hidden
        if failed.farthest and (self._place is None or failed.farthest[0][1] > self._place):
            self._members = [particle for particle, _ in failed.farthest]
            self._place = failed.farthest[0][1]
            self._tried = {action for p in self._members for action in p.state.legal_actions()}
