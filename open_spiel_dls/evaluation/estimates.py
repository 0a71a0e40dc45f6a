"""From a match's hands to a win rate and its interval.

The terms of luck are control variates. Their weights are fitted to the match itself, but the
weights for a hand come only from other deals, so that each term still has mean zero.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from open_spiel_dls.evaluation.aivat import FIRST_WEIGHTS, LUCK_SHAPE
from open_spiel_dls.evaluation.hand_records import HandRecords

_FOLDS = 10
_SPREAD = 0.07  # How far a weight is expected to lie from its first value.


def mean_and_ci95(
    samples: NDArray[np.float64],
    bounds: tuple[float, float] = (-math.inf, math.inf),
    reach: float | None = None,
) -> tuple[float, float]:
    """The mean of independent samples, and half the width of its 95% interval (inf for one).

    That is the t-interval, widened by the Cornish-Fisher term for the samples' skew. Few samples
    may all have missed an outcome that matters, as when four games are all won. So the interval
    also holds the mean that such an outcome would give, at the greatest probability that
    Clopper and Pearson's bound leaves it. That falls as 1/n, so many samples give the t-interval.

    Args:
        samples: [sample]
        bounds: The least and the most that a sample can be.
        reach: How far from the mean an unseen outcome may lie; by default, at the farther bound.
    """
    count = len(samples)
    if count < 2:
        return float(samples.sum()), math.inf
    mean, t = float(samples.mean()), special.stdtrit(count - 1, 0.975)
    squares, cubes = (np.sum((samples - mean) ** power) for power in (2, 3))
    width = t * math.sqrt(squares / (count - 1) / count)
    width += (2 * t**2 + 1) / 6 * abs(cubes) / (squares or 1) / count
    farthest = max(max(bounds[1], samples.max()) - mean, mean - min(bounds[0], samples.min()))
    if reach is None:
        reach = farthest if math.isfinite(farthest) else 0
    return mean, float(min(max(width, reach * (1 - 0.025 ** (1 / count))), farthest))


def by_deal(per_hand: NDArray[np.float64]) -> NDArray[np.float64]:
    """Means over the two hands of each deal. Deals are independent, though hands are not."""
    return (per_hand[0::2] + per_hand[1::2]) / 2


def aivat_chips(records: HandRecords) -> NDArray[np.float64]:
    """[hand]: the first player's chips, with luck taken out."""
    luck = (records.luck * np.array([1.0, -1.0])[:, None, None]).reshape(len(records), -1)
    chips = records.imagined - luck @ np.broadcast_to(FIRST_WEIGHTS, LUCK_SHAPE).ravel()
    deal_luck, deal_chips = by_deal(luck), by_deal(chips)
    folds = np.arange(len(deal_chips)) % _FOLDS
    for fold in np.unique(folds) if len(folds) >= _FOLDS else ():
        weights = _fit(deal_luck[folds != fold], deal_chips[folds != fold])
        held_out = np.repeat(folds == fold, 2)
        chips[held_out] -= luck[held_out] @ weights
    return chips


def _fit(luck: NDArray[np.float64], chips: NDArray[np.float64]) -> NDArray[np.float64]:
    """Ridge regression, in which a feature's weights are alike across players and rounds."""
    players, rounds, features = LUCK_SHAPE
    prior = _SPREAD**2 * np.kron(np.kron(1 + np.eye(players), 1 + np.eye(rounds)), np.eye(features))
    # A deal with large swings is noisier too. Counted in full, a few would set every weight.
    swings = np.square(luck).sum(axis=1)
    trust = 1 / (swings + 4 * swings.mean() + 1e-9)
    centred = chips - np.average(chips, weights=trust)
    noise = np.mean(trust * centred**2) + 1e-9
    trusted = luck.T * trust
    return np.linalg.solve(trusted @ luck + noise * np.linalg.inv(prior), trusted @ centred)
