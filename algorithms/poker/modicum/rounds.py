"""What an agent is made of, for each round: a solver, a belief, and when to solve again."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.modicum.beliefs import RangeBelief
from open_spiel_dls.algorithms.poker.modicum.budgets import HUGE_BET
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solutions import ByHand, rounded
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver
from open_spiel_dls.algorithms.safety import Safety, offers


@dataclass(frozen=True)
class GadgetRule:
    """How a subgame gets its gadget, through which the opponent may bring any hand.

    Attributes:
        least_prior: The weight at which a doubted hand may enter, against the likeliest one's.
            More protects better against such hands, and plays worse against those that we expect.
        forced_entry: The part of the expected range that must enter. Without it, any strategy
            that meets the margins would do, and mistakes would go unpunished.
    """

    safety: Safety
    least_prior: float
    forced_entry: float = 0

    def guarded(
        self, subgame: RoundSubgame, values: ByHand, gifts: ByHand, bet: float = 0
    ) -> RoundSubgame:
        """`values` and `gifts` are the opponent's, and `bet` is their last, in pots."""
        opponent, ranges = 1 - subgame.searcher, subgame.ranges.copy()
        believed = subgame.ranges[opponent]
        prior = np.maximum(believed, self.least_prior)
        ranges[opponent] = np.where(believed > 0, prior, 0)
        # Punishing a huge bet as a mistake would cost far more when it is not one.
        trust = 1 if bet <= HUGE_BET else (HUGE_BET / bet) ** 2
        forced = trust * self.forced_entry * believed / prior
        alternatives = rounded(offers(self.safety, *np.where(believed > 0, [values, gifts], 0)))
        gadget = Gadget(self.safety, opponent, alternatives, forced=forced)
        return dataclasses.replace(subgame, ranges=ranges, gadget=gadget, belief=believed)


@dataclass(frozen=True, kw_only=True)
class Nesting:
    """The solves that follow one of this round (section 5). With no gadget, a solve is unsafe.

    Attributes:
        next_round: For the next round's first solve.
        after_action: For a solve that starts just after an action of the opponent's.
        every_action: Solves again after on-tree actions too.
        largest_opening: In pots. An opening bet up to this size joins the round's first solve.
        restarts: Below so many raises, an unsafe solve takes the last subgame again with the new
            raise. Otherwise it starts just before the raise, which keeps a raise war's tree small.
    """

    next_round: GadgetRule | None = None
    after_action: GadgetRule | None = None
    every_action: bool = False
    largest_opening: float = math.inf
    restarts: int = 0


class RoundSearch(NamedTuple):
    """How one round is played. Actions rarer than `least_probability` are dropped."""

    solver: SubgameSolver
    belief: RangeBelief
    nesting: Nesting
    least_probability: float = 0
