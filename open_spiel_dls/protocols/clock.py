"""The ACPC dealer's clock, which ends the match of a player who overdraws it."""

import math
from dataclasses import dataclass

DEALERS_SECONDS_PER_HAND = 7.0  # The default of its --t_per_hand.
DEALERS_LONGEST_HAND = 600.0  # Of its --t_hand, and of its --t_response.

_SHARE_OF_A_MOVE = 1 / 3  # Of what is left, so that some is left however long a hand goes on.
_RESERVE = 0.05  # Of the allowance, for the network and for solves that overrun.
_SHORTEST_MOVE = 0.01


@dataclass
class Clock:
    """The dealer limits the whole match to `per_hand` times its hands, and does not say how many.

    So each hand earns its allowance as it begins, and what it leaves is saved for later ones.
    No hand may take more than `longest_hand`, however much is saved. A limit of 0 is none.
    """

    per_hand: float
    longest_hand: float = 0
    hands: int = 1  # Begun so far.
    used: float = 0.0
    used_in_hand: float = 0.0

    def charge(self, seconds: float) -> None:
        self.used += seconds
        self.used_in_hand += seconds

    def next_hand(self) -> None:
        self.hands, self.used_in_hand = self.hands + 1, 0.0

    def for_next_move(self) -> float:
        """The seconds that the agent may take; inf with no limit."""
        limits = (self.per_hand * self.hands, self.used), (self.longest_hand, self.used_in_hand)
        left = min((1 - _RESERVE) * (limit or math.inf) - used for limit, used in limits)
        return max(_SHARE_OF_A_MOVE * left, _SHORTEST_MOVE)

    def account(self) -> str:
        """For an error: the dealer hangs up on a slow player without a word."""
        spent = f"we had thought for {self.used:.1f} s in {self.hands} hand{'s' * (self.hands > 1)}"
        if self.per_hand and self.used > self.per_hand * self.hands:
            return (
                f"{spent}, over a clock of {self.per_hand:g} seconds a hand; use --speed=fast, "
                "or raise the dealer's --t_per_hand and our --seconds_per_hand"
            )
        return (
            f"{spent}, {self.used_in_hand:.1f} s of them in the last; if that ran out its clock "
            "(--t_per_hand, --t_hand), lower --seconds_per_hand or --longest_hand"
        )
