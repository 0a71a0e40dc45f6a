"""Strategies as the engine reads them: from users' policies, from tables, and back to policies."""

import math
from abc import ABC, abstractmethod
from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import policy as openspiel_policy

from open_spiel_dls.algorithms.tabular.game_tree import GameTree, Infosets
from open_spiel_dls.algorithms.tabular.treeplex import Floats, normalized
from open_spiel_dls.games.errors import InputError

_REMEMBERED_INFOSETS = 40_000  # Bounds the memory of a bot that plays a large game for days.
_SUM_TOLERANCE = 1e-3  # Networks work in single precision, and stored tables are often rounded.


class Mix:
    """The probabilities of the actions at one infoset; those left out have none."""

    __slots__ = ("actions", "cumulative", "probabilities")

    def __init__(self, actions: Sequence[int], weights: Sequence[float]) -> None:
        total = sum(weights)
        self.actions = actions
        self.probabilities = [weight / total for weight in weights]
        self.cumulative = list(accumulate(self.probabilities))

    def of(self, actions: Sequence[int]) -> list[float]:
        """The probabilities of the given actions."""
        if actions == self.actions:
            return self.probabilities
        known = dict(zip(self.actions, self.probabilities, strict=True))
        return [known.get(action, 0.0) for action in actions]

    def probability(self, action: int) -> float:
        """The probability of one action."""
        return self.probabilities[self.actions.index(action)] if action in self.actions else 0.0

    def pick(self, draw: float) -> int:
        """The action that a uniform draw from [0, 1) lands on."""
        return self.actions[bisect(self.cumulative, draw * self.cumulative[-1])]


class Strategy(ABC):
    """One player's strategy. It remembers its answers, since many histories share an infoset."""

    def __init__(self) -> None:
        self._answers: dict[str, Mix] = {}

    def at(self, state: pyspiel.State, key: str) -> Mix:
        """What to play at a state of this player's, whose information-state string is `key`."""
        mix = self._answers.get(key)
        if mix is None:
            if len(self._answers) >= _REMEMBERED_INFOSETS:
                self._answers.clear()
            mix = self._answers[key] = self._decide(state, key)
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


class Uniform(Strategy):
    """Every legal action equally often."""

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        legal = state.legal_actions()
        return Mix(legal, [1.0] * len(legal))


class Table(Strategy):
    """An array over some infosets, with another strategy for the rest of the game."""

    def __init__(self, infosets: Infosets, strategy: Floats, elsewhere: Strategy) -> None:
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


class UserStrategy(Uniform):
    """One seat of any OpenSpiel policy, checked. It is uniform where the policy has no entry."""

    def __init__(self, game: pyspiel.Game, policy: Any, name: str) -> None:
        super().__init__()
        if not hasattr(policy, "action_probabilities"):
            raise InputError(f"{name}: {policy!r} is not an OpenSpiel policy")
        if isinstance(policy, openspiel_policy.TabularPolicy | StrategyPolicy):
            theirs, ours = (g.get_type().short_name for g in (policy.game, game))
            if theirs != ours:
                raise InputError(f"{name}: it is a table for {theirs}, but the game is {ours}")
        self._policy, self._name = policy, name

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        given = self._ask(state)
        if not given:
            return super()._decide(state, key)
        legal = state.legal_actions()
        try:
            weights = [float(given.get(action, 0.0)) for action in legal]
        except (TypeError, ValueError):
            raise self._error(key, f"gives {given}, whose probabilities are not numbers") from None
        for action in given.keys() - legal:
            if given[action] != 0:
                raise self._error(key, f"plays the illegal action {action}; legal are {legal}")
        if not (min(weights) >= -1e-9 and math.isclose(sum(weights), 1, abs_tol=_SUM_TOLERANCE)):
            raise self._error(
                key, f"gives {given}; probabilities must be finite, not negative, and sum to 1"
            )
        return Mix(legal, [max(weight, 0.0) for weight in weights])

    def _ask(self, state: pyspiel.State) -> Mapping[int, float]:
        try:
            return dict(self._policy.action_probabilities(state))
        except KeyError:
            return {}
        except pyspiel.SpielError as error:
            if "No policy found" not in str(error):
                raise
            return {}

    def _error(self, key: str, fault: str) -> InputError:
        return InputError(f"{self._name}: at {key!r} it {fault}")


class StrategyPolicy(openspiel_policy.Policy):
    """Both players' strategies as an OpenSpiel policy."""

    def __init__(self, game: pyspiel.Game, strategies: Sequence[Strategy]) -> None:
        super().__init__(game, [0, 1])
        self._strategies = strategies

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Lists every legal action, those of probability zero too."""
        player = state.current_player()
        if player < 0 or player_id not in (None, player):
            return {}
        legal = state.legal_actions()
        mix = self._strategies[player].at(state, state.information_state_string(player))
        return dict(zip(legal, mix.of(legal), strict=True))
