"""The anytime loop: add roots, deepen, or value the leaves again, until the budget is spent."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.leaf_values import (
    Estimate,
    LeafValues,
    Matchups,
    Rollouts,
)
from open_spiel_dls.algorithms.sampled.roots import SampledRoots
from open_spiel_dls.algorithms.sampled.tree import Node, SampledTree, SomeLeaves
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape, estimate_nodes
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime


@dataclass(frozen=True)
class Stage:
    """A tree whose leaves all have values. A step that runs out of time leaves the last one."""

    roots: int
    terminals: int
    depth: float
    leaves: list[Node]
    values: Floats  # [leaf, own continuation, opponent's]
    spreads: Floats  # The same: the variance of one rollout, or of the value's error.
    rollouts: int = 1  # Behind each value, if they are ours to choose.


class Growth:
    """Grows one subgame. With no `leaf_values`, rollouts go on for as long as the budget lasts.

    Costs are measured as it goes, on the deadline's own clock.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        roots: SampledRoots,
        tree: SampledTree,
        matchups: Matchups,
        leaf_values: LeafValues | None,
        most_nodes: int,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        self._game, self._roots, self._tree, self._matchups = game, roots, tree, matchups
        self._leaf_values, self._most_nodes = leaf_values, most_nodes
        self._rng, self._deadline = rng, deadline
        self._walking = self._valuing = self._valued = 1e-9  # Spent, spent, and leaves valued.

    def run(self) -> Stage:
        """The last stage that it finished; `OutOfTime` if it could value no leaf."""
        stage, has_limit = self._first(), self._tree.shape.is_leaf is not None
        with suppress(OutOfTime):
            while grown := (
                (has_limit and self._deeper(stage)) or self._wider(stage) or self._deeper(stage)
            ):
                stage = grown
            while grown := self._surer(stage):
                stage = grown
        return stage

    def estimate(self, stage: Stage) -> Estimate:
        """The stage's values, with their errors."""
        if self._leaf_values is None:
            return Estimate.of_rollouts(stage.values, stage.spreads, stage.rollouts)
        return Estimate(stage.values, stage.spreads)

    def _first(self) -> Stage:
        """One root. If time ends within it, the leaves that are left take the others' mean."""
        self._roots.add(1, self._deadline)
        leaves = self._walked(None, 1)
        parts: list[tuple[Floats, Floats]] = []
        done, order = 0, self._rng.permutation(len(leaves))
        with suppress(OutOfTime):
            while done < len(leaves) or not parts:
                # Once a leaf has shown its cost, the rest can most often go together.
                count = max(1, int(self._deadline.remaining / self._leaf_cost / 2) * bool(done))
                parts.append(self._value([leaves[i] for i in order[done : done + count]]))
                done += len(parts[-1][0])
        if not parts:
            raise OutOfTime
        values, spreads = (np.concatenate(each) for each in zip(*parts, strict=True))
        if done < len(leaves):
            padding = [(0, len(leaves) - done), (0, 0), (0, 0)]
            values, spreads = np.pad(values, padding, "mean"), np.pad(spreads, padding, "mean")
        leaves = [leaves[i] for i in order]
        return Stage(1, len(self._tree.terminals), 1, leaves, values, spreads)

    def _wider(self, stage: Stage) -> Stage | None:
        """Up to twice the roots."""
        share = min(self._room(self._tree.nodes, len(stage.leaves)), 2) / 2
        if not (self._roots.has_more and (count := int(share * stage.roots))):
            return None
        self._roots.add(count, self._deadline.share(TUNING.belief_share))
        if len(self._roots.found) == stage.roots:
            return stage
        leaves = self._walked(None, stage.depth)
        values, spreads = self._value(leaves)
        if not stage.leaves:  # A function shows the width of its table only at a leaf.
            stage = replace(stage, values=values[:0], spreads=spreads[:0])
        return Stage(
            len(self._tree.roots),
            len(self._tree.terminals),
            stage.depth,
            stage.leaves + leaves,
            np.concatenate([stage.values, values]) if leaves else stage.values,
            np.concatenate([stage.spreads, spreads]) if leaves else stage.spreads,
        )

    def _deeper(self, stage: Stage) -> Stage | None:
        """To the end of the game if that fits, and else one move on if its leaves can be valued."""
        shape = self._tree.shape
        states = [leaf.state for leaf in stage.leaves if not self._tree.stops(leaf)]
        if not states:
            return None
        most = self._room(1, 0)
        if shape.is_leaf is None and estimate_nodes(states, shape, most) < most:
            depth = math.inf
        else:
            one_move = TreeShape(lambda state, moves: True, shape.actions)
            nodes = estimate_nodes(states, one_move, most) - len(states)
            is_optional = self._leaf_values is None and shape.is_leaf is None
            if self._room(nodes, nodes * (TUNING.passes if is_optional else 1)) < 1:
                return None
            depth = stage.depth + 1
        leaves = self._walked(stage.leaves, depth)
        return Stage(stage.roots, len(self._tree.terminals), depth, leaves, *self._value(leaves))

    def _surer(self, stage: Stage) -> Stage | None:
        """Up to twice the rollouts."""
        is_sure = stage.rollouts * TUNING.bias**2 >= 9  # The noise is then a third of the bias.
        if self._leaf_values is not None or not stage.leaves or is_sure:
            return None
        count = math.ceil(min(self._room(0, len(stage.leaves)) / 2, stage.rollouts) - 0.5)
        if count < 1:
            return None
        values, spreads = self._value(stage.leaves, count)
        rollouts = stage.rollouts + count
        share, moved = count / rollouts, values - stage.values
        spreads = (1 - share) * (stage.spreads + share * moved**2) + share * spreads
        return replace(
            stage, values=stage.values + share * moved, spreads=spreads, rollouts=rollouts
        )

    @property
    def _leaf_cost(self) -> float:
        return self._valuing / self._valued

    def _room(self, nodes: float, leaves: float) -> float:
        """How many times the budget could pay for walking and valuing so many."""
        cost = nodes * self._walking / max(self._tree.nodes, 1) + leaves * self._leaf_cost
        spare = (self._most_nodes - self._tree.nodes) / nodes if nodes else math.inf
        return max(0, min(self._deadline.remaining / max(cost, 1e-9), spare))

    def _walked(self, leaves: list[Node] | None, depth: float) -> list[Node]:
        """Walks on from some leaves, or else from the new roots."""
        tree, started = self._tree, self._deadline.now
        if leaves is None:
            leaves = tree.add(self._roots.found[len(tree.roots) :], depth, self._deadline)
        else:
            leaves = tree.grow(leaves, depth, self._deadline)
        self._walking += self._deadline.now - started
        return leaves

    def _value(self, leaves: list[Node], count: int = 1) -> tuple[Floats, Floats]:
        """Values and spreads. Those that need the tree below are left for when it is finished."""
        if not leaves or (self._leaf_values and self._leaf_values.needs_tree):
            return (zeros := np.zeros((len(leaves), *self._matchups.shape))), zeros
        arguments = (SomeLeaves(self._game, leaves), self._matchups, self._rng, self._deadline)
        started = self._deadline.now
        self._deadline.check(len(leaves))
        found: tuple[Floats, Floats]
        if self._leaf_values is None:
            found = Rollouts(count).moments(*arguments)
        else:
            found = self._leaf_values.estimate(*arguments)
        self._valuing += self._deadline.now - started
        self._valued += count * len(leaves)
        return found
