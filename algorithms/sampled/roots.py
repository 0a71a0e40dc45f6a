"""The roots of a sampled subgame: the searcher's infoset, and then ever more distant knowledge.

Roots from the searcher's infoset alone would tell the opponent all that the searcher knows. So the
second-order knowledge set follows: histories that the opponent cannot tell from those (Zhang and
Sandholm, 2021). While there is room, so do the higher orders, until they make the public state. The
searcher is free in all of them, as in Obscuro (Zhang and Sandholm, 2025).
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Belief
from open_spiel_dls.algorithms.sampled.resampling import Priorities
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_LEAST_WEIGHT = 1e-100  # An infoset of no weight would have no belief within it.


class SampledRoot(NamedTuple):
    """A history at which the subgame begins."""

    state: pyspiel.State
    infosets: tuple[Hashable, ...]  # By seat: what the player sees, and the moves that they made.


class SampledRoots:
    """At most `most` roots, which begin with the searcher's own belief.

    `believe` gives either player's belief at a state. With none, the opponent's is left out.
    """

    def __init__(
        self,
        player: int,
        view: View,
        own: Belief,
        most: int,
        believe: Callable[[pyspiel.State, int, Deadline], Belief] | None,
        rng: np.random.Generator,
    ) -> None:
        self._player, self._view, self._own, self._most = player, view, own, most
        self._believe, self._rng = believe, rng
        self._priorities = Priorities(own.weights, rng)
        self._own_count = min(len(self._priorities.order), -(-most // 2) if believe else most)
        self.found: list[SampledRoot] = []
        self._weights: list[float] = []
        self._members: dict[tuple[int, Hashable], list[int]] = defaultdict(list)  # By infoset.
        self._waiting: deque[tuple[int, Hashable]] = deque()
        self._unseen: dict[tuple[int, Hashable], float] = {}  # Of the infosets that were sampled.
        self.has_more = True

    def add(self, count: int, deadline: Deadline) -> None:
        """Finds about so many more roots."""
        wanted = len(self.found) + count
        if len(self.found) < self._own_count:
            sample = self._priorities.sample(self._own_count)
            for rank in range(len(self.found), min(wanted, self._own_count)):
                root = self._root(self._own.states[sample.places[rank]])
                if self.found:  # All are in one infoset, whatever a user's sampler gave.
                    root = self._in(root, self._player, self.found[0].infosets[self._player])
                self._add(root, sample.weights[rank], self._player)
            self._unseen[self._player, self.found[0].infosets[self._player]] = 0.0
            return
        self.has_more = False
        with suppress(OutOfTime):
            while self._believe and self._waiting and len(self.found) < wanted:
                self._widen(*self._waiting.popleft(), deadline)
            self.has_more = bool(self._believe and self._waiting)

    def weights(self, count: int) -> tuple[Floats, Floats]:
        """For the first so many: their probabilities, and by seat the share left out."""
        sample = self._priorities.sample(min(count, self._own_count))
        weights = np.array(self._weights[:count])
        weights[: len(sample.weights)] = sample.weights
        unseen = np.ones((2, count))
        for (player, key), share in self._unseen.items():
            if (members := self._members[player, key])[-1] < count:
                unseen[player, members] = share
        unseen[self._player, : len(sample.weights)] = 1 - (1 - self._own.unseen) * sample.covered
        return weights, unseen

    def _widen(self, player: int, key: Hashable, deadline: Deadline) -> None:
        """Adds the rest of one infoset, or a sample of it."""
        assert self._believe is not None
        members = self._members[player, key]
        belief = self._believe(self.found[members[0]].state, player, deadline)
        roots = [self._in(self._root(state), player, key) for state in belief.states]
        # Where the other's infoset has been sampled, the roots so far stand for these.
        is_new = np.array([(1 - player, r.infosets[1 - player]) not in self._unseen for r in roots])
        if not is_new.any():
            self._unseen[player, key] = belief.unseen
            return
        room = -(-(self._most - len(self.found)) // (1 + len(self._waiting)))
        if not room:
            raise OutOfTime
        sample = Priorities(belief.weights * is_new, self._rng).sample(room)
        # In a sample, the roots so far count as one draw from the infoset at least.
        least = max((belief.unseen > 0) / (1 + len(roots)), 1e-9)
        # Both are sums: beside exact beliefs' rarest histories, one less the other would be zero.
        known, new = belief.weights[~is_new].sum(), belief.weights[is_new].sum()
        odds = min(new, 1 - least) / max(known, least)
        scale = sum(self._weights[m] for m in members) * odds / sample.weights.sum()
        for place, weight in zip(sample.places, sample.weights, strict=True):
            self._add(roots[place], scale * weight, player)
        self._unseen[player, key] = 1 - (1 - belief.unseen) * sample.covered

    def _add(self, root: SampledRoot, weight: float, sampled_for: int) -> None:
        other = (1 - sampled_for, root.infosets[1 - sampled_for])
        if other not in self._members:
            self._waiting.append(other)
        for infoset in enumerate(root.infosets):
            self._members[infoset].append(len(self.found))
        self.found.append(root)
        self._weights.append(max(weight, _LEAST_WEIGHT))

    def _root(self, state: pyspiel.State) -> SampledRoot:
        moves = [(move.player, move.action) for move in state.full_history()]
        made = ([action for mover, action in moves if mover == seat] for seat in (0, 1))
        return SampledRoot(state, tuple((self._view(state, p), *m) for p, m in enumerate(made)))

    @staticmethod
    def _in(root: SampledRoot, player: int, key: Hashable) -> SampledRoot:
        infosets = list(root.infosets)
        infosets[player] = key
        return SampledRoot(root.state, tuple(infosets))
