"""How likely each opposing hand is believed to be to take an action. Bayes' rule does the rest."""

import abc
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solutions import ByHand, RoundSolution, rounded
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.games.poker.betting import CALL

_LITTLE = 0.3  # In pots. Losing this much by an action makes it e times less likely.
_RAREST = 1e-3  # An action's frequency counts as no less than this.


@dataclass(frozen=True, eq=False)
class OpposingAction:
    """An action of the opponent's that the last solution offers.

    Attributes:
        weights: [hand] their range as we believed it before the action.
        own_opening: Gives [action, hand] at a node of the first round, as we play in their seat.
    """

    state: PublicState
    action: int
    weights: ByHand
    subgame: RoundSubgame
    solution: RoundSolution
    own_opening: Callable[[int], ByHand]

    @functools.cached_property
    def node(self) -> int:
        node = self.solution.node(self.state.betting)
        assert node is not None
        return node

    @property
    def place(self) -> int:
        """Among the node's actions."""
        return self.solution.tree.actions(self.node).index(self.action)

    @functools.cached_property
    def losses(self) -> ByHand:
        """[hand]: the chips that it gives up by the action, or zero if that is not known."""
        child, player = (
            self.solution.tree.children(self.node)[self.place],
            self.state.betting.player,
        )
        before, after = self.solution.values(self.node), self.solution.values(child)
        if before is None or after is None:
            return np.zeros(len(self.weights))
        return np.maximum(before[player] - after[player], 0, dtype=np.float64)


class RangeBelief(abc.ABC):
    """A model of the opponent's play on one round."""

    @abc.abstractmethod
    def likelihood(self, seen: OpposingAction) -> ByHand:
        """[hand]: its chance of taking the action, on any scale."""


@dataclass(frozen=True)
class AsSolved(RangeBelief):
    """The paper's: they play their side of our last solution."""

    def likelihood(self, seen: OpposingAction) -> ByHand:
        return seen.solution.strategy(seen.node)[seen.place]


@dataclass(frozen=True)
class MixedWith(RangeBelief):
    """They play as `agent` does for a `share` of the time, and otherwise as solved.

    Where only they choose at the leaves, their side of the solution preys on our one
    continuation, and is a poor guide to what a good player holds.
    """

    agent: Agent
    share: float

    def likelihood(self, seen: OpposingAction) -> ByHand:
        found, readings = self.agent.strategy(seen.state), {seen.action: 1.0}
        if seen.action > CALL and seen.action not in found.actions and max(found.actions) > CALL:
            readings = translation_probabilities(seen.state.betting, seen.action, found.actions)
        usual = np.sum([chance * found.probability(each) for each, chance in readings.items()], 0)
        solved = AsSolved().likelihood(seen)
        return solved + self.share * (usual - solved)


@dataclass(frozen=True)
class Mirrored(RangeBelief):
    """Before the flop, and until a raise is off-tree, they play as we would in their seat.

    Our own play is the best model of a good player that we have, and there it is in the cache.
    """

    otherwise: RangeBelief

    def likelihood(self, seen: OpposingAction) -> ByHand:
        if seen.subgame.root.betting.line or seen.subgame.off_tree:
            return self.otherwise.likelihood(seen)
        return seen.own_opening(seen.node)[seen.place]


@dataclass(frozen=True)
class Careless(RangeBelief):
    """They also take an action with hands that lose little by it: a quantal response.

    Unsafe solving is exploited by just the hands that it has ruled out. `share` scales the
    action's overall frequency. Less of it plays better against ourselves, and is more exploitable.
    """

    careful: RangeBelief
    share: float

    def likelihood(self, seen: OpposingAction) -> ByHand:
        expected, pots = (
            self.careful.likelihood(seen),
            rounded(seen.losses) / seen.state.betting.pot,
        )
        frequency = max(np.average(expected, weights=seen.weights), _RAREST)
        return expected + self.share * (frequency * np.exp(-pots / _LITTLE))
