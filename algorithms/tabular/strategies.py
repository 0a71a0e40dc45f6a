"""Strategies as the engine reads them: asked one infoset at a time, many, or laid over a tree."""

from abc import ABC, abstractmethod
from array import array
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.game_tree import GameTree, Infosets
from open_spiel_dls.algorithms.tabular.treeplex import Floats, normalized

_REMEMBERED_ACTIONS = 300_000  # Bounds the memory of a bot that plays a large game for days.
_STATES_AT_A_TIME = 4096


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

    keyed = True  # False in a game without information-state strings, where nothing is remembered.
    batched = False  # Whether it answers many states far sooner together than one by one.
    uniform = False  # Whether it needs nothing of a state but the legal actions.

    def __init__(self) -> None:
        self._answers: dict[str, tuple[tuple[int, ...], Mix]] = {}  # With the legal actions.
        self._actions_held = 0

    def forget(self) -> None:
        """Drops the answers that it remembers."""
        self._answers, self._actions_held = {}, 0

    def at(self, state: pyspiel.State, key: str, legal: list[int] | None = None) -> Mix:
        """What to play at a state of this player's, whose information-state string is `key`."""
        # Some strings are the same before and after half a move, such as lifting a piece.
        actions = tuple(legal or state.legal_actions())
        known = self._answers.get(key)
        if known is not None and known[0] == actions:
            return known[1]
        if self._actions_held > _REMEMBERED_ACTIONS:
            self.forget()
        mix = self._decide(state, key)
        self._answers[key] = (mix.actions if mix.actions == actions else actions), mix
        self._actions_held += len(actions) + 10  # An entry itself weighs about ten.
        return mix

    def mix(self, state: pyspiel.State, legal: list[int] | None = None) -> Mix:
        """What to play at a state of this player's, in any game; sooner if given `legal`."""
        if self.keyed:
            return self.at(state, state.information_state_string(), legal)
        return self._decide(state, "")

    def draw(self, state: pyspiel.State, legal: list[int], luck: float) -> int:
        """The action that a uniform draw from [0, 1) lands on, for a rollout."""
        return self.mix(state, legal).pick(luck)

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        """Numbers in proportion to the probabilities of each state's actions, end to end."""
        pairs = zip(states, actions, strict=True)
        return np.fromiter(chain.from_iterable(self.mix(s).of(a) for s, a in pairs), float)

    def over(self, tree: GameTree, player: int) -> Floats:
        """As an array over the tree's sequences, renormalised where the tree lacks actions."""
        infosets, states = tree.infosets[player], tree.examples[player]
        parts = [
            self.weights(states[part], infosets.actions[part])
            for start in range(0, len(states), _STATES_AT_A_TIME)
            for part in [slice(start, start + _STATES_AT_A_TIME)]
        ]
        return normalized(infosets.treeplex, np.concatenate([[1.0], *parts]))

    @abstractmethod
    def _decide(self, state: pyspiel.State, key: str) -> Mix: ...


class Uniform(BehaviorStrategy):
    """Every legal action equally often."""

    keyed, uniform = False, True

    def draw(self, state: pyspiel.State, legal: list[int], luck: float) -> int:
        return legal[int(luck * len(legal))]

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        return np.ones(sum(map(len, actions)))

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        legal = state.legal_actions()
        return Mix(legal, [1.0] * len(legal))


class TabularStrategy(BehaviorStrategy):
    """An array over some infosets, with another strategy for the rest of the game."""

    def __init__(self, infosets: Infosets, strategy: Floats, elsewhere: BehaviorStrategy) -> None:
        super().__init__()
        self.infosets, self.strategy, self.elsewhere = infosets, strategy, elsewhere
        self.batched = elsewhere.batched

    def at(self, state: pyspiel.State, key: str, legal: list[int] | None = None) -> Mix:
        if key in self.infosets.index:
            return super().at(state, key, legal)
        return self.elsewhere.at(state, key, legal)

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        known = self.infosets.index
        if self.batched and not any(s.information_state_string() in known for s in states):
            return self.elsewhere.weights(states, actions)
        return super().weights(states, actions)

    def over(self, tree: GameTree, player: int) -> Floats:
        if tree.infosets[player] is self.infosets:
            return self.strategy
        return super().over(tree, player)

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        infoset, first = self.infosets.index[key], self.infosets.treeplex.first
        weights = self.strategy[first[infoset] : first[infoset + 1]]
        return Mix(self.infosets.actions[infoset], weights.tolist())
