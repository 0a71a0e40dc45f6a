"""A tree's sizes, with those of the later rounds thinned out."""

from collections.abc import Hashable
from dataclasses import dataclass

from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.sizes import Sizes

# [rounds after the first - 1][bets and raises so far]: the sizes to aim at, in pots.
Aims = tuple[tuple[tuple[float, ...], ...], ...]
AIMS: Aims = (((0.4, 1.0), (0.8,), (1.0,)), ((0.75,), (1.0,)))
_NEAR_ALL_IN = 2.5  # All-in is kept if it is at most so many times the largest aim.
_LEAST_STEP = 1.3  # A size is dropped unless the next one is so many times larger.


@dataclass(frozen=True)
class ThinnedSizes(Sizes):
    """All of `sizes` on the first round, and a few that stand for them on later ones.

    A player may bet only where `sizes` lets them, and within the span of its sizes there.
    """

    sizes: Sizes
    first_round: int
    aims: Aims = AIMS

    def actions(self, betting: Betting) -> list[int]:
        offered = self.sizes.actions(betting)
        raises = [action for action in offered if action > CALL]
        if betting.round == self.first_round or not raises:
            return offered
        by_raises = self.aims[betting.round - self.first_round - 1]
        aims = by_raises[betting.raises] if betting.raises < len(by_raises) else ()
        partial = [amount for amount in raises if amount < betting.stack] or raises
        kept = {min(max(betting.raise_by_fraction(aim), partial[0]), partial[-1]) for aim in aims}
        if betting.fraction_of_raise(raises[-1]) <= _NEAR_ALL_IN * max(aims, default=1):
            kept.add(raises[-1])
        amounts: list[int] = []
        for amount in sorted(kept, reverse=True):
            fraction = betting.fraction_of_raise(amount)
            if not amounts or fraction * _LEAST_STEP <= betting.fraction_of_raise(amounts[-1]):
                amounts.append(amount)
        return betting.passive_actions() + amounts[::-1]

    def memory(self, betting: Betting) -> Hashable:
        return self.sizes.memory(betting)
