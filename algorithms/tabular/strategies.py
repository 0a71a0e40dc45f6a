"""Strategies as the engine reads them: asked one infoset at a time, or laid over a tree."""

from abc import ABC, abstractmethod
from array import array
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.game_tree import GameTree, Infosets
from open_spiel_dls.algorithms.tabular.treeplex import Floats, normalized

_REMEMBERED_ACTIONS = 300_000  # Bounds the memory of a bot that plays a large game for days.


class Mix:
    """The probabilities of the actions at one infoset; those left out have none."""

    __slots__ = ("actions", "cumulative", "probabilities")

    def __init__(self, actions: Sequence[int], weights: Sequence[float]) -> None:
        total = sum(weights)
        # Tuples and arrays, because thousands of lists make the garbage collector pause a search.
        self.actions = tuple(actions)
        self.probabilities = array("d", [weight / total for weight in weights])
        self.cumulative = array("d", list(accumulate(self.probabilities)))

    def of(self, actions: Sequence[int]) -> Sequence[float]:
        """The probabilities of the given actions."""
        if tuple(actions) == self.actions:
            return self.probabilities
        known = dict(zip(self.actions, self.probabilities, strict=True))
        return [known.get(action, 0.0) for action in actions]

    def within(self, actions: Sequence[int]) -> "Mix":
        """Renormalised over the given actions; uniform if it plays none of them."""
        weights = self.of(actions)
        return Mix(actions, weights if any(weights) else [1.0] * len(actions))

    def probability(self, action: int) -> float:
        """The probability of one action."""
        return self.probabilities[self.actions.index(action)] if action in self.actions else 0.0

    def pick(self, draw: float) -> int:
        """The action that a uniform draw from [0, 1) lands on."""
        return self.actions[bisect(self.cumulative, draw * self.cumulative[-1])]


class BehaviorStrategy(ABC):
    """One player's strategy. It remembers its answers, since many histories share an infoset."""

    def __init__(self) -> None:
        self._answers: dict[str, Mix] = {}
        self._actions_held = 0

    def at(self, state: pyspiel.State, key: str) -> Mix:
        """What to play at a state of this player's, whose information-state string is `key`."""
        mix = self._answers.get(key)
        if mix is None:
            if self._actions_held > _REMEMBERED_ACTIONS:
                self._answers, self._actions_held = {}, 0
            mix = self._answers[key] = self._decide(state, key)
            self._actions_held += len(mix.actions) + 10  # An entry itself weighs about ten.
        return mix

    def over(self, tree: GameTree, player: int) -> Floats:
        """As an array over the tree's sequences, renormalised where the tree lacks actions."""
        infosets = tree.infosets[player]
        weights = [1.0]
        for key, state, actions in zip(
            infosets.index, tree.examples[player], infosets.actions, strict=True
        ):
            weights += self.at(state, key).of(actions)
        return normalized(infosets.treeplex, np.array(weights))

    @abstractmethod
    def _decide(self, state: pyspiel.State, key: str) -> Mix: ...


class Uniform(BehaviorStrategy):
    """Every legal action equally often."""

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        legal = state.legal_actions()
        return Mix(legal, [1.0] * len(legal))


class TabularStrategy(BehaviorStrategy):
    """An array over some infosets, with another strategy for the rest of the game."""

    def __init__(self, infosets: Infosets, strategy: Floats, elsewhere: BehaviorStrategy) -> None:
        super().__init__()
        self.infosets, self.strategy, self.elsewhere = infosets, strategy, elsewhere

    def at(self, state: pyspiel.State, key: str) -> Mix:
        if key in self.infosets.index:
            return super().at(state, key)
        return self.elsewhere.at(state, key)

    def over(self, tree: GameTree, player: int) -> Floats:
        if tree.infosets[player] is self.infosets:
            return self.strategy
        return super().over(tree, player)

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        infoset, first = self.infosets.index[key], self.infosets.treeplex.first
        weights = self.strategy[first[infoset] : first[infoset + 1]]
        return Mix(self.infosets.actions[infoset], weights.tolist())
