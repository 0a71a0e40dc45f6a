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
            gadget. Without it, any strategy that meets the margins would do.
        slack: In pots. The opponent is believed to play the blueprint before the turn, and also
            to take an action with hands that lose about this little by it. 0 believes the
            solution alone, as the paper does.
        least_probability: Rarer actions, which are mostly left by early iterations, are dropped.
    """

    safety: Safety | None = None
    rule: RegretRule = DEFAULT_RULE
    samples: bool = False
    solves_every_action: bool = False
    best_response_alternatives: bool = True
    forced_entry: float = 0.1
    slack: float = 0.3
    least_probability: float = 0.01


METHODS = {
    "default": SearchMethod(),
    "paper": SearchMethod(
        rule=REGRET_RULES["modicum"],
        samples=True,
        solves_every_action=True,
        best_response_alternatives=False,
        forced_entry=0,
        slack=0,
        least_probability=0,
    ),
}
