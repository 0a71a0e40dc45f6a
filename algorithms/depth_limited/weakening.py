"""Weakens continuations that beat the blueprint, which would make the searcher timid (section 4).

The paper's other form, a fixed handicap, is a plain addition, made where leaves are tabled.
"""

import numpy as np

from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, ratio, sums


def weakening(values: Floats, blueprint_values: Floats, belief: Floats, infosets: Ints) -> Floats:
    """What to add to the searcher's values, so that no continuation beats the blueprint anywhere.

    `values` is [leaf, continuation], and so is the result; the rest are [leaf]. `belief` weighs
    the leaves within each of the opponent's `infosets`.
    """
    gains = np.zeros((infosets.max(initial=0) + 1, values.shape[1]))
    np.add.at(gains, infosets, belief[:, None] * (blueprint_values[:, None] - values))
    total = sums(infosets, belief, len(gains))
    return np.maximum(ratio(gains, total[:, None]), 0)[infosets]
