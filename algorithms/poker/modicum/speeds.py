"""How hard Modicum thinks. Budgets are in iterations, so that its play is the same everywhere."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE
from open_spiel_dls.algorithms.regret_rules import REGRET_RULES, RegretRule
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting

PREFLOP, FLOP, TURN = range(3)

_MOST_POTS_ALL_IN = 3


class Budget(NamedTuple):
    """Iterations, from the smallest pot to the largest."""

    least: int
    most: int

    def at(self, betting: Betting) -> int:
        """Each doubling of the pot multiplies the iterations by the same factor."""
        stake = max(betting.spent) / betting.big_blind
        depth = math.log(stake) / math.log(betting.stack / betting.big_blind)
        return round(self.least * (self.most / self.least) ** depth)


@dataclass(frozen=True, kw_only=True)
class Speed:
    """The algorithms and budgets of a search.

    Attributes:
        budgets: By round.
        turn_bets: The sizes in a solve from the turn on. None is the blueprint's, which the
            first two rounds always use.
        river_bets: The sizes once the river is dealt.
        groups: On the flop, hands that share a group share their leaf values.
        runouts: How many turn and river cards are sampled for those values.
        samples: Monte Carlo CFR on the first two rounds, where budgets then count deals.
        solves_every_action: From the flop on, solves again after on-tree actions too.
        best_response_alternatives: A gadget offers the opponent what they could have won at
            best; False offers what they won in the last solution.
        forced_entry: The part of the range that we expect of the opponent that must enter a
            gadget. Without it, any strategy that meets the margins would do.
        slack: In pots. The opponent is believed to play the blueprint before the turn, and also
            to take an action with hands that lose about this little by it. 0 believes the
            solution alone, as the paper does.
        least_probability: Rarer actions, which are mostly left by early iterations, are dropped.
    """

    budgets: tuple[Budget, Budget, Budget, Budget]
    turn_bets: ActionAbstraction | None
    river_bets: ActionAbstraction | None
    groups: int
    runouts: int
    rule: RegretRule = DEFAULT_RULE
    samples: bool = False
    solves_every_action: bool = False
    best_response_alternatives: bool = True
    forced_entry: float = 0.1
    slack: float = 0.3
    least_probability: float = 0.01


@dataclass(frozen=True)
class _TurnBets(ActionAbstraction):
    """Leaves out an all-in of many pots, which is seldom right and makes a deep tree larger.

    It stays where it is the turn's only raise. The river is solved again, with its own sizes.
    """

    def actions(self, betting: Betting) -> list[int]:
        actions, all_in = super().actions(betting), betting.stack
        is_huge = betting.fraction_of_raise(all_in) > _MOST_POTS_ALL_IN
        is_needed = betting.round == TURN and len(actions) == len(betting.passive_actions()) + 1
        if is_huge and not is_needed and (betting.line, all_in) not in self.off_tree:
            return [action for action in actions if action != all_in]
        return actions


def _turn_bets(turn_bets: tuple[float, ...], river_bets: tuple[float, ...]) -> ActionAbstraction:
    """On each round, these bets, then a raise of the pot, then all-in."""
    return _TurnBets(((turn_bets, (1,), ()),) * 3 + ((river_bets, (1,), ()),))


SPEEDS = {
    "fast": Speed(
        budgets=(Budget(300, 300), Budget(72, 160), Budget(40, 200), Budget(800, 1200)),
        turn_bets=_turn_bets((0.7,), (0.75,)),
        river_bets=ActionAbstraction((((0.33, 0.75, 1.5, 3), (0.5, 1), (1,), ()),)),
        groups=72,
        runouts=98,
    ),
    "default": Speed(
        budgets=(Budget(1000, 1000), Budget(150, 500), Budget(100, 400), Budget(1200, 2500)),
        turn_bets=_turn_bets((0.5, 1), (0.5, 1.25)),
        river_bets=ActionAbstraction((((0.25, 0.5, 1, 2, 4), (0.5, 1), (1,), ()),)),
        groups=96,
        runouts=245,
    ),
    "paper": Speed(
        budgets=(
            Budget(20_000_000, 20_000_000),
            Budget(1_000_000, 3_000_000),
            Budget(150, 1000),
            Budget(300, 2000),
        ),
        turn_bets=None,
        river_bets=None,
        groups=400,
        runouts=0,
        rule=REGRET_RULES["modicum"],
        samples=True,
        solves_every_action=True,
        best_response_alternatives=False,
        forced_entry=0,
        slack=0,
        least_probability=0,
    ),
}
