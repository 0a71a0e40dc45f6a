"""Histories that match a player's trail, carried forward one leg at a time: a particle filter.

See Solinas, Rebstock, Sturtevant and Buro (2023), *History Filtering in Imperfect Information
Games*. Where the matching histories are few, it finds them all, with their exact weights.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.observations import WIDE, Segment, Viewpoint
from open_spiel_dls.algorithms.sampled.resampling import thin
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.runtime.deadline import Deadline

_TREMBLE = 0.01  # The other player is taken to move at random this often, so nothing is ruled out.
_TRIED_IN_FULL = 400  # So many children of one step cost too little to be worth sampling.
_SCOUTS = 3
_SURPLUS = 1.25
_ASKED_AT_A_TIME = 32


class Particle(NamedTuple):
    """One history that the player cannot tell from the real one."""

    state: pyspiel.State
    weight: float
    moves: tuple[tuple[int, ...], ...] = ()  # By leg, those of chance and the other player.
    log_chance: float = 0.0  # The log-probability of chance's moves.
    log_other: float = 0.0  # That of the other player's.
    included: float = 1.0  # The chance that it got through every sampling so far.


@dataclass(frozen=True)
class Particles:
    """A belief at the end of some legs of a trail."""

    members: list[Particle]
    # The places (leg, move) at which more than one action was found to fit.
    hidden: frozenset[tuple[int, int]] = field(default_factory=frozenset)

    @property
    def complete(self) -> bool:
        """Whether it holds every matching history."""
        return bool(self.members) and all(member.included == 1 for member in self.members)

    @property
    def weights(self) -> Floats:
        """They sum to 1."""
        weights = np.array([member.weight for member in self.members])
        return weights / weights.sum()


Placed = tuple[Particle, int]  # With the place, among a leg's sights, of the one that it shows.
_Odds = tuple[list[int], Floats]  # Actions and their probabilities.


@dataclass(frozen=True)
class Observer:
    """A player, with what they see and how they expect the other to play."""

    player: int
    viewpoint: Viewpoint
    other: BehaviorStrategy

    def odds(self, states: Sequence[pyspiel.State]) -> list[_Odds]:
        """What chance or the other player may do at each state."""
        movers = [state for state in states if not state.is_chance_node()]
        legal = [state.legal_actions() for state in movers]
        weights, start = self.other.weights(movers, legal), 0
        found, actions = [], iter(legal)
        for state in states:
            if state.is_chance_node():
                outcomes, chances = zip(*state.chance_outcomes(), strict=True)
                found.append((list(outcomes), np.array(chances)))
                continue
            listed = next(actions)
            part, start = weights[start : start + len(listed)], start + len(listed)
            if listed:  # Else it is a dead end.
                part = part * ((1 - _TREMBLE) / part.sum()) + _TREMBLE / len(listed)
            found.append((listed, part))
        return found

    def place_after(self, leg: Segment, place: int, state: pyspiel.State) -> int | None:
        """Which of the leg's sights a state shows, one move after `place`; None if it has left."""
        mover = state.current_player()
        if mover == TERMINAL:
            return None
        sight = self.viewpoint.view(state, self.player)
        if sight != leg.observations[place]:
            place += 1
            if leg.observations[place : place + 1] != (sight,):
                return None
        return place if mover != self.player or self.ends(leg, place, state) else None

    def begins(self, leg: Segment, state: pyspiel.State) -> bool:
        """Whether a state shows what the player saw just after their own action."""
        return self.place_after(leg, 0, state) == 0

    def ends(self, leg: Segment, place: int, state: pyspiel.State) -> bool:
        """Whether a state that shows the sight at `place` is at the end of the leg."""
        if place + 1 < len(leg.observations) or state.current_player() != leg.mover:
            return False
        return leg.legal is None or state.legal_actions() == leg.legal


