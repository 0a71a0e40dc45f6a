"""The blueprint as a player, with randomized pseudo-harmonic translation of off-tree bets.

Drawing a reading of each bet, and remembering it, is the same strategy as mixing over the
readings, each weighted by its probability and by how well it explains the hand's own actions
since. The mixture needs no memory, so it is a policy, and can be shown for every hand.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.blueprint import lines
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, shipped_blueprint
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.storage import FilePath

_UNEXPLAINED = 1e-9  # The weight left to a reading under which the hand would not have acted so.
_MOST_READINGS = 32

_Readings = dict[int, Any]  # From a node to its weight: [hand], or one number for them all.


class BlueprintAgent(Agent):
    """Plays a blueprint. The game needs its cards, but may have other chips and bet sizes."""

    is_quick = True

    def __init__(self, blueprint: Blueprint, game: HoldemGame) -> None:
        super().__init__(game)
        settings = blueprint.settings
        if (game.deck, game.num_rounds) != (blueprint.deck, settings.num_rounds):
            name = "hunl" if settings.num_rounds == 4 else "nlfh"
            raise InputError(
                f"this blueprint is for {name}(ranks={settings.ranks},suits={settings.suits}), "
                f"not {game}; make one with `dls train --game`, and name its folder after the "
                "player, as in blueprint:FOLDER or modicum:FOLDER"
            )
        self.blueprint, self.fingerprint = blueprint, blueprint.checksum

    def strategy(self, state: PublicState) -> RangeStrategy:
        tree, betting = self.blueprint.tree, state.betting
        if betting.is_over:
            raise InputError(f'nobody is to act after "{betting.line}"')
        readings = self._readings(state)
        mixture: dict[int, Any] = defaultdict(lambda: np.zeros(self.game.deck.num_hands))
        for node, weight in readings.items():
            if not lines.in_step(tree, node, betting):
                mixture[CALL] += weight
                continue
            for action, row in zip(*self._choices(node, state), strict=True):
                mixture[action] += weight * row
        actions = tuple(sorted(mixture))
        weights = np.array([mixture[action] for action in actions])
        likeliest = tree.states[max(readings, key=lambda node: np.sum(readings[node]))].line
        reasoning = "looked up in the blueprint"
        if likeliest != betting.line:
            reasoning += f", most likely as {likeliest}"
        return RangeStrategy(actions, weights / weights.sum(axis=0), reasoning=reasoning)

    def _readings(self, state: PublicState) -> _Readings:
        tree = self.blueprint.tree
        on_tree = tree.find(state.betting.line)
        if on_tree is not None and self.game.start == self.blueprint.start:
            return {on_tree: 1.0}
        readings: _Readings = {0: np.ones(self.game.deck.num_hands)}
        for earlier, action in state.history(self.game.start):
            is_own = earlier.betting.player == state.betting.player
            after: _Readings = defaultdict(float)
            for node, weight in readings.items():
                if is_own:
                    steps = self._own_step(node, earlier, action)
                else:
                    steps = lines.read_action(tree, node, earlier.betting, action)
                for child, factor in steps.items():
                    after[child] = after[child] + weight * factor
            readings = _likeliest(after)
        return readings

    def _own_step(self, node: int, state: PublicState, action: int) -> _Readings:
        tree = self.blueprint.tree
        if not lines.in_step(tree, node, state.betting):
            return {node: 1.0 if action == CALL else _UNEXPLAINED}
        actions, strategy = self._choices(node, state)
        explained = {
            lines.follow(tree, node, choice): strategy[choice] + _UNEXPLAINED
            for choice, real in enumerate(actions)
            if real == action
        }
        if explained:
            return explained
        readings = lines.read_action(tree, node, state.betting, action)
        return {child: _UNEXPLAINED * chance for child, chance in readings.items()}

    def _choices(self, node: int, state: PublicState) -> tuple[list[int], NDArray[np.float64]]:
        """The node's actions as they are played here, and its [action, hand] strategy."""
        actions = lines.real_actions(self.blueprint.tree, node, state.betting)
        if self.game.abstraction is not None:
            offered = self.game.abstraction.actions(state.betting)
            actions = [_nearest_offered(action, offered) for action in actions]
        return actions, self.blueprint.strategy(node, state.board)


def load_agent(game: HoldemGame, *, folder: FilePath | None = None) -> BlueprintAgent:
    """The player `blueprint`: the shipped one, or that of a training folder or file."""
    return BlueprintAgent(shipped_blueprint() if folder is None else Blueprint.load(folder), game)


def _likeliest(readings: _Readings) -> _Readings:
    """Rescaled for each hand, so that a long line cannot underflow."""
    if len(readings) > _MOST_READINGS:
        total = sum(readings.values())
        kept = sorted(readings, key=lambda node: -(readings[node] / total).max())[:_MOST_READINGS]
        readings = {node: readings[node] + np.finfo(float).tiny for node in kept}
    total = sum(readings.values())
    return {node: weight / total for node, weight in readings.items()}


def _nearest_offered(action: int, offered: list[int]) -> int:
    raises = [amount for amount in offered if amount > CALL]
    if action <= CALL or not raises:
        return min(action, CALL)
    return min(raises, key=lambda amount: max(amount / action, action / amount))
