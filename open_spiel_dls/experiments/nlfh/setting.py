"""The game, the trees and the budgets of the experiment `nlfh_off_tree`."""

import dataclasses
import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.flop_holdem.accuracy import Accuracy
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.sizes import Sizes

SEARCHER, OPENER = 0, 1  # The paper's P2 and P1: the big blind, and the small blind.


# Where each kind of solve stops: a count for a run without a target, else a multiple of the target.
_SUBGAMES = {"first round": (1000, 0.05), "branch": (600, 0.5), "self-play": (300, 5)}
_FLOP_ITERATIONS = 600
_PATIENCE = 10  # A subgame gives up on its target after so many times its count.


@dataclass(frozen=True)
class Setting:
    """All that the results depend on."""

    deck: Deck
    stack: int
    abstraction: ActionAbstraction
    off_tree_size: float  # In pots.
    iterations: int | None  # Of CFR+, for the blueprint and for the game with the off-tree raise.
    target: float | None = None  # For those two in place of `iterations`, in mbb/g.
    all_in: bool = True  # Whether it is offered wherever a raise is.

    @property
    def start(self) -> Betting:
        return Betting.from_blinds(stack=self.stack, num_rounds=2)

    @property
    def off_tree_raise(self) -> int:
        return self.start.raise_by_fraction(self.off_tree_size)

    @property
    def sizes(self) -> Sizes:
        return self._offered(self.abstraction)

    @property
    def full_abstraction(self) -> Sizes:
        return self._offered(self.abstraction.with_off_tree("", self.off_tree_raise))

    def accuracy(self, solve: Literal["first round", "branch", "self-play"]) -> Accuracy:
        count, multiple = _SUBGAMES[solve]
        if self.target is None:
            return Accuracy(count)
        return Accuracy(_PATIENCE * count, multiple * self.chips(self.target))

    @property
    def flop_accuracy(self) -> Accuracy:
        """Its target is a share of the pot: 0.05% for a setting's 1 mbb/g."""
        if self.target is None:
            return Accuracy(_FLOP_ITERATIONS)
        return Accuracy(_PATIENCE * _FLOP_ITERATIONS, self.target / 2000)

    @functools.cached_property
    def blueprint_tree(self) -> BettingTree:
        return build_betting_tree(self.start, self.sizes)

    @functools.cached_property
    def full_tree(self) -> BettingTree:
        """The blueprint's tree and the off-tree raise: the game in which all is measured."""
        return build_betting_tree(self.start, self.full_abstraction)

    @functools.cached_property
    def branch_tree(self) -> BettingTree:
        """All that follows the off-tree raise."""
        return build_betting_tree(self.start.play(self.off_tree_raise), self.sizes)

    def first_round(self, tree: BettingTree) -> BettingTree:
        return build_betting_tree(tree.states[0], self.sizes, last_round=0)

    def game(self, tree: BettingTree) -> RangeGame:
        return RangeGame(tree, (), np.ones((2, self.deck.num_hands)), deck=self.deck)

    def mbb(self, chips: Any) -> float:
        return float(chips) * 1000 / self.start.big_blind

    def chips(self, mbb: float) -> float:
        return mbb * self.start.big_blind / 1000

    def as_json(self) -> dict[str, Any]:
        """It names the folder of stages, so it leaves out what an earlier release did not have."""
        fields = dataclasses.asdict(self)
        if self.target is None:
            del fields["target"]
        if self.all_in:
            del fields["all_in"]
        return {**fields.pop("deck"), **fields}

    def _offered(self, abstraction: ActionAbstraction) -> Sizes:
        return abstraction if self.all_in else _WithoutAllIn(abstraction)


@dataclass(frozen=True)
class _WithoutAllIn(Sizes):
    """Keeps an all-in only where one of the sizes takes the whole stack."""

    abstraction: ActionAbstraction

    def actions(self, betting: Betting) -> list[int]:
        by_round = self.abstraction.fractions
        by_raises = by_round[min(betting.round, len(by_round) - 1)]
        sizes = by_raises[min(betting.raises, len(by_raises) - 1)]
        actions = self.abstraction.actions(betting)
        if not betting.raise_amounts() or betting.stack in map(betting.raise_by_fraction, sizes):
            return actions
        return [action for action in actions if action != betting.stack]

    def memory(self, betting: Betting) -> Hashable:
        return self.abstraction.memory(betting)
