"""The roots of a sampled subgame: the searcher's own infoset, and the opponent's doubt about it.

Roots from the searcher's infoset alone would tell the opponent all that the searcher knows. So each
comes with histories that the opponent cannot tell from it, in which the searcher is held to the
blueprint (Zhang and Sandholm, 2021, *Subgame solving without common knowledge*).
"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.particles import Particles
from open_spiel_dls.algorithms.sampled.resampling import thin
from open_spiel_dls.algorithms.sampled.sampler import Sampler
from open_spiel_dls.algorithms.sampled.tree import SampledRoot
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_OWN = "the searcher's infoset"
_LEAST_SHARE = 0.02  # Of an opponent's infoset; with less, they would not answer the search at all.
_LEAST_LIKELIHOOD = 0.05  # Against the likeliest; rarer arrivals would swamp a gadget.


class WeightedRoot(NamedTuple):
    """A root, with what the searcher believes of it."""

    root: SampledRoot
    weight: float  # Its probability, if both follow the blueprint; only ratios matter.
    likelihood: float  # The opponent's part in that.
    included: float  # The chance that the sample would hold it.


@dataclass(frozen=True)
class RootFinder:
    """`opponents` samples the opponent's beliefs; without it, their play is known and held."""

    player: int
    view: View
    opponents: Sampler | None

    def groups(
        self,
        own: Particles,
        count: int,
        doubts: int,
        rng: np.random.Generator,
        hurry: Deadline,
    ) -> list[list[WeightedRoot]]:
        """`count` roots of the searcher's, and `doubts` others, by the opponent's infoset."""
        weights = own.weights
        kept, chances = thin(weights, count, rng)
        likeliest = max(member.log_other for member in own.members)
        groups: dict[Hashable, list[WeightedRoot]] = {}
        for index, chance in zip(kept.tolist(), chances.tolist(), strict=True):
            member = own.members[index]
            likelihood = max(np.exp(member.log_other - likeliest), _LEAST_LIKELIHOOD)
            theirs = self._opponents_infoset(member.state)
            root = self._root(member.state, _OWN, theirs)
            weighted = (root, weights[index] / chance, likelihood, member.included * chance)
            groups.setdefault(theirs, []).append(WeightedRoot(*weighted))
        found = [list(groups.values())[place] for place in rng.permutation(len(groups))]
        with suppress(OutOfTime):
            for place, group in enumerate(found if self.opponents and doubts else ()):
                share = -(-doubts // (len(found) - place))
                others, covered = self._doubts(group, share, rng, hurry) if share else ([], 0.0)
                # The opponent's answer is only as sure as the sample of their doubt.
                group[:] = [root._replace(included=root.included * covered) for root in group]
                group += others
                doubts -= len(others)
        return found

    def _opponents_infoset(self, state: pyspiel.State) -> Hashable:
        """They recall their own moves, whether or not the game's string shows them."""
        opponent = 1 - self.player
        made = (move.action for move in state.full_history() if move.player == opponent)
        return self.view(state, opponent), *made

    def _doubts(
        self, group: list[WeightedRoot], count: int, rng: np.random.Generator, hurry: Deadline
    ) -> tuple[list[WeightedRoot], float]:
        """Also gives the share of the opponent's other histories that these cover."""
        assert self.opponents is not None
        first = group[0]
        legs = self.opponents.recorder.to(first.root.state, hurry)
        theirs = self.opponents.particles(legs, hurry.share(0.5), hurry)
        if not theirs.members:
            return [], 0.0
        ours = self.view(first.root.state, self.player)
        views = [self.view(member.state, self.player) for member in theirs.members]
        weights = theirs.weights * [view != ours for view in views]
        kept, chances = thin(weights, count, rng)
        if not len(kept):
            return [], float(theirs.complete)
        # Where the searcher's share of the infoset is not known, it counts as one draw from it.
        share = max(1 - weights.sum(), _LEAST_SHARE if theirs.complete else 1 / (1 + len(kept)))
        others = weights[kept] / chances
        others *= sum(root.weight for root in group) * (1 - share) / share / others.sum()
        label = first.root.infosets[1 - self.player]
        roots = [
            WeightedRoot(
                self._root(theirs.members[index].state, views[index], label),
                weight,
                first.likelihood,
                theirs.members[index].included * chance,
            )
            for index, weight, chance in zip(kept, others, chances, strict=True)
        ]
        return roots, float(np.average([root.included for root in roots], weights=others))

    def _root(self, state: pyspiel.State, ours: Hashable, theirs: Hashable) -> SampledRoot:
        held = (ours is not _OWN, self.opponents is None)
        if self.player:
            return SampledRoot(state, (theirs, ours), held[::-1])
        return SampledRoot(state, (ours, theirs), held)
