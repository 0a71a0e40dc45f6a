"""One move's search from sampled histories: from the searcher's own trail to a strategy."""

import math
import time
from bisect import bisect
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import numbered
from open_spiel_dls.algorithms.depth_limited.growing import GrowingSubgame
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.depth_limited.searcher import Searcher
from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.nested.off_tree import Abstraction
from open_spiel_dls.algorithms.nested.root import Beliefs, Root
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.algorithms.sampled.observations import Viewpoint
from open_spiel_dls.algorithms.sampled.particles import Observer, Particles
from open_spiel_dls.algorithms.sampled.planning import (
    NODE_WORK,
    Allotment,
    Planner,
    moves_left,
)
from open_spiel_dls.algorithms.sampled.roots import RootFinder, WeightedRoot
from open_spiel_dls.algorithms.sampled.sampler import Sampler, users_particles
from open_spiel_dls.algorithms.sampled.tree import Extent, SampledLeaves, SampledWalk
from open_spiel_dls.algorithms.sampled.valuing import Valued, value_once, value_repeatedly
from open_spiel_dls.algorithms.search.leaf_setups import LeafSetup
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.game_checks import view_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

_PARTICLES, _OPPONENTS_PARTICLES = 128, 16
_ITERATIONS = 1000
_UNTIMED_WORK = 0.1  # Of `max_nodes`.
# Each of the time that is then left.
_SAMPLING_SHARE, _MENDING_SHARE, _PROBING_SHARE, _DOUBTING_SHARE = 0.25, 0.7, 0.1, 0.2
_WALKING_SHARE, _VALUING_SHARE, _SOLVING_SHARE = 0.6, 0.85, 0.6
_GAIN_OF_BATCHES = 4  # A cautious one.
_PARTS, _BATCHED_PARTS = 16, 3  # In which leaves are valued; the deadline costs at most one.


