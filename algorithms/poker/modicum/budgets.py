"""How hard Modicum thinks. Budgets are not in seconds, so that its play can be repeated."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from open_spiel_dls.algorithms.poker.coarse.sizes import Aims
from open_spiel_dls.algorithms.poker.coarse.turn_buckets import Resolution
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting

PREFLOP, FLOP, TURN, RIVER = range(4)

HUGE_BET = 3  # In pots.


class Iterations(NamedTuple):
    """From the smallest pot to the largest."""

    least: int
    most: int

    def at(self, betting: Betting) -> int:
        """Each doubling of the pot multiplies the iterations by the same factor."""
        stake = max(betting.spent) / betting.big_blind
        depth = math.log(stake) / math.log(betting.stack / betting.big_blind)
        return round(self.least * (self.most / self.least) ** depth)


class LookaheadBudget(NamedTuple):
    """Of a flop that is solved along with a coarse turn and river."""

    iterations: Iterations
    flop_bets: ActionAbstraction
    later_bets: Aims
    resolution: Resolution


@dataclass(frozen=True, kw_only=True)
class Budget:
    """How much work goes into a search, whatever its method.

    Attributes:
        iterations: By round, of a solve for all hands at once. With a target, the least.
        targets: On the turn and on the river, the exploitability to reach, in pots.
        after_raise: The iterations of a solve that starts after a raise before the flop.
        deals: For the first two rounds, if the method samples them instead.
        turn_bets: The sizes in a solve from the turn on. None is the blueprint's, which any
            solve with a portfolio uses.
        river_bets: The sizes once the river is dealt.
        groups: After the flop is dealt, hands that share a group share their leaf values.
        runouts: How many turn and river cards are sampled for those values,
        boards: and how many boards for values before the flop, if they are not in the table.
        lookahead: Replaces the flop's iterations, groups and runouts, if the method looks ahead.
    """

    iterations: tuple[Iterations, ...]
    targets: tuple[float, float] | None
    after_raise: int
    deals: tuple[Iterations, ...]
    turn_bets: ActionAbstraction | None
    river_bets: ActionAbstraction | None
    groups: int
    runouts: int
    boards: int
    lookahead: LookaheadBudget


@dataclass(frozen=True)
class _TurnBets(ActionAbstraction):
    """Leaves out an all-in of many pots, which is seldom right and makes a deep tree larger.

    It stays where it is the turn's only raise. The river is solved again, with its own sizes.
    """

    def actions(self, betting: Betting) -> list[int]:
        actions, all_in = super().actions(betting), betting.stack
        is_huge = betting.fraction_of_raise(all_in) > HUGE_BET
        is_needed = betting.round == TURN and len(actions) == len(betting.passive_actions()) + 1
        if is_huge and not is_needed and (betting.line, all_in) not in self.off_tree:
            return [action for action in actions if action != all_in]
        return actions


def _turn_bets(turn_bets: tuple[float, ...], river_bets: tuple[float, ...]) -> ActionAbstraction:
    """On each round, these bets, then a raise of the pot, then all-in.

    The turn needs an overbet, or a range that has lost its best hands goes unpunished.
    """
    return _TurnBets(((turn_bets, (1,), ()),) * 3 + ((river_bets, (1,), ()),))


def _by_round(*spans: tuple[int, int]) -> tuple[Iterations, ...]:
    return tuple(Iterations(*span) for span in spans)


# With 13 leaves, and 16 after an opening bet of another size, a flop fills one panel.
_QUICK = LookaheadBudget(
    iterations=Iterations(110, 160),
    flop_bets=ActionAbstraction((((0.33, 0.9), (0.75,), (1,), ()),)),
    later_bets=(((0.75,), (1,)), ((0.75,),)),
    resolution=Resolution(turn_buckets=32, river_kinds=3, river_buckets=12),
)
_THOROUGH = _QUICK._replace(
    iterations=Iterations(220, 300),
    later_bets=(((0.75,), (1,)), ((0.75,), (1,))),
    resolution=Resolution(turn_buckets=48, river_kinds=4, river_buckets=12),
)

BUDGETS = {
    "fast": Budget(
        iterations=_by_round((300, 300), (72, 160), (50, 200), (250, 600)),
        targets=(0.003, 0.001),
        after_raise=150,
        deals=_by_round((1_000_000, 1_000_000), (50_000, 150_000)),
        turn_bets=_turn_bets((0.6, 2), (0.75,)),
        river_bets=ActionAbstraction((((0.33, 0.75, 1.5, 3), (0.5, 1), (1,), ()),)),
        groups=72,
        runouts=98,
        boards=192,
        lookahead=_QUICK,
    ),
    "default": Budget(
        iterations=_by_round((1000, 1000), (150, 500), (100, 400), (500, 1200)),
        targets=(0.001, 0.0005),
        after_raise=300,
        deals=_by_round((4_000_000, 4_000_000), (200_000, 600_000)),
        turn_bets=_turn_bets((0.6, 2), (0.5, 1.25)),
        river_bets=ActionAbstraction((((0.25, 0.5, 1, 2, 4), (0.5, 1), (1,), ()),)),
        groups=96,
        runouts=245,
        boards=640,
        lookahead=_THOROUGH,
    ),
    "paper": Budget(
        iterations=_by_round((1000, 1000), (150, 500), (150, 1000), (300, 2000)),
        targets=None,
        after_raise=300,
        deals=_by_round((20_000_000, 20_000_000), (1_000_000, 3_000_000)),
        turn_bets=None,
        river_bets=None,
        groups=400,
        runouts=245,
        boards=2560,
        lookahead=_THOROUGH,
    ),
}
