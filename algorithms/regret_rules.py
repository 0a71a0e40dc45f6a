"""The variants of CFR, as schedules of discounts that every engine follows.

On iteration t, counted from 1, each player in turn adds its strategy to the average with weight
`weight[t]`, adds the iteration's regrets to its totals, and then scales the positive totals by
`positive[t]` and the others by `negative[t]`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError


class Schedule(NamedTuple):
    """The factors of a run of iterations, one entry each."""

    positive: NDArray[np.float64]
    negative: NDArray[np.float64]
    weight: NDArray[np.float64]


@dataclass(frozen=True)
class RegretRule:
    """A variant of CFR, in the terms of discounted CFR (Brown and Sandholm, 2019)."""

    alpha: float = math.inf  # Positive regrets are scaled by t^alpha / (t^alpha + 1).
    beta: float = math.inf  # Negative ones likewise; -inf floors them at zero, as in CFR+.
    gamma: float = 0.0  # Iteration t has weight t^gamma in the average.
    predictive: bool = False  # Regret matching counts the latest regrets twice.
    damped_iterations: int = 0  # So many first iterations scale regrets by sqrt(t / (t + 1)).
    skips_first_half: bool = False  # The average leaves out the first half of the iterations.

    def schedule(self, done: int, count: int) -> Schedule:
        """The factors of the `count` iterations that follow the first `done`."""
        t = np.arange(done + 1, done + count + 1, dtype=np.float64)
        damping = np.where(t <= self.damped_iterations, np.sqrt(t / (t + 1)), 1.0)
        return Schedule(
            _discount(t, self.alpha) * damping, _discount(t, self.beta) * damping, t**self.gamma
        )

    def decays(self, done: int, count: int) -> NDArray[np.float64]:
        """The weights as factors on the old average, which keep it within float32."""
        t = np.arange(done + 1, done + count + 1)
        return (np.maximum(t - 1, 1) / t) ** self.gamma


REGRET_RULES = {
    "cfr": RegretRule(),
    "cfr_plus": RegretRule(beta=-math.inf, gamma=1),
    "dcfr": RegretRule(alpha=1.5, beta=0, gamma=2),
    "pcfr_plus": RegretRule(beta=-math.inf, gamma=2, predictive=True),
    # Appendix A of the paper.
    "modicum": RegretRule(beta=-math.inf, gamma=1, damped_iterations=30, skips_first_half=True),
}


def regret_rule(variant: str | RegretRule) -> RegretRule:
    """Looks a variant up by name."""
    if isinstance(variant, RegretRule):
        return variant
    if variant not in REGRET_RULES:
        raise InputError(f"variant: {variant!r} is unknown; choose from {', '.join(REGRET_RULES)}")
    return REGRET_RULES[variant]


def _discount(t: NDArray[np.float64], exponent: float) -> NDArray[np.float64]:
    if math.isinf(exponent):
        return np.full_like(t, float(exponent > 0))
    return 1 / (1 + t**-exponent)
