"""The game, the trees and the budgets of the experiment `nlfh_off_tree`."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import Deck

SEARCHER, OPENER = 0, 1  # The paper's P2 and P1: the big blind, and the small blind.


@dataclass(frozen=True)
class Setting:
    """All that the results depend on."""

    deck: Deck
    stack: int
    abstraction: ActionAbstraction
    off_tree_size: float  # In pots.
    iterations: int  # Of CFR+, for the blueprint and for the game that holds the off-tree raise.

    @property
    def start(self) -> Betting:
        return Betting.from_blinds(stack=self.stack, num_rounds=2)

    @property
    def off_tree_raise(self) -> int:
        return self.start.raise_by_fraction(self.off_tree_size)

    @property
    def full_abstraction(self) -> ActionAbstraction:
        return self.abstraction.with_off_tree("", self.off_tree_raise)

    @functools.cached_property
    def blueprint_tree(self) -> BettingTree:
        return build_betting_tree(self.start, self.abstraction)

    @functools.cached_property
    def full_tree(self) -> BettingTree:
        """The blueprint's tree and the off-tree raise: the game in which all is measured."""
        return build_betting_tree(self.start, self.full_abstraction)

    @functools.cached_property
    def branch_tree(self) -> BettingTree:
        """All that follows the off-tree raise."""
        return build_betting_tree(self.start.play(self.off_tree_raise), self.abstraction)

    def first_round(self, tree: BettingTree) -> BettingTree:
        return build_betting_tree(tree.states[0], self.abstraction, last_round=0)

    def game(self, tree: BettingTree) -> RangeGame:
        return RangeGame(tree, (), np.ones((2, self.deck.num_hands)), deck=self.deck)

    def mbb(self, chips: Any) -> float:
        return float(chips) * 1000 / self.start.big_blind

    def as_json(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        return {**fields.pop("deck"), **fields}