class LegFilter:
    """Carries particles through one leg. Short of time, it keeps fewer of them."""

    def __init__(
        self,
        observer: Observer,
        leg: Segment,
        before: Particles,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._observer, self._leg, self._count, self._rng = observer, leg, count, rng
        self._before, self.hidden = before.members, set(before.hidden)
        self._going: list[Placed] | None = None
        self._ended: list[Placed] = []
        self._refuted: Container[int] = ()
        self.farthest: list[Placed] = []  # Those that matched the most sights, if all died.

    def resume(self, placed: Placed, refuted: Container[int]) -> None:
        """Starts part of the way through the leg. The `refuted` moves are not tried next."""
        self._going, self._refuted = self._unfinished([placed]), refuted

    def run(self, hurry: Deadline, deadline: Deadline) -> Particles:
        """It aims to end by `hurry`. After `OutOfTime` at `deadline`, it can be run on."""
        if self._going is None:
            self._going = self._unfinished(self._begun(self._before, hurry, deadline))
        while self._going:
            if (most := max(p for _, p in self._going)) > max(
                (p for _, p in self.farthest), default=-1
            ):
                self.farthest = [placed for placed in self._going if placed[1] == most]
            share = hurry.share(1 / (len(self._leg.observations) - min(p for _, p in self._going)))
            children = self._step(self._going, share, deadline)
            # A step that was cut short may have hidden its other actions.
            if len({p.moves[-1][-1] for p, _ in children}) > 1 or (
                children and share.remaining < 0
            ):
                moves = children[0][0].moves
                self.hidden.add((len(moves) - 1, len(moves[-1]) - 1))
            self._going, self._refuted = self._unfinished(self._thinned(children)), ()
        members = [particle for particle, _ in self._thinned(self._ended)]
        total = sum(member.weight for member in members)
        members = [member._replace(weight=member.weight / total) for member in members]
        return Particles(members, frozenset(self.hidden))

    def _unfinished(self, placed: list[Placed]) -> list[Placed]:
        unfinished: list[Placed] = []
        for particle, place in placed:
            ends = self._observer.ends(self._leg, place, particle.state)
            (self._ended if ends else unfinished).append((particle, place))
        return unfinished

    def _begun(self, members: list[Particle], hurry: Deadline, deadline: Deadline) -> list[Placed]:
        leg = self._leg
        begun: list[Placed] = []
        share = hurry.share(1 / (1 + len(leg.observations)))
        for done, particle in enumerate(members):
            deadline.check()
            if begun and share.remaining < 0:
                return _scaled(begun, done / len(members))
            state = particle.state if leg.action is None else particle.state.child(leg.action)
            if self._observer.begins(leg, state):
                begun.append((particle._replace(state=state, moves=(*particle.moves, ())), 0))
        return begun

    def _step(self, going: list[Placed], hurry: Deadline, deadline: Deadline) -> list[Placed]:
        """The children that still match. A few scouts try every action, to guide the rest."""
        children: list[Placed] = []
        scouted: dict[int, list[tuple[list[int], int]]] = {}  # By place: what fitted, of how many.
        for done, (particle, place) in enumerate(going):
            if children and hurry.remaining < 0:
                return _scaled(children, done / len(going))
            if not done % (batch := _ASKED_AT_A_TIME if self._observer.other.batched else 1):
                asked = self._observer.odds([p.state for p, _ in going[done : done + batch]])
            actions, odds = asked[done % batch]
            reports = scouted.setdefault(place, [])
            tries = self._tries(place, (actions, odds), reports, len(going))
            found: list[Placed] = []
            for tried, (index, chance) in enumerate(tries):
                deadline.check()
                if found and hurry.remaining < 0:
                    found = _scaled(found, tried / len(tries))
                    break
                state = particle.state.child(actions[index])
                if (after := self._observer.place_after(self._leg, place, state)) is not None:
                    found.append(
                        (_child(particle, state, actions[index], odds[index], chance), after)
                    )
            if found and len(tries) == len(actions) and len(reports) < _SCOUTS:
                reports.append(([child.moves[-1][-1] for child, _ in found], len(actions)))
            children += found
        return children

    def _tries(
        self, place: int, odds: _Odds, reports: list[tuple[list[int], int]], parents: int
    ) -> list[tuple[int, float]]:
        """The places of the actions to try, each with the chance that it was picked."""
        actions, probabilities = odds
        fitted = {action for found, _ in reports for action in found}
        # Hidden moves, such as the other's cards, may come before the wide one that was seen.
        only, count = self._leg.seen.get(place + 1) if len(actions) > WIDE else None, len(actions)
        if len(reports) == _SCOUTS and parents * len(actions) > _TRIED_IN_FULL:
            if only is None and len(fitted) == 1:
                (only,) = fitted
            fitting = sum(len(found) / width for found, width in reports) / len(reports)
            count = math.ceil(_SURPLUS * self._count / (parents * fitting))
        if only is not None:
            return [(actions.index(only), 1.0)] if only in actions else []
        if count >= len(actions):
            order = self._rng.permutation(len(actions)).tolist()
            return [(i, 1.0) for i in order if probabilities[i] and actions[i] not in self._refuted]
        kept, chances = thin(probabilities, count, self._rng)
        return list(zip(kept.tolist(), chances.tolist(), strict=True))

    def _thinned(self, placed: list[Placed]) -> list[Placed]:
        if len(placed) <= self._count:
            return placed
        kept, chances = thin(np.array([p.weight for p, _ in placed]), self._count, self._rng)
        return [
            _scaled([placed[index]], chance)[0]
            for index, chance in zip(kept.tolist(), chances.tolist(), strict=True)
        ]


def _child(
    parent: Particle, state: pyspiel.State, action: int, probability: float, chance: float
) -> Particle:
    by_chance, log = parent.state.current_player() == CHANCE, math.log(probability)
    return Particle(
        state,
        parent.weight * probability / chance,
        (*parent.moves[:-1], (*parent.moves[-1], action)),
        parent.log_chance + log * by_chance,
        parent.log_other + log * (not by_chance),
        parent.included * chance,
    )


def _scaled(placed: list[Placed], chance: float) -> list[Placed]:
    """As survivors of a sampling that kept each with this chance."""
    return [
        (p._replace(weight=p.weight / chance, included=p.included * chance), place)
        for p, place in placed
    ]
