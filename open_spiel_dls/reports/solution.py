"""A solved poker spot, and the figures and strategy file that `dls solve` makes of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL, action_text
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.games.poker.spot import Spot

if TYPE_CHECKING:
    from open_spiel_dls.algorithms.poker.engine.profile import Profile


@dataclass(frozen=True)
class Solution:
    """The average strategies of a solve, with how good they are."""

    spot: Spot
    abstraction: ActionAbstraction
    tree: BettingTree
    profile: "Profile"
    value: float  # The first player's chips, net of their half of the pot.
    exploitability: float  # The mean of what the two best responses gain, in chips.
    iterations: int
    seconds: float
    interrupted: bool

    def summary(self) -> dict[str, Any]:
        betting = self.spot.betting
        return {
            "board": self.spot.deck.cards_text(self.spot.board),
            "pot": betting.pot,
            "stack": betting.stack - betting.spent[0],
            "value": self.value,
            "exploitability": self.exploitability,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
            "hands": list(self.spot.num_hands),
            "decisions": self.tree.num_decisions,
            "terminals": self.tree.num_terminals,
        }

    def first_street_strategy(self) -> dict[str, dict[str, dict[str, float]]]:
        """`{line: {hand: {action: probability}}}`, with raises counted from the spot's start."""
        view, tree, deck = self.profile.street(), self.tree, self.spot.deck
        lines = {}
        for node in street_decisions(tree, 0):
            line = "".join(map(self._action_text, parse_actions(tree.states[node].line)))
            actions = list(map(self._action_text, tree.actions(node)))
            strategy = view.strategy(node).astype(np.float64)
            strategy /= strategy.sum(axis=0)  # Single precision leaves the sum a little off 1.
            lines[line] = {
                deck.hand_text(hand): dict(zip(actions, strategy[:, hand].tolist(), strict=True))
                for hand in np.flatnonzero(self.spot.ranges[tree.player[node]])[::-1].tolist()
            }
        return lines

    def _action_text(self, action: int) -> str:
        return f"r{action - self.spot.betting.spent[0]}" if action > CALL else action_text(action)


def street_decisions(tree: BettingTree, first: int) -> list[int]:
    return [node for node in tree.street_nodes(first) if tree.kind[node] == DECISION]