class SampledSearch:
    """One seat's searches. With no `seconds`, each depends only on the trail and the seed."""

    def __init__(
        self,
        game: pyspiel.Game,
        viewpoint: Viewpoint,
        setup: LeafSetup,
        options: SearchOptions,
        seed: int,
    ) -> None:
        self._game, self._leaf_options, self._options = game, setup.options, options
        searcher = setup.searcher
        self._seed, self._player = seed, searcher.player
        is_known = searcher.model is not None and options.model_probability == 1
        self._searcher = searcher = _facing_model(searcher) if is_known else searcher
        named = game.get_type().provides_information_state_string
        self._view = view_of(game) if named else viewpoint.view
        self._observer = Observer(self._player, viewpoint, searcher.blueprint[searcher.opponent])
        self._count = max(_PARTICLES, options.roots or 0)
        self._sampler = Sampler(game, self._observer, self._count, seed)
        theirs = Observer(searcher.opponent, viewpoint, searcher.blueprint[self._player])
        opponents = Sampler(game, theirs, _OPPONENTS_PARTICLES, seed, mends=False)
        self._finder = RootFinder(self._player, self._view, None if is_known else opponents)
        self._repeats = options.leaf_values is None and not setup.options.needs_tree
        self._pace: float | None = None  # Seconds for a unit of work, as lately measured.

    def search(self, state: pyspiel.State, deadline: Deadline) -> tuple[Mix, int, int]:
        """The strategy, with the subgame's roots and depth; `OutOfTime` if it could build none."""
        own, rng = self.particles(state, deadline)
        allotment, leaf_work = self._allot(own, rng, deadline)
        groups = self._finder.groups(
            own, allotment.own_roots, allotment.doubts, rng, deadline.share(_DOUBTING_SHARE)
        )
        subgame, count = self._build(groups, allotment, leaf_work, rng, deadline)
        options, iterations = self._options, self._options.iterations or _ITERATIONS
        self._leaf_options.portfolio.extend(subgame, iterations, deadline.share(0.5))
        _, cfr = subgame.solver(options.variant, options.anchor)
        cfr.run(iterations, deadline.share(_SOLVING_SHARE))
        actions = subgame.leaves.tree.infosets[self._player].actions[0]
        mix = Mix(actions, cfr.average()[0][1 : 1 + len(actions)].tolist())
        return mix, count, subgame.leaves.tree.depth

    def particles(
        self, state: pyspiel.State, deadline: Deadline
    ) -> tuple[Particles, np.random.Generator]:
        """The searcher's belief, and a generator for this infoset."""
        hurry, latest = deadline.share(_SAMPLING_SHARE), deadline.share(_MENDING_SHARE)
        legs = self._sampler.recorder.to(state, latest)
        rng = np.random.default_rng([self._seed, legs[-1].digest, 2**32])
        if self._options.sampler:
            arguments = (self._observer, self._options.roots or self._count, rng, hurry)
            return users_particles(self._options.sampler, state, *arguments), rng
        belief = self._sampler.particles(legs, hurry, latest)
        if not belief.members:
            raise OutOfTime("no history was found that matches all that the player saw")
        # A trail of observations may hold less than the game's own string for the infoset.
        sight = self._view(state, self._player)
        alike = [m for m in belief.members if self._view(m.state, self._player) == sight]
        return replace(belief, members=alike or belief.members), rng

    def _allot(
        self, own: Particles, rng: np.random.Generator, deadline: Deadline
    ) -> tuple[Allotment, float]:
        options, searcher = self._options, self._searcher
        root = self._finder.groups(own, 1, 0, rng, deadline)[0][0].root
        started = time.monotonic()
        length, moves = moves_left(root.state, rng, deadline.share(_PROBING_SHARE))
        if self._pace is None:
            self._pace = max(time.monotonic() - started, 1e-6) / moves
            self._pace += _seconds_to_answer(searcher.blueprint[self._player], root.state)
        work = _UNTIMED_WORK * options.max_nodes
        if options.seconds is not None:
            work = max(deadline.remaining * _VALUING_SHARE / self._pace, 1)
        repeats = self._repeats
        own_width, width = self._matchups.shape
        rollouts = 1 if repeats else width * getattr(searcher.leaf_values, "count", 1)
        leaf_work = rollouts * length * own_width
        hurry = deadline.share(_WALKING_SHARE)

        def trial(extent: Extent, most_nodes: float) -> SampledWalk:
            walk = SampledWalk(searcher.blueprint, self._view, extent, most_nodes, rng)
            walk.add(root, hurry)
            return walk

        doubtful = self._finder.opponents is not None
        planner = Planner(
            self._player, options, trial, work, leaf_work, repeats, len(own.members), doubtful
        )
        listed = options.action_abstraction
        actions = Abstraction(listed)(root.state) if listed else root.state.legal_actions()
        return planner.allot(len(actions)), leaf_work

    @property
    def _matchups(self) -> Matchups:
        searcher = self._searcher
        own = [searcher.blueprint[self._player], *(searcher.own_continuations or ())]
        return Matchups(self._player, own, searcher.opponent_continuations)

    def _build(
        self,
        groups: list[list[WeightedRoot]],
        allotment: Allotment,
        leaf_work: float,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> tuple[Subgame, int]:
        """The subgame over as many groups of roots as there is time for, and how many roots."""
        searcher, started, valuing = (
            self._searcher,
            time.monotonic(),
            deadline.share(_VALUING_SHARE),
        )
        walk = SampledWalk(searcher.blueprint, self._view, allotment.extent, np.inf, rng)
        hurry, stops = deadline.share(_WALKING_SHARE), []
        with suppress(OutOfTime):
            for group in groups:
                for weighted in group:
                    walk.add(weighted.root, hurry)
                stops.append(len(walk.leaf_states))
        work = float(walk.nodes * NODE_WORK)
        try:
            if not stops:
                raise OutOfTime
            leaves = walk.finished(self._game, self._leaf_options.needs_tree, valuing)
            valued = self._value(leaves, stops, allotment, rng, valuing)
            work += valued.tables * leaf_work
        finally:
            assert self._pace is not None
            pace = min((time.monotonic() - started) / max(work, 1), 8 * self._pace)
            self._pace = (self._pace + pace) / 2
        done = bisect(stops, int(np.count_nonzero(valued.samples)))
        count = sum(map(len, groups[:done]))
        root = self._root(list(chain(*groups)), count, leaves, valued)
        blueprint = searcher.blueprint[self._player]
        # Rollouts too few to tell the continuations apart say more about the leaf together.
        pooled = searcher.blueprint[searcher.opponent].uniform or valued.in_turn
        subgame = GrowingSubgame(
            searcher, leaves, root, blueprint, rng, deadline, first=valued.estimate, pooled=pooled
        )
        return subgame, count

    def _value(
        self,
        leaves: SampledLeaves,
        stops: list[int],
        allotment: Allotment,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> Valued:
        matchups = self._matchups
        batched = any(strategy.batched for strategy in (*matchups.own, *matchups.opponent))
        parts = 1 if deadline == NEVER else _BATCHED_PARTS if batched else _PARTS
        ends = sorted({*stops[:: -math.ceil(len(stops) / parts)]} - {0})
        if self._repeats and len(leaves):
            return value_repeatedly(leaves, ends, allotment.rounds, matchups, rng, deadline)
        return value_once(leaves, ends, self._searcher.leaf_values, matchups, rng, deadline)

    def _root(
        self, roots: list[WeightedRoot], count: int, leaves: SampledLeaves, valued: Valued
    ) -> Root:
        """Roots after the first `count` were not valued, and get no weight."""
        sampled, weights, likelihoods, included = zip(*roots, strict=True)
        is_valued, size = np.arange(len(roots)) < count, len(roots)
        reach = np.divide(weights, likelihoods) * np.where(is_valued, 1, 1e-100)
        unseen = 1 - np.array(included) * count / size
        # With one rollout a leaf, only the spread between the roots shows their noise.
        unseen[leaves.roots[valued.samples == 1]] = 1
        opponent = np.array(likelihoods)
        beliefs = Beliefs(reach, opponent, opponent, np.zeros(size), np.full(size, np.nan))
        infosets = numbered(root.infosets[1 - self._player] for root in sampled)
        has_choice = self._finder.opponents is not None and infosets.max() > 0
        safety = safety_kind(self._options.safety) if has_choice else Safety.UNSAFE
        return Root([root.state for root in sampled], infosets, beliefs, safety, unseen)


def _seconds_to_answer(blueprint: BehaviorStrategy, state: pyspiel.State) -> float:
    """A first guess at what the blueprint adds to a move of a rollout."""
    started = time.monotonic()
    blueprint.weights([state], [state.legal_actions()])
    return (time.monotonic() - started) / (_GAIN_OF_BATCHES if blueprint.batched else 1)


def _facing_model(searcher: Searcher) -> Searcher:
    """An opponent who surely follows the model has no choices left, at a leaf or above it."""
    assert searcher.model is not None
    blueprint = list(searcher.blueprint)
    blueprint[searcher.opponent] = model = searcher.model.strategy
    return replace(
        searcher, blueprint=blueprint, opponent_continuations=[model], model=None, handicap=0.0
    )
