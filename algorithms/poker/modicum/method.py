"""How Modicum searches, however long it takes over it."""

from dataclasses import dataclass

from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE
from open_spiel_dls.algorithms.regret_rules import REGRET_RULES, RegretRule
from open_spiel_dls.algorithms.safety import Safety


@dataclass(frozen=True, kw_only=True)
class SearchMethod:
    """The algorithms of a search. The leaves have their own record, `RoundLeaves`.

    Attributes:
        safety: Of every solve that follows another. None is the paper's: unsafe after a solve
            with a depth limit, and reach after one without, or one in which both players chose.
        samples: Monte Carlo CFR on the first two rounds, in place of all hands at once.
        solves_every_action: From the flop on, solves again after on-tree actions too.
        best_response_alternatives: A gadget offers the opponent what they could have won at
            best; False offers what they won in the last solution.
        forced_entry: The part of the range that we expect of the opponent that must enter a
            gadget: at a round's start, and after a bet, of which the belief knows less. Without
            it, any strategy that meets the margins would do.
        least_prior: At those two places, the weight at which any other hand may enter, against
            the likeliest one's. More protects better against hands that we doubt, and plays
            worse against those that we expect.
        solves_preflop_whole: After an off-tree raise, solves the first round again from its start,
            and not just what follows the raise, safely.
        looks_ahead: The flop's leaves are valued by a coarse turn and river that are solved with
            it, unless the user sets any option of those leaves.
        pools_suits: On the turn, hands play alike if they differ only in suits that make no flush.
        mirrors: Before the flop, the opponent is believed to play as we would in their seat.
        blueprint_share: In any other solution in which only they choose at the leaves, they prey
            on our continuation. So they are believed to play the blueprint this often instead.
        slack: Before the turn, they are also believed to take an action with hands that lose
            little by it, this many times as often as the action is taken at all.
        least_probability: Rarer actions, which are mostly left by early iterations, are dropped:
            before the turn, and from there, where a rare check may be all that deters an all-in.
    """

    safety: Safety | None = None
    rule: RegretRule = DEFAULT_RULE
    samples: bool = False
    solves_every_action: bool = False
    best_response_alternatives: bool = True
    forced_entry: tuple[float, float] = (0.9, 0.1)
    least_prior: tuple[float, float] = (0.01, 0.1)
    solves_preflop_whole: bool = False
    looks_ahead: bool = True
    pools_suits: bool = True
    mirrors: bool = True
    blueprint_share: float = 0.5
    slack: float = 0.5
    least_probability: tuple[float, float] = (0.01, 0.001)


METHODS = {
    "default": SearchMethod(),
    "paper": SearchMethod(
        rule=REGRET_RULES["modicum"],
        samples=True,
        solves_every_action=True,
        best_response_alternatives=False,
        forced_entry=(0, 0),
        least_prior=(0.1, 0.1),
        solves_preflop_whole=True,
        looks_ahead=False,
        pools_suits=False,
        mirrors=False,
        blueprint_share=0,
        slack=0,
        least_probability=(0, 0),
    ),
}
